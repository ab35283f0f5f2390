"""The scales on which the unknowns move."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from mldo.numerics.fitting.rate_constants import RateConstants
from mldo.numerics.symbolic.kernels import Array, Mask

_WIDE = 30  # the ratio of bounds from which only the order of magnitude is known
_WELL_KNOWN = 0.3  # a relative standard error
_STEPS_ACROSS = 10  # a linear range, which makes a step there about as bold as a factor of e
# Of the upper bound, where the lower one is zero: below this the scale is linear, and so reaches zero.
_LINEAR_BELOW, _RATE_LINEAR_BELOW = 1e-3, 1e-24


@dataclass(frozen=True, eq=False)
class Coordinates:
    """An unknown that `is_logarithmic` has the coordinate ln(value + shift), and any other value / scale."""

    lower: Array
    upper: Array
    is_logarithmic: Mask
    shifts: Array
    scales: Array
    exponents: Array  # as `RateConstants` has them

    @classmethod
    def of(cls, lower: Array, upper: Array, rates: RateConstants) -> Self:
        is_energy = rates.exponents.any(axis=0)
        is_wide = (upper >= _WIDE * lower) | rates.factors
        is_logarithmic = (lower >= 0) & is_wide & ~is_energy & ~rates.logarithms
        shifts = (lower == 0) * upper * np.where(rates.factors, _RATE_LINEAR_BELOW, _LINEAR_BELOW)
        scales = np.where(rates.logarithms, 1.0, (upper - lower) / _STEPS_ACROSS)
        exponents = rates.exponents * (is_logarithmic | rates.logarithms)[:, None]
        return cls(lower, upper, is_logarithmic, shifts, scales, exponents)

    def linear(self, values: Array, effects: Array) -> Self:
        """Scaled for the neighbourhood of `values`. `effects` are the slopes of the residuals, as norms."""
        with np.errstate(divide="ignore"):
            scales = np.minimum(np.abs(values) + 1 / effects, self.upper - self.lower)
        scales = np.where(self.is_logarithmic, scales, self.scales)
        return replace(self, is_logarithmic=np.zeros_like(self.is_logarithmic), scales=scales)

    def local(self, values: Array, errors: Array) -> Self:
        """Those in which an optimum's neighbourhood is nearest to a bowl. A logarithm suits k0, and what is
        known to be well above zero; but it would stretch out a value that may be zero."""
        suits = (values > self.lower) & (self.exponents.any(axis=1) | (errors < _WELL_KNOWN * values))
        return replace(self, is_logarithmic=self.is_logarithmic & suits, scales=np.ones(len(values)))

    def at(self, values: Array) -> Array:
        logs = np.log(np.where(self.is_logarithmic, values + self.shifts, 1.0))
        return np.where(self.is_logarithmic, logs, values / self.scales)

    @cached_property
    def box(self) -> tuple[Array, Array]:
        return self.at(self.lower), self.at(self.upper)

    def values(self, point: Array) -> Array:
        """Within the bounds, and exactly on those that `point` reaches."""
        low, high = self.box
        powers = np.exp(np.where(self.is_logarithmic, np.minimum(point, high), 0.0)) - self.shifts
        values = np.where(self.is_logarithmic, powers, point * self.scales).clip(self.lower, self.upper)
        return np.where(point <= low, self.lower, np.where(point >= high, self.upper, values))

    def slopes(self, values: Array) -> Array:
        """Of the values, with respect to the coordinates."""
        return np.where(self.is_logarithmic, values + self.shifts, self.scales)

    @cached_property
    def centring(self) -> Array:
        """Takes a step to one in which each rate constant is that at the middle of the measured
        temperatures. A step is long or short by that, since k0 must make up for every change of Ea."""
        return np.eye(len(self.scales)) + self.exponents * self.scales
