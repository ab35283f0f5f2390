"""All readings of a fit, as a function of its unknowns."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mldo.execution import heartbeat
from mldo.numerics.fitting.prediction.course import Course
from mldo.numerics.fitting.prediction.flow import Breakdown, NeedsReplay
from mldo.numerics.fitting.prediction.replaying import replayed
from mldo.numerics.fitting.prediction.shooting import Shooting
from mldo.numerics.symbolic.kernels import Array, Indices

_FOR_DIFFERENCES = 1e-7  # the loosest tolerance at which two replays differ by more than their errors
_NUDGE = 1e-4  # of an unknown
_NEAR_ZERO = 1e-6  # of its range: the size of an unknown that is zero


@dataclass(frozen=True)
class Prediction:
    values: Array  # NaN after a breakdown
    slopes: Array  # by reading and unknown; without columns unless they were asked for
    is_exact: bool = True  # or else some slopes are finite differences


@dataclass(frozen=True)
class Picks:
    """The readings of one course: the place of each among all, and of its time and output in the course."""

    places: Indices
    times: Indices
    outputs: Indices


@dataclass(frozen=True, eq=False)
class Predictor:
    courses: Sequence[Course]
    picks: Sequence[Picks]
    ranges: Array  # of the unknowns
    replays: bool = False  # whether to run the trusted simulation even where shooting would do

    @cached_property
    def _shootings(self) -> list[Shooting]:
        return [Shooting(course) for course in self.courses]

    @cached_property
    def count(self) -> int:
        return sum(len(each.places) for each in self.picks)

    @np.errstate(all="ignore")
    def __call__(self, values: Array, tolerance: float, with_slopes: bool = False) -> Prediction:
        found, slopes = np.full(self.count, np.nan), np.zeros((self.count, len(values) * with_slopes))
        is_exact = True
        for shooting, picks in zip(self._shootings, self.picks, strict=True):
            heartbeat()
            course, readings = shooting.course, None
            try:
                with suppress(NeedsReplay):
                    if shooting.can_run and not self.replays:
                        readings = shooting.run(values, tolerance, with_slopes)
            except Breakdown:
                break
            if readings is None:
                readings, is_exact = self._differenced(course, values, tolerance, with_slopes), False
            picked = readings[picks.times, :, picks.outputs]
            found[picks.places] = picked[:, 0]
            if not np.isfinite(picked[:, 0]).all():
                break
            if with_slopes:
                slopes[picks.places[:, None], list(course.unknowns.values())] = picked[:, 1:]
        return Prediction(found, slopes, is_exact)

    def _differenced(self, course: Course, values: Array, tolerance: float, with_slopes: bool) -> Array:
        """As `Shooting.run`. Differences are central at a tight tolerance, unless one side breaks down."""

        def read(point: Array) -> Array:
            return replayed(course, point, min(tolerance, _FOR_DIFFERENCES)).readings

        rows = [middle := read(values)]
        for place in course.unknowns.values() if with_slopes else ():
            nudge = np.zeros(len(values))
            nudge[place] = _NUDGE * (abs(values[place]) or _NEAR_ZERO * self.ranges[place])
            ahead = (read(values + nudge) - middle) / nudge[place]
            behind = ahead
            if tolerance < _FOR_DIFFERENCES or np.isnan(ahead).all():
                behind = (middle - read(values - nudge)) / nudge[place]
            rows.append((np.fmin(ahead, behind) + np.fmax(ahead, behind)) / 2)
        return np.stack(rows, axis=1)
