import json
import re

import pytest
from helpers import CASES, run_cli, solve_file, write_case

import mldo

approx = pytest.approx
FENTON = CASES / "photo-fenton.yaml"
TANK = """
    parameters: {gain: 1}
    states: {V: {initial: 0 L, bounds: [0 L, 100 L]}}
    controls: {q: {bounds: [0 L/h, 20 L/h]}}
    equations: [der(V) = gain * q]
    phases: {fill: {duration: {bounds: [0 h, 10 h]}}}
    outputs: {level: final(V)}
"""
UNTIL = TANK.replace("{duration: {bounds: [0 h, 10 h]}}", "{duration: 10 h, until: V >= 20 L}")


def simulate(folder, text, table=None, **options):
    recipes = [] if table is None else [folder / "recipe.csv"]
    for path in recipes:
        path.write_bytes(table if isinstance(table, bytes) else table.encode())
    return mldo.simulate(write_case(folder, text), *recipes, **options).to_dict()


def test_typical_photo_fenton_recipe_gives_the_published_figures():
    result = mldo.simulate(mldo.load(FENTON, scenario="typical")).to_dict()
    assert result["status"] == "solved"
    assert result["objective"]["value"] == approx(44.61, abs=0.005)
    assert result["outputs"]["toc_removed"] == approx(99.42, abs=0.005)
    assert [target["first_met"] for target in result["targets"]] == approx([0.13, 0.89], abs=0.005)


STEPS = "start (h),end (h),q (L/h)\n0,0.5,4\n0.5,2,10.5\n"  # 2 + 15.75 L


@pytest.mark.parametrize(
    "table",
    [
        STEPS,
        STEPS.encode("utf-16"),
        STEPS.replace("\n", "\r\n").encode("utf-8-sig"),
        "Run 7\n\nStart [h];End [h];q [L/h];\n0;0,5;4;\n;;;\n0,5;2;10,5;\n",
        "START,END,q,Remarks\n0,0.5,4,checked\n0.5,2,10.5,\n",
        'start,end,Q (L/H),what happened\n0,0.5,4,2nd try\n0.5,2,10.5,"1,500 taken"\n',
        "time,q\n0,4\n0.5,10.5\n2,\n",
        "duration\tq\nmin\tm³/h\n30\t0.004\n90\t0.0105\n",
        "duration,q\n30 min,4 L/h\n1.5 h,175 mL/min\n",
        "phase,t,q,duration(fill)\nfill,0,4,2\n,0.5,10.5,\n",
    ],
)
def test_steps_from_a_table(tmp_path, table):
    result = simulate(tmp_path, TANK, table)
    assert (result["status"], result["objective"]) == ("solved", None)
    assert result["outputs"]["level"] == approx(17.75)


def test_steps_without_times_share_the_phase_evenly(tmp_path):
    result = simulate(tmp_path, TANK, "q\n1\n2\n6\n", fix={"duration(fill)": 3})
    assert result["outputs"]["level"] == approx(9)


def test_ramps(tmp_path):
    result = simulate(tmp_path, TANK, "start,end,q,q at end\n0,1,0,4\n1,3,4,2\n")
    assert result["outputs"]["level"] == approx(2 + 6)


def test_times_of_the_whole_batch_run_through_its_phases(tmp_path):
    case = TANK.replace(
        "{fill: {duration: {bounds: [0 h, 10 h]}}}", "{a: {duration: 1 h}, b: {duration: 2 h}}"
    )
    result = simulate(tmp_path, case, "t,q\n0,1\n1.5,4\n5,9\n")
    assert result["outputs"]["level"] == approx(1.5 + 6)
    assert "later steps are not reached" in result["notes"][0]


@pytest.mark.parametrize(
    ("table", "fix", "hours"),
    [(None, {"q": 8}, 2.5), ("t,q\n0,2\n3,20\n", {}, 3.7), ("t,q\n0,20\n0.5,2\n", {}, 5.5)],
)
def test_a_phase_ends_on_its_condition(tmp_path, table, fix, hours):
    result = simulate(tmp_path, UNTIL, table, fix=fix)
    assert result["status"] == "solved"
    assert result["decisions"]["duration(fill)"] == approx(hours, rel=1e-5)


def test_a_condition_that_never_comes_is_a_violation(tmp_path):
    (violation,) = simulate(tmp_path, UNTIL, fix={"q": 1})["violations"]
    assert violation["limit"].startswith("until") and violation["amount"] == approx(10)


def test_values_outside_their_bounds_are_run_and_reported(tmp_path):
    result = simulate(tmp_path, TANK, fix={"q": 25, "duration(fill)": 6})
    assert (result["status"], result["outputs"]["level"]) == ("infeasible", approx(150))
    found = {each["limit"]: (each["amount"], each["unit"], each["from"]) for each in result["violations"]}
    assert found == {
        "V <= 100 L": (approx(50), "L", approx(4, abs=0.13)),
        "q <= 20 L/h": (approx(5), "L/h", 0),
    }


RECYCLE = """
    states: {x: {initial: 1 + SHARE * final(x)}}
    equations: [der(x) = -x * log(2)]
    phases: {run: {duration: 1}}
    outputs: {charge: initial(x)}
"""


@pytest.mark.parametrize("kept", [0.5, 0.995])
def test_a_recycle_runs_until_steady(tmp_path, kept):
    result = simulate(tmp_path, RECYCLE.replace("SHARE", str(2 * kept)))
    assert (result["status"], result["outputs"]["charge"]) == ("solved", approx(1 / (1 - kept), rel=5e-4))


@pytest.mark.parametrize("kept", [1, 1.02])
def test_a_recycle_that_builds_up_is_not_called_steady(tmp_path, kept):
    result = simulate(tmp_path, RECYCLE.replace("SHARE", str(2 * kept)))
    assert result["status"] == "failed" and "final(x" in result["reason"]


def test_a_recipe_runs_in_a_unit_of_another_size():
    case = mldo.load(CASES / "denbigh.yaml", scenario="expansion")
    recipe = {"U2.temperature": 110, "U2.flow": 5, "duration(U2.load)": 0.5, "duration(U2.hold)": 2}
    choices = {"reaction": "beta", "U1.enlarged": False, "batches": 20, "U2.size": 3}
    first = mldo.simulate(case, fix=recipe | choices)
    (violation,) = mldo.simulate(case, first, fix={"U2.size": 2}).to_dict()["violations"]
    assert (first.status, violation["amount"], violation["unit"]) == ("solved", approx(0.5), "m3")


def test_equations_fix_the_algebraics_of_a_static_case(tmp_path):
    case = """
        decisions: {a: {bounds: [0, 100]}}
        algebraics: {z: {bounds: [0, 10]}}
        equations: [z^3 + z = a]
    """
    assert simulate(tmp_path, case, fix={"a": 10})["decisions"]["z"] == approx(2)


ROOT_CASE = """
    states: {x: {initial: 1}, y: {initial: 0}}
    equations:
      - der(x) = -1
      - der(y) = RATE
    phases: {run: {duration: 2}}
    outputs: {total: final(y)}
"""


@pytest.mark.parametrize("rate", ["sqrt(x)", "x^0.3", "log(x)"])
def test_a_value_that_is_no_number_is_explained(tmp_path, rate):
    result = simulate(tmp_path, ROOT_CASE.replace("RATE", rate))
    assert (result["status"], result["outputs"]) == ("failed", {})
    assert "case.yaml:4" in result["reason"] and f"'{rate}'" in result["reason"]
    assert result["phases"][0]["time"][-1] == approx(1, abs=0.02)
    mldo.Result(result).write(tmp_path / "out", plots=False)
    assert (tmp_path / "out" / "profiles.csv").exists()


def test_roots_near_zero_or_in_a_branch_not_taken_are_no_fault(tmp_path):
    guarded = simulate(tmp_path, ROOT_CASE.replace("RATE", "if(x >= 0, sqrt(x), 0)"))
    assert guarded["outputs"]["total"] == approx(2 / 3, rel=1e-4)
    drained = simulate(tmp_path, ROOT_CASE.replace("= -1", "= -2 * sqrt(x)").replace("RATE", "x"))
    assert drained["outputs"]["total"] == approx(1 / 3, rel=1e-4)


@pytest.mark.parametrize(
    ("table", "fix", "words"),
    [
        (None, {}, ["leaves open", "q (a control, from 0 L/h to 20 L/h)", "duration(fill)"]),
        (None, {"qq": 1}, ["Did you mean 'q'"]),
        (None, {"gain": 1}, ["--set"]),
        (None, {"q": 1, "duration(fill)": -1}, ["negative"]),
        ("t,qq\n0,1\n", {}, ["recipe.csv:1", "Did you mean 'q'"]),
        ("t,q (kg)\n0,1\n1,\n", {}, ["recipe.csv:2", "kg"]),
        ("t,q\n0,1\n1,n/a\n", {}, ["recipe.csv:3", "not a number"]),
        ("t,q\n0,1\n2,2\n1,3\n3,\n", {}, ["recipe.csv:4", "before the one above"]),
        ("t,q\n1,1\n2,\n", {}, ["does not start at 0"]),
        ("start,end,q\n0,1,1\n2,3,1\n", {}, ["recipe.csv:3", "does not follow"]),
        ("t,q\n0,1\n1,nan\n", {}, ["recipe.csv:3", "not a number"]),
        ("t,q\n0,1\n1,#DIV/0!\n", {}, ["recipe.csv:3", "not a number"]),
        ("t,q\n0,1\n1,(2)\n", {}, ["recipe.csv:3", "not a number"]),
        ("t,q\n0,1\n1,2-\n", {}, ["recipe.csv:3", "not a number"]),
        ("t,q\n0,1\nTotal,1\n", {}, ["recipe.csv:3", "not a number"]),
        ("t,q\n0,\n1,\n", {}, ["leaves open", "q (a control"]),
        ("phase,q\nfil,1\n", {}, ["Did you mean 'fill'"]),
    ],
)
def test_bad_recipes_are_refused(tmp_path, table, fix, words):
    with pytest.raises(mldo.CaseError) as error:
        simulate(tmp_path, TANK, table, fix=fix)
    assert all(word in str(error.value) for word in words), str(error.value)


def test_open_choices_are_listed():
    with pytest.raises(mldo.CaseError, match=r"reaction \(one of alpha, beta, pi, sigma\)"):
        mldo.simulate(CASES / "denbigh.yaml")


def test_a_solved_plant_is_replayed_from_its_files_and_at_other_prices(tmp_path):
    path = CASES / "denbigh.yaml"
    solved = mldo.Result(solve_file(path, fix={"reaction": "pi", "batches": 23}))
    solved.write(tmp_path, plots=False)
    from_table = mldo.simulate(path, tmp_path / "recipe.csv", fix={"reaction": "pi", "batches": 23})
    dear = mldo.simulate(mldo.load(path, parameters={"raw_price": 0.096}), tmp_path)
    assert (from_table.status, dear.status) == ("solved", "solved")
    assert from_table.objective == approx(5972, rel=3e-3)
    assert dear.objective == approx(from_table.objective - solved.outputs["raw_material"], rel=1e-4)


def test_command_exits_with_1_on_a_broken_limit(tmp_path):
    path, fixed = write_case(tmp_path, TANK), ["--fix", "duration(fill)=1", "--no-plots"]
    kept = run_cli("simulate", path, "--fix", "q=5", "--json", *fixed, cwd=tmp_path)
    assert (kept.returncode, json.loads(kept.stdout)["outputs"]["level"]) == (0, approx(5))
    broken = run_cli("simulate", path, "--fix", "q=25", *fixed, cwd=tmp_path)
    assert broken.returncode == 1 and "q <= 20 L/h" in broken.stdout


def test_every_missing_value_is_named(tmp_path):
    names = [f"charge_{number}" for number in range(80)]
    decisions = ", ".join(f"{name}: {{bounds: [0, 1]}}" for name in names)
    options = ", ".join(f"{name}: {{}}" for name in names)
    for text in (f"decisions: {{{decisions}}}", f"disjunctions: {{feed: {{{options}}}}}"):
        with pytest.raises(mldo.CaseError, match="leaves open") as raised:
            mldo.simulate(write_case(tmp_path, text))
        assert re.findall(r"charge_\d+", str(raised.value)) == names


def test_steps_may_stand_in_the_columns_of_a_ramp(tmp_path):
    """As in a result's table, where the control is a ramp in another phase."""
    case = tmp_path / "case.yaml"
    case.write_text(
        "states: {x: {initial: 0}}\ncontrols: {u: {bounds: [0, 9]}}\nequations: [der(x) = u]\n"
        "phases: {a: {duration: 1}, b: {duration: 2}}\noutputs: {total: final(x)}\n"
    )
    (tmp_path / "recipe.csv").write_text("phase,start,end,u,u at end\na,0,1,0,2\nb,1,2,3,3\nb,2,3,5,5\n")
    assert mldo.simulate(case, tmp_path / "recipe.csv").to_dict()["outputs"]["total"] == approx(1 + 3 + 5)


@pytest.mark.parametrize(("first", "waited"), [(5, 0), (1, 2)])
def test_a_phase_without_time_is_skipped_if_its_condition_holds(tmp_path, first, waited):
    case = tmp_path / "case.yaml"
    case.write_text(
        f"states: {{x: {{initial: {first}}}}}\nequations: [der(x) = 1]\n"
        "phases: {wait: {until: x >= 3}, run: {duration: 1}}\n"
    )
    (tmp_path / "recipe.csv").write_text("phase,start,end\nwait,0,0\nrun,0,1\n")
    result = mldo.simulate(case, tmp_path / "recipe.csv")
    assert result.status == "solved" and result.decisions["duration(wait)"] == approx(waited)
