"""A mixture of a plant at any composition and temperature: its azeotropes, and whether it would split."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from mldo.model.model import Model
from mldo.numerics.symbolic.formulas import Formula, formula
from mldo.numerics.symbolic.kernels import Array, Mask
from mldo.plant.layout import Mixture

_BOILING_POINTS = 150.0, 700.0  # K
_HALVINGS = 30
_FRACTIONS = np.linspace(0, 1, 201)  # between two of which an azeotrope is looked for
_SUBSTITUTIONS = 30
_UNSTABLE = 1e-3  # in R T: a second liquid that gains less is too like the first to matter


class Liquid:
    def __init__(self, mixture: Mixture, properties: Formula, parameters: dict[str, float]) -> None:
        self.components, self._properties, self._parameters = list(mixture.activities), properties, parameters

    @classmethod
    def of(cls, model: Model, mixture: Mixture) -> Liquid | None:
        """None if its data are among the decisions."""
        properties = formula(model, [*mixture.activities.values(), *mixture.vapour_pressures.values()])
        own = {Mixture.TEMPERATURE, *map(Mixture.amount, mixture.activities)}
        return cls(mixture, properties, model.parameters) if own.issuperset(properties.variables) else None

    def _at(self, fractions: Array, temperatures: Array) -> list[Array]:
        """The activity coefficients, and the vapour pressures."""
        known = dict(zip(map(Mixture.amount, self.components), fractions.T, strict=True))
        known[Mixture.TEMPERATURE] = temperatures
        inputs = np.empty((len(temperatures), len(self._properties.inputs)))
        for column, name in enumerate(self._properties.inputs):
            inputs[:, column] = known[name] if name in known else self._parameters[name]
        return np.split(self._properties.kernel.at(inputs), 2, axis=1)

    def _bubble_points(self, fractions: Array, pressure: float) -> Array:
        def excess(temperatures: Array) -> Array:
            activities, pressures = self._at(fractions, temperatures)
            return (fractions * activities * pressures).sum(axis=1) - pressure

        return _root(excess, *(np.full(len(fractions), end) for end in _BOILING_POINTS))

    def azeotropes(self, first: str, second: str, pressure: float) -> Iterator[tuple[float, float]]:
        """Of the two alone: the mole fraction of the first, and the temperature."""
        columns = [self.components.index(name) for name in (first, second)]

        def mixed(shares: Array) -> Array:
            fractions = np.zeros((len(shares), len(self.components)))
            fractions[:, columns] = np.c_[shares, 1 - shares]
            return fractions

        def enrichment(shares: Array) -> Array:
            activities, pressures = self._at(mixed(shares), self._bubble_points(mixed(shares), pressure))
            return np.diff(np.log(activities * pressures)[:, columns], axis=1)[:, 0]

        signs = np.sign(enrichment(_FRACTIONS))
        if len(crossed := np.flatnonzero(signs[1:] * signs[:-1] < 0)):
            shares = _root(lambda x: signs[crossed + 1] * enrichment(x), *_FRACTIONS[[crossed, crossed + 1]])
            yield from zip(
                shares.tolist(), self._bubble_points(mixed(shares), pressure).tolist(), strict=True
            )

    def would_split(self, fractions: Array, temperatures: Array) -> Mask:
        """By the tangent plane test (Michelsen), from a trial liquid of each pure component."""
        activities, found = fractions * self._at(fractions, temperatures)[0], np.zeros(len(fractions), bool)
        for pure in np.eye(len(self.components)):
            trial = np.tile(pure, (len(fractions), 1))
            for _ in range(_SUBSTITUTIONS):
                trial = activities / self._at(trial, temperatures)[0]
                trial /= trial.sum(axis=1, keepdims=True)
            with np.errstate(invalid="ignore", divide="ignore"):
                distances = trial * np.log(trial * self._at(trial, temperatures)[0] / activities)
            found |= np.nansum(distances, axis=1) < -_UNSTABLE
        return found


def _root(rising: Callable[[Array], Array], lower: Array, upper: Array) -> Array:
    for _ in range(_HALVINGS):
        middle = (lower + upper) / 2
        is_past = rising(middle) > 0
        lower, upper = np.where(is_past, lower, middle), np.where(is_past, middle, upper)
    return (lower + upper) / 2
