"""Picks the few outcomes that stand for all in the optimization, and weighs them."""

from collections.abc import Sequence

import numpy as np

from mldo.numerics.symbolic.kernels import Array
from mldo.studies.outcomes.samples import Sample

_LEAST_WEIGHT = 1e-4  # so that what is an outcome's own has an optimum, and its multipliers a meaning
_OF_COSTS = 2.0  # a known cost tells more of the next one than any one parameter does
_LENIENCE = 1e-2  # of the matching of means, which a few outcomes may be unable to do
_TILTS = 50  # damped Newton steps on a smooth convex function of a few variables


class Cloud:
    """The outcomes as points, each parameter in its standard deviations from its mean."""

    def __init__(self, samples: Sequence[Sample]) -> None:
        self.probabilities = np.array([each.probability for each in samples])
        values = np.array([list(each.values.values()) for each in samples]).reshape(len(samples), -1)
        self.points = self._standardized(values)
        self.distances = np.array([np.linalg.norm(self.points - point, axis=1) for point in self.points])

    def _standardized(self, values: Array) -> Array:
        values = values[:, np.ptp(values, axis=0) > 0]
        values = values / np.abs(values).max(axis=0)
        centred = values - self.probabilities @ values
        return centred / np.sqrt(self.probabilities @ centred**2)

    def outermost_first(self) -> list[int]:
        return np.argsort(-np.linalg.norm(self.points, axis=1), kind="stable").tolist()

    def representatives(self, count: int) -> list[int]:
        """By forward selection: each next one brings the others nearest to one. The first is the centre."""
        chosen, nearest = list[int](), np.full(len(self.points), np.inf)
        while len(chosen) < min(count, len(self.points)):
            left = np.minimum(self.distances, nearest) @ self.probabilities
            left[chosen] = np.inf
            chosen.append(int(left.argmin()))
            nearest = np.minimum(nearest, self.distances[chosen[-1]])
        return chosen

    def misrepresented(self, members: list[int], costs: Sequence[float], allowed: float) -> list[int]:
        """The outcomes that put the expected cost off by more than is `allowed`, each by itself, as their
        cost is so unlike that of any member. The worst come first."""
        errors = self.probabilities * np.abs(np.subtract.outer(costs, np.take(costs, members))).min(axis=1)
        return [index for index in np.argsort(-errors, kind="stable").tolist() if errors[index] > allowed]

    def weights(self, members: list[int], costs: Sequence[Sequence[float]]) -> list[float]:
        """Each member takes the probability of the outcomes that are nearest to it. That is then tilted, as
        little as gives the true mean of the parameters, and of the `costs` that earlier recipes had."""
        if len(members) == len(self.points):
            return self.probabilities[members].tolist()
        known = self._standardized(np.array(costs).reshape(-1, len(self.points)).T)
        points = np.hstack([self.points, _OF_COSTS * known])
        features = points[members]
        nearest = np.array([np.linalg.norm(points - each, axis=1) for each in features]).argmin(axis=0)
        prior = np.bincount(nearest, self.probabilities, len(members)) + _LEAST_WEIGHT
        tilt, weights = np.zeros(features.shape[1]), prior / prior.sum()
        for _ in range(_TILTS if len(tilt) else 0):
            mean = weights @ features
            curvature = (features - mean).T * weights @ (features - mean) + _LENIENCE * np.eye(len(tilt))
            step = np.linalg.solve(curvature, mean + _LENIENCE * tilt)
            tilt -= step / max(1.0, np.abs(features @ step).max())
            weights = prior * np.exp((exponents := features @ tilt) - exponents.max())
            weights /= weights.sum()
        weights = np.maximum(weights, _LEAST_WEIGHT)
        return (weights / weights.sum()).tolist()
