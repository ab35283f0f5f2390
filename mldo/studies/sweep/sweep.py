"""Solves a case at many points. A few anchors, spread over all of them, are solved from scratch; every other
point starts from its nearest anchor. So a point's answer does not depend on the order of the work."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from mldo.case.load import Case
from mldo.errors import CaseError
from mldo.execution import InlineExecutor, Runner
from mldo.model.model import Goal
from mldo.model.problem import problem_of
from mldo.numerics.outcome import Status
from mldo.results.envelope import envelope, objective_entry, search_entry
from mldo.results.file import ResultData
from mldo.search.exact.in_turn import Hint
from mldo.search.methods import checked_problem
from mldo.studies.robust.result import robust_summary
from mldo.studies.robust.stages import is_robust, read_stages
from mldo.studies.sweep.points import Points, Rows, Values, Vary
from mldo.studies.uncertainty.realizations import read_uncertainty
from mldo.studies.uncertainty.study import design_under_uncertainty
from mldo.studies.variants import Summary, Variant, solve_variant

_POINTS_PER_ANCHOR = 20  # an anchor costs about five other points, so anchors take a fifth of the time
_MOST_AROUND = 3  # anchors whose optima a point is checked against; each costs a coarse solve
_MOST_ANCHORS = 100  # their solutions stay in memory
_LOCAL = "Each answer is the best local optimum found, verified by simulation."
_UNREACHED = Summary(Status.STOPPED, "the run was stopped before this point was solved")


def solve_point(variant: Variant) -> Summary:
    try:
        if variant.case.data.get("uncertainty"):
            runner = Runner(InlineExecutor())
            if is_robust(problem_of(variant.case)):
                return robust_summary(variant.case, runner, variant.method, variant.seed)
            return design_under_uncertainty(variant.case, runner, variant.method, variant.seed).summary()
        return solve_variant(variant)
    except CaseError as error:  # such as bounds that this value reverses
        fault = error.faults[0]
        return Summary(Status.FAILED, fault.message + (f" ({fault.where})" if fault.where else ""))


def sweep_case(
    case: Case, vary: Vary, rows: Rows | None, runner: Runner, method: str = "auto", seed: int = 0
) -> ResultData:
    problem = checked_problem(case, method)
    if case.data.get("uncertainty"):
        read_uncertainty(problem)
        if is_robust(problem):
            read_stages(problem)
    points = Points(problem, vary, rows)
    found = _solved(points, runner, partial(Variant, method=method, seed=seed))
    shown = {name for each in found for name in (*each.decisions, *each.outputs)}
    units = {name: unit for each in reversed(found) for name, unit in each.units.items() if name in shown}
    units |= {name: unit.text if unit else "" for name, unit in points.units.items()}
    return envelope(
        "sweep",
        case,
        *_conclusion([each.status for each in found], runner.stop_reason),
        [_LOCAL] * any(each.verification is not None for each in found) + points.notes,
        objective=objective_entry(problem, None),
        swept=list(points.units),
        units=dict(sorted(units.items())),
        points=[_row(at, each, problem.goal) for at, each in zip(points.values, found, strict=True)],
        search=search_entry(runner, method, seed),
    )


class _OnDemand(Sequence[Variant]):
    """Tasks that are made as they are started, so that a time limit need not wait for all of them."""

    def __init__(self, make: Callable[[int], Variant], indices: list[int]) -> None:
        self._make, self._indices = make, indices

    def __len__(self) -> int:
        return len(self._indices)

    def __getitem__(self, position: Any) -> Any:
        return self._make(self._indices[position])


def _solved(points: Points, runner: Runner, variant: Callable[..., Variant]) -> list[Summary]:
    found, places = [_UNREACHED] * len(points.values), _places(points.values)
    anchors = _spread(places)
    tasks = [variant(points.case(index), saves=True) for index in anchors]
    for position, summary in runner.each(solve_point, tasks, "solving the anchors", Variant.lost):
        found[anchors[position]] = summary

    def from_anchors(index: int) -> Variant:
        nearest = np.argsort(np.linalg.norm(places[anchors] - places[index], axis=1), kind="stable")
        around = [found[anchors[i]].lessons.hints for i in nearest[: min(1 + places.shape[1], _MOST_AROUND)]]
        return variant(points.case(index), hints=_combined(around))

    others = sorted(set(range(len(found))) - set(anchors))
    for position, summary in runner.each(
        solve_point, _OnDemand(from_anchors, others), "sweeping", Variant.lost
    ):
        found[others[position]] = summary
    return found


def _row(values: Values, found: Summary, goal: Goal) -> ResultData:
    return {
        "values": values,
        "status": found.status.value,
        "objective": goal.shown(found.cost),
        **{key: getattr(found, key) for key in ("reason", "verification", "choices", "decisions", "outputs")},
    }


def _conclusion(statuses: list[Status], stop_reason: str | None) -> tuple[Status, str | None]:
    if stop_reason and (left := statuses.count(Status.STOPPED)):
        return Status.STOPPED, f"{stop_reason}, with {left} of {len(statuses)} points to go"
    status = Status.of_alternatives(statuses)
    return status, None if status is Status.SOLVED else "no point has a solution"


def _places(points: list[Values]) -> np.ndarray:
    """Each value by its rank, from 0 to 1: a list such as 1, 10, 100 then counts as evenly spaced."""
    columns = []
    for name in points[0]:
        values = [point[name] for point in points]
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


def _combined(around: list[dict[str, Hint]]) -> dict[str, Hint]:
    """The nearest anchor's solutions, for the structures that had one optimum at every anchor around."""
    combined = {}
    for key, nearest in around[0].items():
        hints = [each[key] for each in around if key in each and each[key].coarse]
        if len(hints) == len(around):
            coarse = tuple(hint.coarse[0] for hint in hints)
            combined[key] = Hint(max(hint.gain for hint in hints), nearest.solution, coarse)
    return combined
