"""Solves a case at many points. A few anchors, spread over all of them, are solved from scratch; every other
point starts from its nearest anchor. So a point's answer does not depend on the order of the work."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from mldo.case.load import Case
from mldo.errors import CaseError
from mldo.execution import Executor, InlineExecutor
from mldo.execution.base import stop_reason
from mldo.results.envelope import RESULT_FORMAT, provenance
from mldo.search import methods
from mldo.search.jobs import problem_of
from mldo.search.search import Progress
from mldo.studies.design import design
from mldo.studies.related import (
    Hints,
    Related,
    Summary,
    as_they_finish,
    objective_of,
    solve_related,
    summary_of,
)
from mldo.studies.sweep.points import Point, Points, Rows, Vary

_POINTS_PER_ANCHOR = 20
_MOST_AROUND = 3
_MOST_ANCHORS = 100  # their solutions stay in memory
_LOCAL = "Each answer is the best local optimum found, verified by simulation."
_UNREACHED = {"status": "stopped", "reason": "the run was stopped before this point was solved"}


def solve_point(task: Related) -> Summary:
    try:
        if task.case.data.get("uncertainty"):
            result = design(task.case, InlineExecutor(), task.method, task.seed)
            return summary_of(result, problem_of(task.case)) | {"nlp_solves": result["search"]["nlp_solves"]}
        return solve_related(task)
    except CaseError as error:  # such as bounds that this value reverses
        fault = error.faults[0]
        return {"status": "failed", "reason": fault.message + (f" ({fault.where})" if fault.where else "")}


def sweep_case(
    case: Case,
    vary: Vary,
    rows: Rows | None,
    executor: Executor,
    method: str = "auto",
    seed: int = 0,
    progress: Callable[[Progress], None] | None = None,
) -> dict[str, Any]:
    began, problem = time.monotonic(), problem_of(case)
    problem.check()
    methods.pick(problem, method)
    if case.data.get("uncertainty"):
        from mldo.studies.uncertainty.realizations import read_uncertainty

        read_uncertainty(problem)
    points = Points(problem, vary, rows)
    listed, units = points.listed, {name: unit.text if unit else "" for name, unit in points.units.items()}
    found: dict[int, Summary] = {}
    hints: dict[int, Hints] = {}
    solves = 0

    def run(tasks: dict[int, Related]) -> None:
        nonlocal solves
        indices = list(tasks)
        for position, summary in as_they_finish(
            executor,
            solve_point,
            list(tasks.values()),
            progress,
            lambda: Progress("sweeping", len(found), len(listed)),
        ):
            solves += summary.get("nlp_solves", 0)
            if tasks[indices[position]].saves:
                hints[indices[position]] = summary.get("hints", {})
            units.update({name: unit for name, unit in summary.get("units", {}).items() if name not in units})
            found[indices[position]] = _row(listed[indices[position]], summary)

    places = _places(listed)
    anchors = _spread(places)
    run({index: Related(listed[index].case, method, seed, saves=True) for index in anchors})
    tasks = {}
    for index in (index for index in range(len(listed)) if index not in anchors):
        nearest = np.argsort(np.linalg.norm(places[anchors] - places[index], axis=1), kind="stable")
        around = [hints.get(anchors[i], {}) for i in nearest[: min(1 + places.shape[1], _MOST_AROUND)]]
        tasks[index] = Related(listed[index].case, method, seed, _combined(around))
    run(tasks)

    table = [found.get(index) or _row(point, _UNREACHED) for index, point in enumerate(listed)]
    status, reason = _conclusion(table, executor.stopped)
    shown = {*points.units, *(name for row in table for name in (*row["decisions"], *row["outputs"]))}
    return {
        "format": RESULT_FORMAT,
        "kind": "sweep",
        "name": case.name,
        "status": status,
        "reason": reason,
        "objective": objective_of(problem, None),
        "swept": list(points.units),
        "units": {name: units[name] for name in sorted(shown) if name in units},
        "points": table,
        "search": {
            "method": method,
            "seed": seed,
            "nlp_solves": solves,
            "seconds": round(time.monotonic() - began, 3),
        },
        "notes": [_LOCAL] * any(row["objective"] is not None for row in table),
    } | provenance(case)


def _row(point: Point, summary: Summary) -> dict[str, Any]:
    return {
        "values": point.values,
        **{key: summary.get(key) for key in ("status", "reason", "objective", "verification")},
        **{key: summary.get(key, {}) for key in ("choices", "decisions", "outputs")},
    }


def _conclusion(table: list[dict[str, Any]], stopped: str | None) -> tuple[str, str | None]:
    statuses = [row["status"] for row in table]
    if stopped and "stopped" in statuses:
        left = statuses.count("stopped")
        return "stopped", f"{stop_reason(stopped)}, with {left} of {len(table)} points to go"
    if "solved" in statuses:
        return "solved", None
    return "infeasible" if set(statuses) == {"infeasible"} else "failed", "no point has a solution"


def _places(points: list[Point]) -> np.ndarray:
    """Each value by its rank, from 0 to 1: a list such as 1, 10, 100 then counts as evenly spaced."""
    columns = []
    for name in points[0].values:
        values = [point.values[name] for point in points]
        distinct = sorted(set(values), key=lambda value: (value is None, value))
        ranks = {value: rank / max(len(distinct) - 1, 1) for rank, value in enumerate(distinct)}
        columns.append([ranks[value] for value in values])
    return np.array(columns).T


def _spread(places: np.ndarray) -> list[int]:
    """Each next anchor is the point farthest from those before it."""
    wanted = min(max(math.ceil(len(places) / _POINTS_PER_ANCHOR), 1 + places.shape[1]), _MOST_ANCHORS)
    anchors, distances = [int(places.sum(axis=1).argmin())], np.full(len(places), np.inf)
    while len(anchors) < wanted:
        distances = np.minimum(distances, np.linalg.norm(places - places[anchors[-1]], axis=1))
        if not distances.any():
            break
        anchors.append(int(distances.argmax()))
    return anchors


def _combined(around: list[Hints]) -> Hints:
    """The nearest anchor's solutions, for the structures that had one optimum at every anchor around."""
    return {
        name: {
            "saved": hint["saved"],
            "gain": max(other[name]["gain"] for other in around),
            "rivals": [other[name]["glimpse"] for other in around],
        }
        for name, hint in around[0].items()
        if all("glimpse" in other.get(name, ()) for other in around)
    }
