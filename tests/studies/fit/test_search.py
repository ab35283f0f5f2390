"""The search for the best fit: its starts, its stops, and its verdicts."""

import json

import numpy as np
import pytest
from scipy.integrate import odeint
from studies.fit.fits import ARRHENIUS, CHAIN, DECAY, arrhenius, case_with, chain, fitted, noise, values

import mldo
from mldo.execution import InlineExecutor, Recorded, Runner
from mldo.numerics.fitting import descent
from mldo.studies.fit import estimation, tasks
from mldo.studies.fit.fit import fit_case

TIMES = np.linspace(0.4, 10, 25)


def without(case, *heuristics):
    return fit_case(case.extended({"solver": {"switched_off": heuristics}}), Runner(InlineExecutor()))


def test_paced_starts_leave_the_plateaus_of_wide_bounds(tmp_path):
    wide = "{bounds: [1e-30, 1e30]}"
    changes = f"solver: {{starts: 8}}\nfit: {{estimate: {{k1: {wide}, k2: {wide}}}}}"
    columns = {name: each + 0.01 * noise(6, ord(name)) for name, each in chain(TIMES[:18:3]).items()}
    case = case_with(tmp_path, CHAIN, {"time": TIMES[:18:3]} | columns, changes)
    assert without(case)["search"]["agreeing"] >= 7 > without(case, "paced_starts")["search"]["agreeing"]


def test_starts_that_agree_are_not_believed_while_the_residuals_are_systematic(tmp_path):
    case = case_with(tmp_path, DECAY, {"time": TIMES, "A": 1 / (1 + TIMES)})
    assert without(case)["search"]["starts"] > without(case, "doubt_systematic_misfit")["search"]["starts"]


def test_an_oscillation_is_found_among_its_many_minima(tmp_path):
    text = """
        parameters: {a: 1, b: 1}
        states: {x: {initial: 1.3}, y: {initial: 0.9}}
        equations: [der(x) = a * x * (1 - y), der(y) = b * y * (x - 1)]
        phases: {run: {duration: 10}}
        fit: {data: data.csv, estimate: {a: {bounds: [0.1, 10]}, b: {bounds: [0.1, 10]}}}
    """
    times = np.arange(11.0)
    exact = odeint(lambda z, _: [1.2 * z[0] * (1 - z[1]), 3.5 * z[1] * (z[0] - 1)], [1.3, 0.9], times)
    result = fitted(tmp_path, text, {"time": times, "x": exact[:, 0] + 0.003 * noise(11), "y": exact[:, 1]})
    assert values(result) == pytest.approx({"a": 1.2, "b": 3.5}, rel=2e-3) and result["search"]["optima"] > 2


def test_a_curved_valley_is_followed_to_its_end(tmp_path):
    """Two decays that are seen only as a sum, with rates so close that plain steps crawl."""
    text = """
        parameters: {a: 1, b: 1, p: 1, q: 1}
        states: {x: {initial: a}, y: {initial: b}}
        equations: [der(x) = -p * x, der(y) = -q * y]
        phases: {run: {duration: 10}}
        solver: {starts: 3}
        fit: {data: data.csv, estimate: {a: &wide {bounds: [1e-3, 100]}, b: *wide, p: *wide, q: *wide}}
    """
    readings = 0.2 * np.exp(-0.3 * TIMES) + 1.5 * np.exp(-0.4 * TIMES) + 1e-7 * noise(25)
    result = fitted(tmp_path, text, {"time": TIMES, "x + y": readings})
    assert sorted(values(result).values()) == pytest.approx([0.2, 0.3, 0.4, 1.5], rel=2e-3)


def test_breakdowns_at_most_values_do_not_stop_the_fit(tmp_path):
    text = DECAY.replace("-k * A", "k * A^2")
    result = fitted(
        tmp_path, text, {"time": TIMES, "A": 0.5 / (1 - 0.5 * 0.15 * TIMES)}, "solver: {starts: 6}"
    )
    assert values(result) == pytest.approx({"k": 0.15, "A0": 0.5}, rel=1e-6)


def test_a_model_without_a_value_anywhere_fails_with_its_line(tmp_path):
    case = case_with(tmp_path, DECAY.replace("-k * A", "log(-k * A)"), {"time": TIMES[:3], "A": 1})
    result = mldo.fit(case, effort=0, jobs=1)
    assert (result.status, result.objective, result.estimates) == ("failed", None, {})
    assert "base.yaml:3" in result.to_dict()["reason"]
    result.write(tmp_path / "out")
    assert not (tmp_path / "out" / "fitted.yaml").exists()


def test_a_fit_that_runs_out_of_steps_is_not_solved(tmp_path, monkeypatch):
    monkeypatch.setattr(tasks, "SCOUTING", descent.SCOUTING._replace(most_steps=1))
    monkeypatch.setattr(tasks, "POLISHING", descent.POLISHING._replace(most_steps=1))
    monkeypatch.setattr(descent, "_LEG", 1)
    result = without(case_with(tmp_path, ARRHENIUS, arrhenius([35, 65], 0.01), "solver: {starts: 2}"))
    assert (result["status"], result["objective"]["value"]) == ("failed", None)
    assert "limit of steps" in result["reason"] and result["joint_samples"] is None


def test_a_fit_that_the_replay_refutes_is_not_solved(tmp_path, monkeypatch):
    def biased(task):
        found = tasks.verify(task)
        return tasks.Replay((np.array(found.readings) + 0.01).tolist())

    monkeypatch.setattr(estimation, "verify", biased)
    columns = {"time": TIMES[:5], "A": np.exp(-TIMES[:5]) + 0.01 * noise(5)}
    result = without(case_with(tmp_path, DECAY, columns, "solver: {starts: 1}"))
    assert result["status"] == "failed" and "the simulation differs" in result["reason"]


class StoppingAfter(InlineExecutor):
    def __init__(self, count):
        super().__init__()
        self.left, self.ran = count, 0

    @property
    def stopped(self):
        return "time limit" if self.ran >= self.left else None

    def run(self, function, jobs, timeout=None):
        for index, job in enumerate(jobs):
            if not self.stopped:
                self.ran += 1
                yield index, function(job)


def lasting(result):
    return json.dumps({key: value for key, value in result.items() if key != "search"})


@pytest.mark.parametrize("count", [0, 3, 8, 10])
def test_a_stopped_fit_keeps_its_best_and_resumes_to_the_same_answer(tmp_path, count):
    case = case_with(tmp_path, ARRHENIUS, arrhenius([35, 65], 0.01))
    whole, rest = StoppingAfter(999), StoppingAfter(999)
    expected = fit_case(case, Runner(whole))
    with Recorded(StoppingAfter(count), tmp_path / "journal") as executor:
        stopped = fit_case(case, Runner(executor))
    assert stopped["status"] == "stopped" and stopped["joint_samples"] is None
    assert values(stopped) == (pytest.approx(values(expected), rel=0.2) if count else {})
    with Recorded(rest, tmp_path / "journal") as executor:
        assert lasting(fit_case(case, Runner(executor))) == lasting(expected)
    assert rest.ran <= whole.ran - count + 1  # what ends after the stop is not kept


def test_neither_the_workers_nor_the_order_of_the_rows_matter(tmp_path):
    columns = arrhenius([35, 65], 0.01)
    first = mldo.fit(case_with(tmp_path, ARRHENIUS, columns), jobs=1)
    backwards = {name: each[::-1] for name, each in columns.items()}
    assert mldo.fit(case_with(tmp_path, ARRHENIUS, backwards), jobs=2).estimates == first.estimates
