"""No plant is solved whose units lose or make mass, and none is refused that accounts for it."""

import math

import pytest

import mldo
from mldo.errors import CaseError
from mldo.model.problem import Problem
from tests.helpers import solve_file
from tests.plant.plants import close, piped, solve_plant, write_plant

# The unit takes 1000 kg of A in its first phase. Lines that follow belong to its type.
PLANT = """
parameters: {sent: 1}
plant:
  units:
    feed: {type: source, composition: {A: 1}, flow: 2 m3/h}
    V: {type: vessel, size: 2 m3}
    product: {type: sink}
  pipes: [feed -> V -> product]
campaign: {product: [A, B]}
objective: {maximize: production}
unit_types:
  vessel:
"""
KETTLE = (
    PLANT
    + """
    inlets: {in: {phase: fill}}
    outlets: {out: {phase: drain, "flow[c]": "sent * n[c] / duration(drain)"}}
    states: {"n[c]": {initial: 0 kmol}}
    definitions:
      volume: sum(n[c] * molar_volume[c])
      concentration[c]: n[c] / volume
    phases:
      fill: {duration: 0.5 h, equations: ["der(n[c]) = in[c]"]}
      react: {duration: 1 h, equations: ["der(n[c]) = volume * formation[c]"]}
      drain: {duration: 0.5 h}
"""
)
REACTOR = (
    PLANT
    + """
    extends: reactor
    controls: {flow: {bounds: [1 m3/h, 5 m3/h], steps: 1}}
    phases: {load: {duration: 0.5 h}, hold: {duration: 1 h}, unload: {duration: 0.5 h}}
"""
)
VENTING = "kinetics: {decay: [{reaction: A ->, k0: 0.2 1/h}]}\n"
OWN_REACTION = '"der(n[A]) = -n[A] / (1 h)", "der(n[B]) = %s * n[A] / (1 h)"'
REACTION = '"der(n[c]) = volume * formation[c]"'
HEEL = KETTLE.replace("{initial: 0 kmol}}", '{initial: 0 kmol}, "n[B]": {initial: 3 kmol}}')
WEIGHTLESS = KETTLE.replace("campaign: {product: [A, B]}", "").replace("production", '"integral(V.out[B])"')
WEIGHTLESS += "components: {A: &plain {molar_mass: null, molar_density: 10 kmol/m3}, B: *plain}\n"


def failure(folder, text, **options):
    result = solve_file(write_plant(folder, text), **options)
    assert result["status"] == "failed" and result["objective"]["value"] is None
    assert "the mass balance of V (" in result["reason"]
    return result["reason"]


def test_a_piped_port_that_no_equation_reads_is_refused(tmp_path):
    text = REACTOR.replace("hold:", "top_up: {duration: 0.5 h}, hold:")
    text = text.replace(
        "product: {type", "more: {type: source, composition: {B: 1}, flow: 1 m3/h}\n    product: {type"
    )
    text = text.replace("[feed", "[more -> V.solvent, feed") + "    inlets: {solvent: {phase: top_up}}"
    with pytest.raises(CaseError, match=r"V\.solvent enters no mass balance of V") as caught:
        mldo.load(write_plant(tmp_path, text))
    (fault,) = caught.value.faults
    assert "more -> V.solvent" in fault.where.text and "'top_up'" in fault.remedy
    mldo.load(write_plant(tmp_path, text.replace("more -> V.solvent, ", "")))


def test_a_port_that_is_read_only_while_it_is_shut_is_refused(tmp_path):
    text = KETTLE.replace("= in[c]", "= 0").replace("= volume *", "= in[c] + volume *")
    with pytest.raises(CaseError, match=r"V\.in enters no mass balance"):
        mldo.load(write_plant(tmp_path, text))


@pytest.mark.parametrize(("sent", "verdict"), [(0.9, "100 kg is lost"), (1.1, "100 kg comes from nowhere")])
def test_an_outlet_must_send_what_came_in(tmp_path, sent, verdict):
    reason = failure(tmp_path, KETTLE, parameters={"sent": sent})
    assert verdict in reason and "1000 kg by V.in" in reason and f"{1000 * sent:.0f} kg by V.out" in reason


@pytest.mark.parametrize(
    "text",
    [
        KETTLE.replace(REACTION, OWN_REACTION % 1.05),
        KETTLE.replace("drain: {", "drain: {reset: {'n[B]': 0 kmol}, "),
        KETTLE.replace("sent: 1", "sent: 1.1") + VENTING,
        HEEL.replace("sent: 1", "sent: 1.05"),
        HEEL.replace("sent: 1", "sent: 0.7"),
        WEIGHTLESS.replace(REACTION, '"der(n[B]) = n[A] / (1 h)"'),
        # A solute of 0.1 % that leaves twice.
        KETTLE.replace("{A: 1}", "{A: 0.999, B: 0.001}")
        .replace(REACTION, "")
        .replace("sent * n[c]", "(n[c] + twice[c] * n[c])")
        + "    settings: {'twice[c]': 0, 'twice[B]': 1}",
    ],
    ids=["own reaction", "reset", "vented", "beyond the heel", "kept back", "no molar masses", "solute"],
)
def test_mass_that_nothing_stated_explains_fails_the_design(tmp_path, text):
    failure(tmp_path, text)


BUILT_IN = PLANT.partition("unit_types")[0].replace(
    "type: vessel", "type: reactor, flow: 2 m3/h, phases: {load: {duration: 0.5 h}, hold: {duration: 1 h}}"
)


@pytest.mark.parametrize(
    "text",
    [
        BUILT_IN.replace("hold: {", "unload: {until: volume <= 0.2 m3}, hold: {"),
        BUILT_IN + "phases: {V.unload: {until: V.volume <= 0.2 m3}}",
        BUILT_IN + "definitions: {'V.concentration[A]': '0.5 * V.n[A] / V.size'}",
    ],
    ids=["by the unit", "by the phase", "by a definition"],
)
def test_a_built_in_type_is_checked_once_the_case_changes_it(tmp_path, text):
    assert "is lost or left behind" in failure(tmp_path, text)


TRANSFER = (1 - math.exp(-0.1)) / 0.1  # the share of A that outlasts the venting in a filling or a draining


@pytest.mark.parametrize(
    ("text", "mass"),
    [
        (KETTLE.replace(REACTION, OWN_REACTION % 1), 1000),
        (KETTLE + VENTING, 1000 * math.exp(-0.2)),
        (KETTLE.replace("volume * formation", "0.5 * volume * formation") + VENTING, 1000 * math.exp(-0.1)),
        (REACTOR + VENTING, 1000 * TRANSFER**2 * math.exp(-0.2)),
        (KETTLE + "kinetics: {decay: [{reaction: -> B, rate: 2 kmol/(m3 h)}]}", 1000 * math.exp(0.2)),
        (HEEL, 1300),
        (KETTLE.replace("react: {", "react: {reset: {'n[B]': 'n[B] + 1 kmol'}, "), 1100),
    ],
    ids=["own reaction", "vented", "in a part", "while draining", "absorbed", "heel", "seeded"],
)
def test_stated_reactions_and_contents_count(tmp_path, text, mass):
    assert sum(piped(solve_plant(tmp_path, text), "V").values()) == close(mass)


def test_amounts_may_change_where_there_are_no_molar_masses(tmp_path):
    result = solve_plant(tmp_path, WEIGHTLESS.replace(REACTION, OWN_REACTION % 2))
    assert result["objective"]["value"] == close(20 * (1 - math.exp(-1)))


def test_no_study_calls_an_open_balance_solved(tmp_path):
    text = KETTLE.replace("react: {duration: 1 h", "react: {duration: time")
    text += "decisions: {time: {bounds: [1 h, 2 h]}}\n"
    text += "scenarios: {unsure: {uncertainty: {first_stage: [time], parameters: {sent: [1, 1.1]}}}}"
    case = mldo.load(write_plant(tmp_path, text))
    leaking = case.setting({"sent": 1.1})
    points = mldo.sweep(case, {"sent": [0.9, 1, 1.1]}, jobs=1).to_dict()["points"]
    assert [point["status"] for point in points] == ["failed", "solved", "failed"]
    assert mldo.simulate(case, fix={"time": 1}).status == "solved"
    for result in (
        mldo.simulate(leaking, fix={"time": 1}),
        mldo.pareto(leaking, minimize="time", limits=[1.5], jobs=1),
        mldo.solve(mldo.load(case.path, scenario="unsure"), jobs=1),
    ):
        assert result.status == "failed"


EVERY_TYPE = """
components:
  A: {antoine: [5.60206, 2000, 0], watson: [40000 kJ/kmol, 0.4, 600 K]}
plant:
  units:
    feed: {type: source, composition: {A: 1}}
    pump: {type: source, composition: {A: 1}, flow: 0.1 m3/h}
    rinse: {type: source, composition: {B: 1}, flow: 0.1 m3/h}
    R: {type: reactor, size: 1 m3, flow: 2 m3/h, phases: {load: {duration: 0.4 h}, hold: {duration: 0.5 h}}}
    M: {type: mixer}
    E: {type: evaporator, boil_up: 1 kmol/h, phases: {boil: {duration: 1 h}, unload: {duration: 1 h}}}
    F: {type: separator, split: {A: 0.2, B: 0.9}}
    S: {type: splitter}
    T: {type: buffer}
    product: {type: sink}
  pipes:
    - feed | T -> R -> M -> E -> F -> product
    - pump -> R.dose
    - rinse -> F.wash
    - E.vapour -> T
    - F.reject -> S -> product
    - {pipe: S -> T, share: 0.5}
objective: {minimize: cycle_time}
"""


def test_the_built_in_types_close_and_so_need_no_check(tmp_path):
    result = solve_plant(tmp_path, EVERY_TYPE)
    for unit in "RMEFST":
        assert sum(piped(result, unit).values()) == close(sum(piped(result, receiver=unit).values()), 1e-4)
    assert not Problem(mldo.load(tmp_path / "case.yaml")).model({}).layout.balances


def test_they_also_pass_the_check(tmp_path):
    kinds = ("reactor", "mixer", "evaporator", "separator", "splitter", "buffer")
    solve_plant(tmp_path, EVERY_TYPE + "unit_types:\n" + "".join(f"  {k}: {{extends: {k}}}\n" for k in kinds))
    assert {*Problem(mldo.load(tmp_path / "case.yaml")).model({}).layout.balances} == {*"RMEFST"}
