"""The work of a fit that runs on the executor: a start, a polish, a replay, and an interval."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from mldo.case.load import Case
from mldo.execution import Stats
from mldo.logic.space import Structure
from mldo.model.heuristics import Heuristic
from mldo.model.problem import deep_recursion
from mldo.numerics.fitting.descent import (
    POLISHING,
    SCOUTING,
    TOLERANCES,
    Objective,
    Point,
    descend,
    onto_bounds,
)
from mldo.numerics.fitting.inference.profile import End, Profile
from mldo.numerics.fitting.prediction.replaying import replayed
from mldo.numerics.fitting.starts import Starts
from mldo.numerics.simulation.diagnosis import explain_bad_number, first_breakdown
from mldo.results.measured_ranges import lab_ranges
from mldo.studies.fit.setup.lab import Lab, lab_of

Values = tuple[float, ...]  # of the unknowns
_PACED_OF = 4  # starts, all but one of which are paced; the last is from anywhere within the bounds
_ELEMENTS = 12  # of a phase, at least: enough for a smooth curve
_MOST_PLOTTED = 200  # points of a curve in one phase


@dataclass(frozen=True)
class Fitting:
    """One structure of a case."""

    case: Case
    structure: Structure
    seed: int
    replays: bool = False

    @property
    def lab(self) -> Lab:
        return lab_of(self.case, self.structure)

    def objective(self) -> Objective:
        return self.lab.objective(self.replays)


@dataclass(frozen=True)
class Found:
    values: Values = ()
    deviance: float = math.inf
    is_optimum: bool = False
    tolerance: float = TOLERANCES[0]
    reason: str | None = None  # why its task was lost
    stats: Stats = Stats()

    @classmethod
    def at(cls, point: Point, is_optimum: bool, objective: Objective) -> "Found":
        stats = Stats(nlp_solves=1, iterations=objective.evaluations[0])
        return cls(tuple(point.values.tolist()), point.deviance, is_optimum, point.tolerance, stats=stats)


@dataclass(frozen=True)
class Start:
    """The first is at the values that the case states."""

    fitting: Fitting
    number: int

    def lost(self, reason: str) -> Found:
        return Found(reason=reason)


@deep_recursion()
def scout(start: Start) -> Found:
    """All readings first share one deviation, as a far start would otherwise give up on some quantity."""
    lab, objective = start.fitting.lab, start.fitting.objective()
    pooled = replace(objective, likelihood=objective.likelihood.pooled())
    stated = np.array([each.parameter.stated for each in lab.unknowns]).clip(lab.lower, lab.upper)
    point = None if start.number else pooled.at(stated, TOLERANCES[0], with_slopes=False)
    if point is None or math.isinf(point.deviance):
        starts = Starts(pooled, lab.rates, np.random.default_rng([start.fitting.seed, start.number]))
        is_paced = start.number % _PACED_OF > 0 and lab.problem.settings.uses(Heuristic.PACED_STARTS)
        point = starts.screened(is_paced)
    point, is_optimum = descend(pooled, point, SCOUTING)
    if pooled.likelihood is not objective.likelihood:
        point = replace(point, misfit=objective.likelihood.misfit(point.prediction.values))
        point, is_optimum = descend(objective, point, SCOUTING)
    return Found.at(point, is_optimum, objective)


@dataclass(frozen=True)
class Polish:
    fitting: Fitting
    values: Values

    def lost(self, reason: str) -> Found:
        return Found(reason=reason)


@deep_recursion()
def polish(task: Polish) -> Found:
    objective = task.fitting.objective()
    point = objective.at(np.array(task.values), TOLERANCES[1], with_slopes=False)
    point, is_optimum = descend(objective, point, POLISHING)
    return Found.at(onto_bounds(objective, point) if is_optimum else point, is_optimum, objective)


@dataclass(frozen=True)
class Replay:
    """Of one course. Curves and readings are by time and quantity; ranges are those of `lab_ranges`."""

    readings: list[list[float]] = field(default_factory=list)
    times: list[float] = field(default_factory=list)
    curves: list[list[float]] = field(default_factory=list)
    ranges: dict[str, dict[str, tuple[float, float]]] = field(default_factory=dict)
    end: float = math.inf  # of the batch, on the experiment's clock
    failure: str | None = None
    stats: Stats = Stats()


@dataclass(frozen=True)
class Verify:
    fitting: Fitting
    values: Values
    tolerance: float
    course: int

    def lost(self, reason: str) -> Replay:
        return Replay(failure=reason)


@deep_recursion()
@np.errstate(all="ignore")
def verify(task: Verify) -> Replay:
    lab, values = task.fitting.lab, np.array(task.values)
    course, picks = lab.courses[task.course], lab.picks[task.course]
    found = replayed(course, values, task.tolerance, _ELEMENTS)
    run, last = found.run, course.times[-1] + course.slack
    failure = first_breakdown(run)
    if failure and found.timing[failure.phase] @ [1, failure.fraction] < last:
        return Replay(failure=failure.reason)
    if not np.isfinite(found.readings[picks.times, picks.outputs]).all():
        return Replay(failure=explain_bad_number(run) or "a measured quantity has no value at a sample")
    times, curves, sampled = [], [], {}
    for index in range(len(run.tracks)):
        sampled[index] = (own := found.times(index)) <= last
        rows = np.flatnonzero(sampled[index] & (own >= 0) & (found.timing[index, 1] > 0))
        if len(rows := np.union1d(rows[:: len(rows) // _MOST_PLOTTED + 1], rows[-1:])):
            times += own[rows].tolist()
            curves += run.sample(course.readouts[index], index, rows).tolist()
    ranges = lab_ranges(
        run, course.unknowns, lab.problem.parameters.keys() & course.model.parameters.keys(), sampled
    )
    return Replay(found.readings.tolist(), times, curves, ranges, float(found.timing[-1:].sum()))


@dataclass(frozen=True)
class Interval:
    """`better` are values that were met on the way, and beat the estimates."""

    ends: tuple[End, ...] = ()
    better: Values = ()
    stats: Stats = Stats()


@dataclass(frozen=True)
class Profiling:
    fitting: Fitting
    values: Values
    errors: Values
    tolerance: float
    unknown: int
    reach: Values
    threshold: float

    def lost(self, reason: str) -> Interval:
        return Interval()


@deep_recursion()
@np.errstate(all="ignore")
def profile(task: Profiling) -> Interval:
    objective = task.fitting.objective()
    found = Profile(objective, np.array(task.values), np.array(task.errors), task.tolerance, task.unknown)
    if math.isinf(found.best.deviance):
        return Interval()
    ends = tuple(found.end(side * np.array(task.reach), task.threshold) for side in (-1, 1))
    better = tuple(found.better.values.tolist()) if found.better else ()
    return Interval(ends, better, Stats(iterations=objective.evaluations[0]))
