"""Every key of a unit has an effect: it holds, or it is refused."""

import pytest

import mldo
from mldo.errors import CaseError
from tests.plant.plants import close, solve_plant, write_plant

# Left alone, it passes 2 m3 (2000 kg) of A through the reactor and the tub.
PLANT = """
kinetics: {decay: null, slow: [{reaction: A -> B, k0: 1e-9 1/h}]}
unit_types:
  tub:
    inlets: {in: {phase: fill}}
    outlets: {out: {phase: drain, "flow[c]": "n[c] / duration(drain)"}}
    settings: {rent: 0 EUR, colour: 0, "grade[A]": 0}
    states: {"n[c]": {initial: 0 kmol}}
    costs: {rental: "rent * grade[A]"}
    phases:
      fill: {duration: 1 h, equations: ["der(n[c]) = in[c]"]}
      drain:
        duration: 1 h
        controls: {stirring: {bounds: [0, 9]}}
        definitions: {left: "n[A] * molar_mass[A]"}
plant:
  units:
    feed: {type: source, composition: {A: 1}}
    R: {type: reactor, size: 2 m3, flow: {bounds: [0.1 m3/h, 5 m3/h]}}
    M: {type: mixer}
    T: {type: tub}
    product: {type: sink}
  pipes: [feed -> R -> M -> T -> product]
tasks:
  make: {units: [R], duration: 1 h, steps: 1}
  store: {units: [T]}
campaign: {product: A}
objective: {maximize: production}
"""


def giving(unit, keys):
    assert f"{unit}: {{type" in PLANT
    return PLANT.replace(f"{unit}: {{type", f"{unit}: {{{keys}, type")


@pytest.mark.parametrize(
    ("text", "mass"),
    [
        (giving("feed", "size: 0.5 m3"), 500),
        (giving("feed", "constraints: [integral(out.mass) <= 300 kg]"), 300),
        (giving("T", "size: 0.7 m3"), 700),
        (
            giving("T", "size: 0.7 m3").replace(
                "    costs", "    definitions: {volume: 'n[A] * 0.2 m3/kmol'}\n    costs"
            ),
            350,
        ),
        (giving("T", "left: {bounds: [null, 400 kg]}"), 400),
    ],
    ids=[
        "source's size",
        "source's constraint",
        "size on the inflow",
        "size on the volume",
        "phase's definition",
    ],
)
def test_it_limits_the_batch(tmp_path, text, mass):
    assert solve_plant(tmp_path, text)["objective"]["value"] == close(mass)


def test_all_pipes_of_a_source_share_its_size(tmp_path):
    text = giving("feed", "size: 0.5 m3, flow: {bounds: [0 m3/h, 5 m3/h]}").replace(
        "[feed", "[feed -> R.dose, feed"
    )
    assert solve_plant(tmp_path, text)["objective"]["value"] == close(500)


def test_a_source_sets_the_duration_of_its_transfer(tmp_path):
    text = giving("feed", "duration: 0.2 h").replace(
        "duration: 1 h, steps", "duration: {bounds: [0.1 h, 1 h]}, steps"
    )
    assert solve_plant(tmp_path, text)["objective"]["value"] == close(1000)


def test_a_unit_narrows_a_control_that_its_type_has_in_one_phase(tmp_path):
    text = giving("T", "stirring: {bounds: [0, 4]}").replace("production}", "final(T.stirring)}")
    assert solve_plant(tmp_path, text)["objective"]["value"] == close(4)


def test_a_fixed_control_must_lie_within_the_bounds_of_a_phase(tmp_path):
    text = giving(
        "R", "temperature: 300 K, phases: {hold: {controls: {temperature: {bounds: [310 K, 320 K]}}}}"
    )
    assert mldo.solve(mldo.load(write_plant(tmp_path, text)), jobs=1).status == "infeasible"


@pytest.mark.parametrize(
    ("text", "message", "line_has"),
    [
        (giving("M", "size: 1 m3"), "`size` of M has no effect", "M: {"),
        (giving("M", "existing_size: 1 m3"), "has no `size`", "M: {"),
        (giving("product", "decouple: false"), "nothing leaves", "product: {"),
        (giving("T", "kinetics: slow"), "a tub does not react", "T: {"),
        (giving("T", "duration: 2 h"), "a duration of its own", "T: {"),
        (giving("T", "colour: 2"), "`colour` of T has no effect", "T: {"),
        (giving("T", "stirring: 2"), "`stirring` of T has no effect", "T: {"),
        (giving("T", "grade: {B: 2}"), "no grade for 'B'", "T: {"),
        (giving("T", "rent: {bounds: [1 EUR, 2 EUR], steps: 3}"), "has no steps", "T: {"),
        (giving("R", "volume: {values: [1 m3]}"), "follows from", "R: {"),
        (giving("R", "phases: {hold: {controls: {flw: {steps: 2}}}}"), "Did you mean 'flow'", "R: {"),
        (PLANT.replace("[T]", "[T], kinetics: slow"), "none of its units reacts", "store"),
        (PLANT.replace("product]", "product, {pipe: T -> product, share: 0.5}]"), "no other pipe", "pipes"),
        (PLANT.replace("product]", "product, {pipe: feed -> R, share: 0.5}]"), "draws separately", "pipes"),
        (PLANT.replace("{phase: fill}", "{phase: fill, volume: 1 m3/h}"), "no effect on an inlet", "inlets"),
    ],
    ids=lambda value: value if len(value) < 40 else "",
)
def test_it_is_refused_at_its_line(tmp_path, text, message, line_has):
    with pytest.raises(CaseError) as caught:
        mldo.load(write_plant(tmp_path, text))
    (fault,) = caught.value.faults
    assert message in str(fault) and line_has in fault.where.text


@pytest.mark.parametrize(
    "text",
    [
        giving("M", "size: 1 m3") + "outputs: {room: M.size}",
        giving("M", "size: 1 m3, costs: {rental: size * 1 EUR/m3}"),
        giving("M", "size: 1 m3, existing_size: 0 m3")
        + "costs: {amortization: {rate: 1 EUR/h, reference_size: 1 m3, over: use}}",
        giving("T", "rent: 2 EUR"),
        giving("T", "colour: 2") + "disjunctions: {paint: {none: {}, red: {constraints: [T.colour >= 1]}}}",
        giving("T", "colour: 2")
        + "disjunctions: {paint: {none: {}, red: {plant: {units: {T: {costs: {dye: colour * 1 EUR}}}}}}}",
    ],
    ids=["output", "cost", "amortization", "type's cost", "one structure", "one structure's unit"],
)
def test_what_only_a_cost_an_output_or_one_structure_reads_is_accepted(tmp_path, text):
    assert solve_plant(tmp_path, text)["objective"]["value"] == close(2000)
