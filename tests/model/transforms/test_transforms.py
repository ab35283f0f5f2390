import json

import pytest
from helpers import solve_text, state_of

from mldo.model.model import Role, sides
from mldo.model.transforms.aggregate_states import AggregateStates
from mldo.model.transforms.change_of_variables import ChangeOfVariables, Trace
from mldo.model.transforms.elastic import Elastic
from mldo.model.transforms.epigraph import Epigraph
from mldo.model.transforms.singularities import singularities_in
from mldo.model.transforms.smoothing import Smoothing
from mldo.model.transforms.zero_length_phase import ZeroLengthPhase

EVERYTHING = """
    decisions: {a: {bounds: [0, 2]}}
    states: {x: {initial: 1, bounds: [0, 3]}}
    equations: [der(x) = -x]
    phases: {run: {until: x <= 0.5}}
    constraints: [abs(a - 1) <= 0.5]
    objective: {minimize: a + duration(run)}
"""


def smoothing(model):
    [kink] = singularities_in(sides(model.constraints), {}, None)
    return Smoothing({kink: 1.0}, jammed=[kink])


@pytest.mark.parametrize(
    "make",
    [
        smoothing,
        lambda model: Elastic({limit.id: 1.0 for limit in model.constraints}),
        lambda model: ZeroLengthPhase(0),
        lambda model: ChangeOfVariables({"x": Trace(1.0, 1.0)}, lambda expr, phase: 1.0),
    ],
)
def test_a_rewrite_keeps_the_names_and_marks_its_own(tmp_path, make):
    model = state_of(tmp_path, EVERYTHING).model
    rewritten = make(model).apply(model).model
    assert rewritten != model
    stated = {each.name for each in rewritten.variables if each.role is not Role.GENERATED}
    assert stated <= {each.name for each in model.variables} <= {*stated, *rewritten.phases[0].definitions}


@pytest.mark.parametrize("transform", [Epigraph(), AggregateStates(), Smoothing({})])
def test_a_model_with_nothing_to_rewrite_is_left_alone(tmp_path, transform):
    assert transform.apply(state_of(tmp_path, EVERYTHING.replace("abs", "sin")).model) is None


@pytest.mark.parametrize("name", ["give", "slack", "radius", "x"])
def test_conflicts_do_not_depend_on_names(tmp_path, name):
    text = f"""
        decisions: {{{name}: {{bounds: [0, 10]}}}}
        constraints: [{name} >= 5, {name} <= 3]
        objective: {{minimize: {name}}}
    """
    result = solve_text(tmp_path, text)
    assert result["status"] == "infeasible"
    gives = {conflict["limit"]: conflict["gives_alone"] for conflict in result["conflicts"]}
    assert gives == pytest.approx({f"{name} >= 5": 2, f"{name} <= 3": 2}, rel=1e-5)


def test_equal_texts_in_two_phases_are_two_limits(tmp_path):
    text = """
        states: {x: {initial: 0}}
        equations: [der(x) = 1]
        phases:
          first: {duration: 1, constraints: [x <= 1.5]}
          second: {duration: 1, constraints: [x <= 1.5]}
        objective: {minimize: final(x)}
    """
    (conflict,) = solve_text(tmp_path, text)["conflicts"]
    assert conflict["where"].endswith("case.yaml:5") and conflict["gives"] == pytest.approx(0.5, rel=1e-4)


def test_what_smoothing_adds_stays_out_of_the_result(tmp_path):
    text = """
        decisions: {x: {}, y: {}}
        objective: {minimize: 1 + abs(x - 1) + 2 * abs(y + x) + (x - y)^2 / 100}
    """
    result = solve_text(tmp_path, text)
    assert result["decisions"] == pytest.approx({"x": 1, "y": -1}, abs=1e-4)
    assert "@" not in json.dumps([result["active_limits"], result["alternatives"]])
