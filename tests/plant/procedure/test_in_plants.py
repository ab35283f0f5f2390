"""Procedures with choices, modes, copies, buffers and recycles."""

from math import exp, log

import pytest

import mldo
from tests.plant.plants import close, piped, solve_plant, write_plant
from tests.plant.procedure.vessels import EMPTY, FILL, course, moved, phase, seconds, solve_vessel

HOT = "kinetics: {k: [{reaction: A -> B, k: 1 1/h, T_ref: 20 degC, Ea: 50 kJ/mol}]}"
RUN = "run: {hold: {}, until: 'conversion[A] >= 90 %'}"
QUICK = FILL.replace("6 min", "0.1 s")


def choice_of(result, name):
    return {each["choices"][name]: each["objective"] for each in result["alternatives"]}


def test_an_optional_operation_is_carried_out_where_it_pays(tmp_path):
    dilute = "warm: {charge: {from: s, mass: 500 kg}, duration: 0.1 s, when: hot}"  # to 32 degC
    result = solve_vessel(
        tmp_path, QUICK, dilute, RUN, EMPTY, more=f"{HOT}, decisions: {{hot: {{boolean: true}}}}"
    )
    faster = exp(50e3 / 8.314462618 * (1 / 293.15 - 1 / 305.15))
    assert choice_of(result, "hot") == close({False: log(10) + 0.1, True: log(10) / faster + 0.1})
    assert [each["name"] for each in result["plant"]["units"]["R1"]["procedure"]] == [
        "fill",
        "warm",
        "run",
        "empty",
    ]


def test_alternatives_add_change_and_drop_operations(tmp_path):
    def changed(operations):
        return f"{{plant: {{units: {{R1: {{procedure: {{{operations}}}}}}}}}}}"

    options = {
        "as_written": "{}",
        "dropped": changed("rest: null"),
        "replaced": changed("rest: {heat: {to: 30 degC}, duration: 2 h}"),
        "inserted": changed("more: {charge: {from: b, mass: 1 kg}, duration: 3 h}, empty: {}"),
        "by_mass": changed("fill: {charge: {mass: 500 kg, mass_flow: 1000 kg/h}, duration: null}"),
    }
    more = "disjunctions: {way: {" + ", ".join(f"{name}: {text}" for name, text in options.items()) + "}}"
    result = solve_vessel(tmp_path, FILL, "rest: {hold: {}, duration: 1 h}", EMPTY, more=more)
    times = {"as_written": 1.2, "dropped": 0.2, "replaced": 2.2, "inserted": 4.2, "by_mass": 1.6}
    assert choice_of(result, "way") == close(times)


def test_either_of_two_transfers(tmp_path):
    slow = "drain: {transfer: {to: waste}, duration: 1 h, when: not pumped}"
    quick = "pump: {transfer: {to: product}, duration: 6 min, when: pumped}"
    more = "decisions: {pumped: {boolean: true}}, tasks: {work: {units: [R1]}}"
    assert choice_of(solve_vessel(tmp_path, FILL, slow, quick, more=more), "pumped") == close(
        {False: 1.1, True: 0.2}
    )


TWO_VESSELS = """
plant:
  units:
    feed: {type: source, composition: {A: 1}}
    R1: &vessel
      type: vessel
      size: 1 m3
      temperature: 25 degC
      procedure:
        fill: {charge: {volume: 1 m3}, duration: 1 s}
        run: {hold: {}, duration: 1 h}
        empty: {transfer: {}, duration: 1 s}
    R2: *vessel
    product: {type: sink}
  pipes: [feed -> R1 | R2 -> product, R1 -> R2]
tasks:
  reaction: {}
campaign: {product: B}
objective: {maximize: production}
"""


def test_plain_pipes_and_modes_use_the_main_charge_and_transfer(tmp_path):
    once, twice = 1000 * (1 - exp(-1)), 1000 * (1 - exp(-2))
    made = {"R1": once, "R2": once, "R1 | R2": 2 * once, "R1 -> R2": twice}
    assert choice_of(solve_plant(tmp_path, TWO_VESSELS), "reaction") == close(made)


def test_in_a_series_the_first_vessel_sets_the_time_of_the_transfer(tmp_path):
    text = TWO_VESSELS.replace("transfer: {}, duration: 1 s", "transfer: {}, duration: 2 s")
    assert seconds(solve_plant(tmp_path, text, fix={"reaction": "R1 -> R2"}), "fill", "R2") == close(2)


def test_vessels_in_parallel_share_an_end_point(tmp_path):
    text = TWO_VESSELS.replace("duration: 1 h", "until: 'conversion[A] >= 50 %'")
    result = solve_plant(tmp_path, text, fix={"reaction": "R1 | R2"})
    assert result["objective"]["value"] == close(1000)


def test_copies_take_batches_in_turn(tmp_path):
    more = "campaign: {product: A, to: product, horizon: 6 h, batches: [1, 100]}, "
    more += "objective: {minimize: null, maximize: production, unit: kg}"
    result = solve_vessel(
        tmp_path, FILL, "rest: {hold: {}, duration: 48 min}", EMPTY, vessel="copies: 3", more=more
    )
    assert result["objective"]["value"] == close(18_000)


def test_a_vessel_receives_from_several_and_waits_for_a_part_to_return(tmp_path):
    result = solve_plant(
        tmp_path,
        """
        plant:
          units:
            feed: {type: source, composition: {A: 1}, temperature: 20 degC}
            R1:
              type: vessel
              size: 1 m3
              kinetics: none
              procedure:
                fill: {charge: {from: feed, volume: 1 m3, flow: 10 m3/h}}
                lend: {transfer: {to: R2, fraction: 25 %}, duration: 6 min}
                idle: {wait: {}}
                take_back: {charge: {from: R2}}
                empty: {transfer: {to: product}, duration: 6 min}
            R2:
              type: vessel
              size: 1 m3
              procedure:
                fill: {charge: {from: R1}}
                warm: {heat: {to: 100 degC, rate: 1 K/min}}
                empty: {transfer: {to: R1, flow: 0.5 m3/h}}
            product: {type: sink}
        kinetics: {none: []}
        objective: {minimize: cycle_time, unit: min}
        """,
    )
    assert seconds(result, "idle") == close(80 * 60)
    assert result["objective"]["value"] == close(6 + 6 + 80 + 30 + 6)
    assert course(result, "fill", "temperature", "degC", "R2") == close(20)
    assert course(result, "empty", "temperature", "degC") == close(40)


def test_a_source_makes_up_what_a_recycle_leaves(tmp_path):
    """All A that has not reacted returns, so the fresh feed is what reacts."""
    result = solve_plant(
        tmp_path,
        """
        plant:
          units:
            feed: {type: source, composition: {A: 1}}
            R1:
              type: vessel
              size: 1 m3
              procedure:
                fill: {charge: {from: [feed, T], volume: 1 m3}, duration: 1 s}
                run: {hold: {}, duration: 1 h}
                empty: {transfer: {to: F}, duration: 1 s}
            F: {type: separator, split: {B: 1}}
            T: {type: buffer}
            product: {type: sink}
          pipes: [F -> product, F.reject -> T]
        campaign: {product: B}
        objective: {maximize: production}
        """,
    )
    assert piped(result, "feed") == close({"A": 1000 * (1 - exp(-1)), "B": 0})


def test_a_vessel_works_between_a_reactor_and_a_buffer(tmp_path):
    result = solve_plant(
        tmp_path,
        """
        plant:
          units:
            feed: {type: source, composition: {A: 1}}
            R0:
              {type: reactor, size: 1 m3, flow: 10 m3/h, temperature: 60 degC,
               phases: {hold: {duration: 0.8 h}}}
            R1:
              type: vessel
              size: 1 m3
              procedure:
                fill: {charge: {from: R0}}
                chill: {cool: {to: 30 degC, rate: 1 K/min}}
                empty: {transfer: {to: T}, duration: 6 min}
            T: {type: buffer}
            R2:
              type: vessel
              size: 0.5 m3
              procedure:
                fill: {charge: {from: T}, duration: 6 min}
                empty: {transfer: {to: product}, duration: 6 min}
            product: {type: sink}
          pipes: [feed -> R0]
        campaign: {product: [A, B], horizon: 10 h, batches: [1, 20]}
        objective: {maximize: production}
        """,
    )
    assert (result["objective"]["value"], result["decisions"]["batches"]) == (close(10_000), 20)
    assert seconds(result, "chill") == close(1800)
    assert course(result, "empty", "temperature", "degC", "R2") == close(30)
    assert phase(result, "fill")["name"] == "R0.unload"
    assert sum(moved(result, "fill", "R2").values()) == close(500)


def test_two_vessels_that_meet_twice_pair_their_operations_in_order(tmp_path):
    text = """
        plant:
          units:
            feed: {type: source, composition: {A: 1}}
            R1:
              type: vessel
              size: 1 m3
              procedure:
                fill: {charge: {from: feed, volume: 1 m3}, duration: 1 h}
                some: {transfer: {to: R2, fraction: 0.2}, duration: 1 h}
                rest: {transfer: {to: R2}, duration: 1 h}
            R2:
              type: vessel
              size: 1 m3
              procedure:
                first: {charge: {from: R1}}
                second: {dose: {from: R1}}
                empty: {transfer: {to: product}, duration: 1 h}
            product: {type: sink}
        objective: {minimize: cycle_time}
        """
    result = solve_plant(tmp_path, text)
    assert [sum(moved(result, port, "R2").values()) for port in ("first", "second")] == close([200, 800])
    with pytest.raises(mldo.CaseError, match="which operation of R2"):
        mldo.solve(write_plant(tmp_path, text.replace("second: {dose: {from: R1}}", "")), jobs=1)


def test_a_type_holds_a_procedure_that_each_unit_refines(tmp_path):
    steps = f"{FILL}, rest: {{hold: {{}}, duration: 1 h}}, {EMPTY}"
    more = f"unit_types: {{standard: {{extends: vessel, procedure: {{{steps}}}}}}}"
    result = solve_vessel(tmp_path, "rest: {duration: 2 h}", vessel="type: standard", more=more)
    assert result["objective"]["value"] == close(2.2)


def test_a_choice_of_solvent_changes_the_solution(tmp_path):
    more = "chemicals: {solvent: [S, C]}, objective: {minimize: product.total_mass, unit: kg}"
    units = "a: {composition: null, concentration: {A: 2 kmol/m3}, solvent: solvent}"
    result = solve_vessel(tmp_path, FILL, EMPTY, units=units, more=more)
    assert choice_of(result, "solvent") == close({"S": 200 + 640, "C": 200 + 800})


def test_a_case_with_sets_and_tables_has_procedures_too(tmp_path):
    more = "sets: {runs: 1..2}, parameters: {'litres[runs]': [300, 200]}"
    fill = "fill: {charge: {from: a, volume: 'sum(litres[i] for i in runs) * 1 L'}, duration: 6 min}"
    rest = "rest: {hold: {}, duration: 1 h, constraints: ['mass_fraction[c] <= 1.1', 'conversion[A] <= 1']}"
    assert moved(solve_vessel(tmp_path, fill, rest, EMPTY, more=more), "empty") == close({"A": 500})
