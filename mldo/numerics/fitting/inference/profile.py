"""The interval of one unknown, from the best fit that the others allow at each of its values."""

import math
from dataclasses import dataclass

import numpy as np

from mldo.execution import should_stop
from mldo.numerics.fitting.descent import PROFILING, Objective, Point, descend
from mldo.numerics.symbolic.kernels import Array

_LINEAR = 0.01  # of the way to an end: where the deviance is this near a parabola, the linear interval holds
_LOCATED = 0.01  # likewise: from here, a last interpolation leaves an error of second order
_MOST_GROWTH = 3.0  # of the distance from the estimate, in one trial
_MOST_TRIALS = 16
_BETTER = 0.1  # of the deviance: such a gain shows that the estimate was not the optimum


@dataclass(frozen=True)
class End:
    value: float
    is_linear: bool = False
    is_open: bool = False  # the bound is reached before the fit has become worse
    is_located: bool = True  # or else the search for it gave up, as where the model breaks down


class Profile:
    """`better` is a point that was met on the way and beats the estimate."""

    def __init__(
        self, objective: Objective, values: Array, errors: Array, tolerance: float, unknown: int
    ) -> None:
        self.objective, self.unknown = objective, unknown
        self.coordinates = objective.coordinates.local(values, errors)
        self.origin = self.coordinates.at(values)
        self.best = objective.at(values, tolerance, with_slopes=False)
        self.better: Point | None = None

    def end(self, reach: Array, threshold: float) -> End:
        """`reach` is the step of all unknowns to the end of the linear interval."""
        coordinates, unknown, values = self.coordinates, self.unknown, self.best.values
        bound = float((coordinates.upper if reach[unknown] > 0 else coordinates.lower)[unknown])
        if values[unknown] == bound:
            return End(bound, is_open=True)
        trace, linear = reach / coordinates.slopes(values), float(values[unknown] + reach[unknown])
        if abs(reach[unknown]) < abs(bound - values[unknown]):
            point = self._at(self.origin + self._distance(linear, trace) * trace)
            if abs(self._height(point, threshold) - 1) < _LINEAR:
                return End(linear, is_linear=True)
        distance, is_located = self._followed(trace, threshold, self._distance(bound, trace))
        if distance == math.inf:
            return End(bound, is_open=True)
        return End(float(coordinates.values(self.origin + distance * trace)[unknown]), is_located=is_located)

    def _distance(self, value: float, trace: Array) -> float:
        """In lengths of `trace`, which is a step in the coordinates."""
        moved = np.where(np.arange(len(trace)) == self.unknown, value, self.best.values)
        return float((self.coordinates.at(moved) - self.origin)[self.unknown] / trace[self.unknown])

    def _height(self, point: Point, threshold: float) -> float:
        """1 at the end, and in proportion to the distance if the model is linear."""
        if point.deviance < min(self.best.deviance - _BETTER, (self.better or self.best).deviance):
            self.better = point
        return math.sqrt(max(point.deviance - self.best.deviance, 0.0) / threshold)

    def _followed(self, trace: Array, threshold: float, furthest: float) -> tuple[float, bool]:
        """The distance at which the height is 1, by secants, and whether that was reached. It is infinite
        if the bound comes first."""
        inner, outer = (0.0, 0.0), None
        path, distance = [(0.0, self.origin), (1.0, self.origin + trace)], min(1.0, furthest)
        for trial in range(_MOST_TRIALS):
            (near, first), (far, second) = sorted(path, key=lambda each: abs(each[0] - distance))[:2]
            point = self._best_near(
                first + (second - first) * (distance - near) / ((far - near) or 1.0), first
            )
            found = distance, self._height(point, threshold)
            path = [*(path if trial else path[:1]), (distance, self.coordinates.at(point.values))]
            if found[1] < 1 and distance >= furthest:
                return math.inf, True
            before = inner if outer is None or found[1] >= 1 else outer
            inner, outer = (found, outer) if found[1] < 1 else (inner, found)
            if abs(found[1] - 1) < _LOCATED:
                return min(_crossing(before, found), furthest) if math.inf > before[1] != found[
                    1
                ] else distance, True
            if should_stop():
                break
            if outer is None:
                ahead = _crossing(before, found) if found[1] > before[1] else math.inf
                distance = min(
                    min(ahead, _MOST_GROWTH * distance) if trial <= _MOST_TRIALS // 2 else math.inf, furthest
                )
                continue
            span = outer[0] - inner[0]
            distance = _crossing(inner, outer) if outer[1] < math.inf else inner[0] + span / 2
            distance = min(max(distance, inner[0] + span / 10), outer[0] - span / 10)
            if outer[1] < math.inf and span < _LOCATED * distance:  # as at a cliff
                return distance, True
        return distance, False

    def _at(self, point: Array) -> Point:
        return self.objective.at(self.coordinates.values(point), self.best.tolerance, with_slopes=False)

    def _best_near(self, guess: Array, neighbour: Array) -> Point:
        """From the extrapolated values of the others, or from those at the nearest point."""
        held = np.arange(len(guess)) == self.unknown
        start = min(self._at(guess), self._at(np.where(held, guess, neighbour)), key=lambda p: p.deviance)
        return descend(self.objective, start, PROFILING, held)[0]


def _crossing(first: tuple[float, float], second: tuple[float, float]) -> float:
    """The distance at which the line through two pairs of a distance and a height has the height 1."""
    return first[0] + (second[0] - first[0]) * (1 - first[1]) / (second[1] - first[1])
