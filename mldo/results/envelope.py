"""What results of every kind share: the frame, the objective, the search, and what repeats the run."""

import platform

import casadi as ca
import numpy as np

from mldo.case.load import Case
from mldo.execution import Runner
from mldo.expr.indices import canonical
from mldo.model.problem import Problem
from mldo.numerics.outcome import Status
from mldo.results.file import RESULT_FORMAT, ResultData
from mldo.version import __version__


def envelope(
    kind: str, case: Case, status: Status, reason: str | None, notes: list[str], **body: object
) -> ResultData:
    own_pins = {canonical(name): value for name, value in (case.written.get("fix") or {}).items()}
    inputs = {
        "case": case.path,
        "scenario": case.scenario and str(case.scenario),
        "set": {name: str(value) for name, value in case.overrides.items()},
        "fix": {name: str(value) for name, value in case.pins.items() if own_pins.get(name) != value},
        "effort": case.effort,
        "files": case.sources,
        "data_files": {path: {"sha256": file.sha256} for path, file in case.data_files.items()},
    }
    heading = {"format": RESULT_FORMAT, "kind": kind, "name": case.name, "status": status.value}
    return {**heading, "reason": reason, **body, "notes": notes, "inputs": inputs, "versions": versions()}


def versions() -> ResultData:
    libraries = {"casadi": ca.__version__, "numpy": np.__version__}
    return {"mldo": __version__, "python": platform.python_version(), **libraries}


def objective_entry(problem: Problem, cost: float | None) -> ResultData:
    goal = problem.goal
    written = str((problem.case.written.get("objective") or {}).get(goal.sense) or "objective")
    return {"sense": goal.sense, "value": goal.shown(cost), "unit": goal.unit.text, "expression": written}


def search_entry(runner: Runner, method: str, seed: int) -> ResultData:
    return {"method": method, "seed": seed, "nlp_solves": runner.stats.nlp_solves, "seconds": runner.seconds}


def history_entry(runner: Runner) -> list[ResultData]:
    return [dict(zip(("seconds", "objective", "bound"), point, strict=True)) for point in runner.history]
