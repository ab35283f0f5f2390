import itertools
import json
import random
import signal
import subprocess
import sys
import time

import pytest
from helpers import CASES, ROOT, run_cli, solve_file, solve_text, write_case

import mldo
from mldo.model.problem import problem_of
from mldo.search.exact import outer_approximation as outer

LITERATURE = CASES / "literature"


def random_convex_case(seed):
    """A point in one disc of each disjunction, near a target, at a fixed cost for each disc."""
    draw = random.Random(seed)
    bounds = "[-6, 6]" if seed % 3 else "[null, null]"
    lines = ["decisions:", f"  x: {{bounds: {bounds}}}", f"  y: {{bounds: {bounds}}}"]
    lines, atoms = [*lines, "  n: {bounds: [0, 4], integer: true}", "disjunctions:"], []
    for name in "abc":
        lines.append(f"  {name}:")
        for option in "pqr"[: draw.randint(2, 3)]:
            x, y, radius = draw.uniform(-2.5, 2.5), draw.uniform(-2.5, 2.5), draw.uniform(1.8, 3.2)
            disc = f"(x - {x:.3f})^2 + (y - {y:.3f})^2 <= {radius:.3f}^2"
            lines.append(f"    {option}: {{constraints: [{disc}, x + y <= n + {draw.uniform(-1, 2):.3f}]}}")
            atoms.append(f"{name}.{option}")
    lines.append(f"logic: [a.p implies not {draw.choice(atoms[3:])}, b.q or c.p or c.q]")
    fixed = " + ".join(f"{draw.uniform(0, 3):.3f} * {atom}" for atom in atoms)
    target = f"(x - {draw.uniform(-5, 5):.3f})^2 + (y - {draw.uniform(-5, 5):.3f})^2"
    return "\n".join([*lines, f"objective: {{minimize: {target} + 0.7 * n + {fixed}}}"])


@pytest.mark.parametrize("seed", range(8))
def test_methods_agree_on_convex_problems(tmp_path, seed):
    listed, *others = (
        solve_text(tmp_path, random_convex_case(seed), method=m) for m in ("enumerate", "branch", "oa")
    )
    assert listed["status"] == "solved"
    for result in others:
        assert result["objective"]["value"] == pytest.approx(listed["objective"]["value"], rel=1e-4)
        assert result["search"]["bound"] <= listed["objective"]["value"] * (1 + 1e-4)


@pytest.mark.parametrize(
    "name",
    [
        "denbigh",
        *(
            f"literature/{n}"
            for n in ("eight-process", "jobshop-small", "mode-switching-4", "mode-switching-6")
        ),
    ],
)
def test_branch_agrees_with_enumeration(name):
    listed, branched = (solve_file(CASES / f"{name}.yaml", method) for method in ("enumerate", "branch"))
    assert branched["objective"]["value"] == pytest.approx(listed["objective"]["value"], rel=1e-4)
    assert (branched["search"]["bound"] is not None) == ("jobshop" in name)  # the only convex one


@pytest.mark.parametrize("method", ["branch", "oa"])
def test_large_job_shop_gets_a_valid_best_schedule(method):
    hours = {"A": [3, 0, 5, 0, 2], "B": [0, 3, 4, 0, 3], "C": [6, 3, 0, 6, 0], "D": [0, 8, 5, 1, 0]}
    hours |= {"E": [0, 4, 6, 0, 2], "F": [2, 0, 5, 7, 0], "G": [0, 8, 0, 5, 4]}
    result = solve_file(LITERATURE / "jobshop-large.yaml", method)
    assert result["objective"]["value"] == pytest.approx(32, abs=1e-5)
    for stage in range(5):
        visits = sorted(
            (result["decisions"][job] + sum(h[:stage]), h[stage]) for job, h in hours.items() if h[stage]
        )
        assert all(
            start + length <= following + 1e-5
            for (start, length), (following, _) in itertools.pairwise(visits)
        )


@pytest.mark.parametrize(("steps", "sequence"), [(12, "001110100000"), (20, "00001110100000000000")])
def test_binary_control_steps(steps, sequence):
    result = solve_file(LITERATURE / "lotka-fishing.yaml", scenario=f"grid-{steps}")
    assert "".join(map(str, result["phases"][0]["controls"]["w"]["values"])) == sequence


@pytest.mark.parametrize(("stages", "count"), [(4, 7), (5, 11), (6, 16), (9, 37)])
def test_sequence_logic_admits_the_published_number_of_sequences(stages, count):
    problem = problem_of(mldo.load(LITERATURE / f"mode-switching-{stages}.yaml"))
    assert len(list(problem.space.structures())) == count


@pytest.mark.parametrize("method", ["enumerate", "branch", "oa"])
def test_alternatives_of_every_kind(tmp_path, method):
    """With k = 2 and b = 1, x ends at 1 - exp(-2); the extra state makes `cooler` structural."""
    text = """
        parameters: {k: 1, rate: 1 * k}
        decisions: {boost: {boolean: true}}
        states: {x: {initial: 0}}
        equations: [der(x) = rate * (0.5 + 0.5 * boost - x)]
        phases: {run: {duration: 1}}
        disjunctions:
          catalyst: {cheap: {}, dear: {parameters: {k: 2}}}
          cooler:
            absent: {constraints: [final(x) <= 0.6]}
            present: {states: {heat: {initial: 0}}, equations: [der(heat) = x]}
        logic: [boost implies final(x) >= 0.7]
        objective: {maximize: final(x) - 0.1 * catalyst.dear - 0.05 * cooler.present - 0.01 * boost}
    """
    result = solve_text(tmp_path, text, method=method)
    assert result["choices"] == {"catalyst": "dear", "cooler": "present", "boost": True}
    assert result["objective"]["value"] == pytest.approx(0.864665 - 0.16, rel=1e-4)


@pytest.mark.parametrize("method", ["enumerate", "branch", "oa"])
def test_no_structure_is_feasible(tmp_path, method):
    text = """
        decisions: {x: {bounds: [0, 1]}}
        disjunctions: {side: {left: {constraints: [x <= -1]}, right: {constraints: [x >= 3]}}}
        objective: {minimize: x^2}
    """
    assert solve_text(tmp_path, text, method=method)["status"] == "infeasible"


def test_a_failing_master_costs_one_candidate(monkeypatch):
    def abort_in_series(relaxed, cutoff):
        if len(relaxed.nlp.model.phases) > 3:
            raise RuntimeError("the solver aborted")
        return None if cutoff < 0 else outer.IntegerSearch(relaxed).dive()

    monkeypatch.setattr(outer, "_integers", abort_in_series)
    result = solve_file(CASES / "denbigh.yaml", "oa")
    assert (result["status"], result["choices"]) == ("solved", {"reaction": "pi"})
    assert [a["choices"] for a in result["alternatives"] if a["status"] == "failed"] == [
        {"reaction": "sigma"}
    ]


@pytest.mark.parametrize("method", ["enumerate", "branch", "oa"])
def test_the_answer_does_not_depend_on_the_number_of_workers(method):
    case = mldo.load(LITERATURE / "mode-switching-4.yaml")
    one, three = (mldo.solve(case, method=method, jobs=jobs, seed=7).to_dict() for jobs in (1, 3))
    assert all(one[key] == three[key] for key in ("objective", "decisions", "alternatives", "phases"))


def endless_case(folder):
    names = [f"d{i}" for i in range(14)]
    lines = ["decisions:", "  x: {bounds: [0, 1]}", *(f"  {name}: {{boolean: true}}" for name in names)]
    return write_case(
        folder, "\n".join([*lines, f"objective: {{minimize: (x - 0.3)^2 + {' + '.join(names)}}}"])
    )


def test_a_time_limit_keeps_the_best_so_far(tmp_path):
    run = run_cli(
        "solve",
        endless_case(tmp_path),
        "--method=enumerate",
        "--time-limit=6",
        "--json",
        "--no-plots",
        cwd=tmp_path,
    )
    result = json.loads(run.stdout)
    assert (run.returncode, result["status"]) == (0, "stopped")
    assert result["objective"]["value"] == pytest.approx(sum(result["choices"].values()), abs=1e-6)


def test_an_interrupt_writes_the_best_so_far(tmp_path):
    out = tmp_path / "out"
    command = [
        sys.executable,
        "-m",
        "mldo",
        "solve",
        endless_case(tmp_path),
        "--method=enumerate",
        "--no-plots",
        "--out",
        out,
    ]
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None and not any(
            b'"solved"' in path.read_bytes() for path in out.glob("*.jsonl")
        ):
            time.sleep(0.05)
        process.send_signal(signal.SIGINT)
    result = mldo.read_result(out)
    assert (process.returncode, result.status) == (130, "stopped")
    assert result.objective is not None
