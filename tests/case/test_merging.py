"""extends, scenarios, alternatives, --set and --fix."""

import pytest
from helpers import write_case
from inputs import model_of, on_decay, only_fault, problem_of

import mldo

SHOP = """
parameters: {demand: 2 t, twice: 2 * demand, share: 10 %}
decisions:
  size: {bounds: [1 m3, 4 m3], step: 0.5 m3}
  mass: {bounds: [0, null]}
constraints: [mass >= share * twice]
disjunctions: {heater: {on: , off: , 1: {}}}
objective: {minimize: mass}
scenarios:
  more: {parameters: {demand: 3 t}}
  free: {decisions: {demand: {bounds: [1 t, 2 t]}}, parameters: {twice: 1 t}}
  unheated: {disjunctions: {heater: {on: null}}}
  typo: {parameters: {demnad: 3 t}}
"""


@pytest.mark.parametrize(
    "options, twice",
    [
        ({}, 4000),
        ({"scenario": "more"}, 6000),
        ({"parameters": {"demand": 5}}, 10000),
        ({"parameters": {"demand": "500 kg"}, "scenario": "more"}, 1000),
        ({"parameters": {"twice": "7"}}, 7000),
    ],
)
def test_parameters(tmp_path, options, twice):
    assert model_of(tmp_path, SHOP, **options).parameters["twice"] == twice


def test_fix(tmp_path):
    options = {"fix": {"size": 2.5, "heater": "off", "mass": "1 t"}}
    assert list(problem_of(tmp_path, SHOP, **options).space.structures()) == [{"heater": "off"}]
    decisions = model_of(tmp_path, SHOP, **options).decisions
    assert [(each.lower, each.upper) for each in decisions.values()] == [(2.5, 2.5), (1000, 1000)]


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"parameters": {"demnd": 1}}, "Did you mean 'demand'"),
        ({"parameters": {"demand": "1 h"}}, "must have a unit like t"),
        ({"parameters": {"demand": "1,5"}}, "comma"),
        ({"parameters": {"size": 1}}, "--fix"),
        ({"fix": {"demand": 1}}, "--set"),
        ({"fix": {"size": 9}}, "outside the bounds"),
        ({"fix": {"size": 1.2}}, "1 m3 and 1.5 m3"),
        ({"fix": {"mass": 2}}, "has no unit"),
        ({"fix": {"heater": "of"}}, "Did you mean 'off'"),
        ({"scenario": "moer"}, "Did you mean 'more'"),
        ({"scenario": "typo"}, "Did you mean 'demand'"),
    ],
)
def test_bad_options(tmp_path, options, cause):
    assert cause in only_fault(tmp_path, SHOP, **options)


def test_a_scenario_moves_a_name_and_removes_an_alternative(tmp_path):
    assert "demand" in model_of(tmp_path, SHOP, scenario="free").decisions
    assert problem_of(tmp_path, SHOP).space.options == {"heater": ("on", "off", "1")}
    assert problem_of(tmp_path, SHOP, scenario="unheated").space.options == {"heater": ("off", "1")}


@pytest.mark.parametrize(
    "text, count",
    [("constraints: [mass <= 9 t]", 2), ("constraints:\n# - mass <= 9 t", 1), ("constraints: null", 0)],
)
def test_lists_grow_and_only_null_removes(tmp_path, text, count):
    (tmp_path / "común").mkdir()
    write_case(tmp_path, SHOP, "común/shop.yaml")
    assert len(model_of(tmp_path, f"extends: común\\shop.yaml\n{text}").constraints) == count


def test_new_phases_go_where_the_fragment_puts_them(tmp_path):
    text = on_decay(tmp_path, "scenarios: {s: {phases: {load: {duration: 1}, run: , cool: {duration: 2}}}}")
    assert [phase.name for phase in model_of(tmp_path, text, scenario="s").phases] == ["load", "run", "cool"]


def test_a_misspelt_phase_is_not_a_new_one(tmp_path):
    write_case(tmp_path, "phases: {react: {duration: 1}}", "base.yaml")
    assert "Did you mean 'react'" in only_fault(
        tmp_path, "extends: base.yaml\nphases: {raect: {duration: 2}}"
    )


def test_the_public_members_of_a_case(tmp_path):
    case = mldo.load(write_case(tmp_path, SHOP))
    assert (case.name, case.scenarios) == ("case", ("more", "free", "unheated", "typo"))
    assert mldo.solve(
        case.setting({"share": 50}).fixing({"heater": "on"}), jobs=1
    ).objective == pytest.approx(2)


def test_tolerances_as_others_name_them(tmp_path):
    text = on_decay(
        tmp_path, "expected: {tol: 0.1, objective: {value: 1, rtol: 0.01, source: a closed form}}"
    )
    expected = mldo.load(write_case(tmp_path, text)).data["expected"]
    assert (str(expected["tolerance"]), str(expected["objective"]["tolerance"])) == ("0.1", "1 %")
