"""Starts that need no guess. Wide bounds are mostly plateau, where all or nothing has reacted."""

import math

import numpy as np

from mldo.numerics.fitting.descent import TOLERANCES, Objective, Point
from mldo.numerics.fitting.rate_constants import RateConstants
from mldo.numerics.symbolic.kernels import Array

_SPREAD = 1.5  # the standard deviation of the logarithm of a paced rate
_DECADES = 5  # below the upper bound, in which to draw an unknown whose lower bound is zero
_SCREENED, _MOST_DRAWN = 4, 40  # draws of which the best is a start; and in all, if most break down


class Starts:
    def __init__(self, objective: Objective, rates: RateConstants, random: np.random.Generator) -> None:
        self.objective, self.coordinates = objective, objective.coordinates
        self.rates, self.random = rates, random

    def screened(self, is_paced: bool) -> Point:
        """The best of a few draws, without slopes."""
        points: list[Point] = []
        while len(points) < _MOST_DRAWN and sum(p.deviance < math.inf for p in points) < _SCREENED:
            values = self._paced(self._drawn()) if is_paced else self._drawn()
            points.append(self.objective.at(values, TOLERANCES[0], with_slopes=False))
        return min(points, key=lambda point: point.deviance)

    def _drawn(self) -> Array:
        coordinates = self.coordinates
        low, high = coordinates.box
        from_zero = coordinates.is_logarithmic & (coordinates.lower == 0)
        low = np.where(from_zero, np.maximum(low, high - _DECADES * math.log(10)), low)
        return coordinates.values(self.random.uniform(low, high))

    @np.errstate(all="ignore")
    def _paced(self, values: Array) -> Array:
        """With each rate constant such that its reaction takes about as long as an experiment."""
        rates, coordinates = self.rates, self.coordinates
        for unknown in self.random.permutation(np.flatnonzero(rates.factors | rates.logarithms)):
            change = self.random.normal(0.0, _SPREAD) - np.log(rates.damkoehler(values, unknown))
            if not np.isfinite(change):
                continue
            point = coordinates.at(values)
            wanted = point[unknown] + change
            point[unknown] = np.clip(wanted, *(bounds[unknown] for bounds in coordinates.box))
            energies = np.flatnonzero(coordinates.exponents[unknown])
            if len(energies):  # which then makes up for what the bounds of k0 hold back
                point[energies[0]] += (wanted - point[unknown]) / coordinates.centring[unknown, energies[0]]
            if len(energies) or point[unknown] == wanted:
                values = coordinates.values(point)
        return values
