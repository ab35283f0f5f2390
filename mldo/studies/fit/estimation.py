"""The fit of one structure: searched, polished, verified by simulation, and given its intervals."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from mldo.execution import Runner
from mldo.numerics.fitting.descent import PROFILING, TOLERANCES, Point
from mldo.numerics.fitting.inference.adequacy import corrected_akaike
from mldo.numerics.fitting.inference.covariance import Covariance, covariance_at
from mldo.numerics.outcome import Status
from mldo.numerics.symbolic.kernels import Array, finite
from mldo.studies.fit.search import Search, search
from mldo.studies.fit.tasks import (
    Fitting,
    Found,
    Interval,
    Polish,
    Profiling,
    Replay,
    Verify,
    polish,
    profile,
    verify,
)

_CLOSE, _MOST_POLISHED = 2.0, 2  # of the deviance: an optimum that trails by less may win once it is polished
_AGREES = 0.02  # standard deviations, by which the fit's own run and the replay may differ in a reading
_EXACT = 1e-6  # of a quantity's size: they need not agree better, however exact the data are
_MOST_IMPROVEMENTS = 3  # that the intervals lead to; each is rare


@dataclass(eq=False)
class Estimation:
    fitting: Fitting
    search: Search
    best: Found = Found()
    status: Status = Status.FAILED
    reason: str | None = None
    replays: list[Replay] = field(default_factory=list)  # by course, if each was sound
    intervals: dict[int, Interval] = field(default_factory=dict)

    @cached_property
    def point(self) -> Point:
        return self.fitting.objective().at(np.array(self.best.values), self.best.tolerance)

    @cached_property
    def covariance(self) -> Covariance:
        lab = self.fitting.lab
        return covariance_at(self.point, lab.likelihood, lab.upper - lab.lower)

    @cached_property
    def replayed(self) -> Array:
        """All readings."""
        found = np.empty(len(self.fitting.lab.readings))
        for picks, replay in zip(self.fitting.lab.picks, self.replays, strict=True):
            found[picks.places] = np.array(replay.readings)[picks.times, picks.outputs]
        return found

    @cached_property
    def disagreement(self) -> float:
        """Of the replay with the fit, in standard deviations."""
        likelihood, own = self.fitting.lab.likelihood, self.point.prediction.values
        names = np.array([each.quantity for each in self.fitting.lab.readings])
        gaps = np.abs(likelihood.differences(self.replayed) - likelihood.differences(own))
        gaps /= likelihood.deviations(self.point.misfit.scales)
        for own_readings in (names == name for name in self.fitting.lab.quantities):
            exact = _EXACT * np.abs(own[own_readings]).max()
            gaps[own_readings & (np.abs(self.replayed - own) <= exact) & (gaps > _AGREES)] = _AGREES
        return float(gaps.max())

    @cached_property
    def log_likelihood(self) -> float:
        lab = self.fitting.lab
        return lab.likelihood.log_likelihood(self.point.misfit, lab.factors)

    @property
    def akaike(self) -> float:
        lab = self.fitting.lab
        estimated = len(lab.unknowns) + len(lab.likelihood.members)
        return (
            corrected_akaike(self.log_likelihood, len(lab.readings), estimated) if self.replays else math.inf
        )


def estimate(fitting: Fitting, runner: Runner) -> Estimation:
    """If the replay refutes the quick runs of a fit, it is done again on replays alone."""
    found = search(fitting, runner)
    close = [
        each for each in found.optima[:_MOST_POLISHED] if each.deviance < found.ranked[0].deviance + _CLOSE
    ]
    estimation = _settled(fitting, found, close, runner)
    is_refuted = bool(estimation.replays) and estimation.disagreement > _AGREES
    if is_refuted and not fitting.replays and not runner.stop_reason:
        return estimate(replace(fitting, replays=True), runner)
    return estimation


def _settled(fitting: Fitting, found: Search, close: list[Found], runner: Runner) -> Estimation:
    tasks = [Polish(fitting, each.values) for each in close]
    polished = runner.all(polish, tasks, "polishing the best fit", Polish.lost).values()
    is_cut_short = runner.stop_reason is not None
    candidates = [each for each in polished if each.deviance < math.inf]
    best = min(candidates or close, key=lambda each: each.deviance, default=None)
    estimation = Estimation(fitting, found, best or Found())
    if best is not None:
        estimation.replays, estimation.reason = _replays(fitting, best, runner)
    if is_cut_short:
        ending = "; this is the best fit so far" if estimation.replays else ", before any fit was found"
        estimation.status, estimation.reason = Status.STOPPED, f"{runner.stop_reason}{ending}"
    elif best is None:
        estimation.reason = f"the model has no value at any start: {_first_failure(fitting, found)}"
    elif not estimation.replays:
        estimation.reason = f"the best fit cannot be simulated: {estimation.reason}"
    elif estimation.disagreement > _AGREES:
        estimation.reason = (
            f"the simulation differs from the fit by {estimation.disagreement:.2g} standard deviations; "
            "the model may be too sensitive to integrate"
        )
    elif not candidates or not best.is_optimum:
        estimation.reason = (
            "the fit was still improving at its limit of steps; narrow the bounds, or estimate less"
        )
    else:
        estimation.status = Status.SOLVED
    return estimation


def _replays(fitting: Fitting, best: Found, runner: Runner) -> tuple[list[Replay], str | None]:
    """Those that a stop has left out are run here, as no fit is shown without them."""
    lab, tolerance = fitting.lab, min(best.tolerance, TOLERANCES[2])
    tasks = [Verify(fitting, best.values, tolerance, course) for course in range(len(lab.courses))]
    done = runner.all(verify, tasks, "simulating the experiments", Verify.lost)
    replays = [done.get(index) or verify(task) for index, task in enumerate(tasks)]
    failed = (name for name, course in lab.course_of.items() if replays[course].failure)
    if (name := next(failed, None)) is None:
        return replays, None
    return [], f"in experiment '{name}', {replays[lab.course_of[name]].failure}"


def _first_failure(fitting: Fitting, found: Search) -> str:
    if lost := next((each.reason for each in found.starts if each.reason), None):
        return lost
    tried = next(each.values for each in found.starts if each.values)
    tasks = (Verify(fitting, tried, TOLERANCES[1], course) for course in range(len(fitting.lab.courses)))
    return next(filter(None, (verify(task).failure for task in tasks)), "its residuals overflow")


def with_intervals(estimation: Estimation, runner: Runner) -> Estimation:
    """A profile that meets a better fit starts the fit anew from there."""
    for _ in range(_MOST_IMPROVEMENTS):
        fitting, covariance, point = estimation.fitting, estimation.covariance, estimation.point
        tolerance = fitting.objective().tolerance_for(point.misfit, PROFILING)
        errors = tuple(np.nan_to_num(covariance.errors, nan=math.inf).tolist())
        tasks = []
        for unknown, gradient in enumerate(np.eye(len(errors))):
            if errors[unknown] < math.inf:
                reach = finite(covariance.matrix[unknown] * covariance.quantile(gradient) / errors[unknown])
                where = estimation.best.values, errors, tolerance, unknown, tuple(reach.tolist())
                tasks.append(Profiling(fitting, *where, covariance.threshold(gradient)))
        done = runner.all(profile, tasks, "finding the intervals", Profiling.lost)
        if runner.stop_reason:
            estimation.status = Status.STOPPED
            estimation.reason = f"{runner.stop_reason}; the fit is complete, but its intervals are linear"
            break
        estimation.intervals = {tasks[index].unknown: each for index, each in done.items() if each.ends}
        if not (better := [Found(each.better) for each in done.values() if each.better]):
            break
        improved = _settled(fitting, estimation.search, better[:_MOST_POLISHED], runner)
        if improved.status is not Status.SOLVED or improved.best.deviance >= estimation.best.deviance:
            break
        estimation = improved
    return estimation
