"""How far the model is from the readings, in standard deviations, and how likely the readings then are."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from mldo.numerics.symbolic.kernels import Array, Indices, Mask

STATED = -1  # as a group: the standard deviation of these readings is known
_LEAST_SCALE = 1e-9  # of the size of the readings: exact data leave the integrator's error, which is no noise
_HALVINGS = 30  # of the bracket around the deviation of censored readings
_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2


@dataclass(frozen=True)
class Misfit:
    """`residuals` and their `weights`, which are their slopes with respect to the model, are in standard
    deviations. That of a censored reading is the root of its share of the deviance."""

    deviance: float  # -2 ln L, but for a constant
    scales: Array  # the estimated factor on the deviations of each group
    residuals: Array
    weights: Array


@dataclass(frozen=True, eq=False)
class Likelihood:
    """The errors are independent and normal, with the variance scale² (absolute² + (relative value)²). The
    readings of one group share a scale, which is estimated.

    Both the reading and the model are put on the scale on which that variance is constant: an inverse
    hyperbolic sine, which is linear for an absolute error and a logarithm for a relative one. Weights that
    were taken from the readings would favour the low ones.
    """

    readings: Array
    sides: Indices  # -1 or 1 for one that is censored from above or below
    absolute: Array
    relative: Array
    groups: Indices

    @cached_property
    def members(self) -> list[Mask]:
        return [self.groups == group for group in range(self.groups.max() + 1)]

    @cached_property
    def is_observed(self) -> Mask:
        return self.sides == 0

    @cached_property
    def _steadied_readings(self) -> Array:
        return self.steadied(self.readings)[0]

    @cached_property
    def sizes(self) -> Array:
        """Of the readings of each group, on the steady scale. The logarithm's is 1."""
        sizes = np.abs(self.readings) * self.steadied(self.readings)[1]
        return np.array([sizes[own].max() or 1.0 for own in self.members])

    def pooled(self) -> Self:
        """With one scale for all readings that have no stated deviation."""
        return self if len(self.members) < 2 else replace(self, groups=np.minimum(self.groups, 0))

    def steadied(self, values: Array) -> tuple[Array, Array]:
        """The values on the steady scale, and its slope there."""
        if not self.relative.any():
            return values / self.absolute, 1 / self.absolute
        relative = np.where(self.relative > 0, self.relative, 1.0)
        curved = np.arcsinh(relative * values / self.absolute) / relative
        slopes = 1 / np.hypot(self.absolute, self.relative * values)
        return np.where(self.relative > 0, curved, values / self.absolute), slopes

    def differences(self, model: Array) -> Array:
        """The model less the readings, on the steady scale."""
        return self.steadied(model)[0] - self._steadied_readings

    def deviations(self, scales: Array) -> Array:
        """Of each reading, on the steady scale."""
        return np.append(scales, 1.0)[self.groups]

    @np.errstate(all="ignore")
    def misfit(self, model: Array) -> Misfit:
        """At the likeliest scales. The deviance is infinite if the model has no value."""
        steadied, slopes = self.steadied(model)
        differences = steadied - self._steadied_readings
        if not np.isfinite(differences @ differences):
            return Misfit(math.inf, np.ones(len(self.members)), differences, slopes)
        scales = np.array([self._scale(differences, own) for own in self.members])
        scales = np.maximum(scales, _LEAST_SCALE * self.sizes)
        deviations = self.deviations(scales)
        residuals, weights = differences / deviations, slopes / deviations
        if (censored := ~self.is_observed).any():
            log_share, hazard = _tail(self.sides[censored] * residuals[censored])
            residuals[censored] = np.sqrt(-2 * log_share)
            pull = np.nan_to_num(hazard / residuals[censored], posinf=0.0)
            weights[censored] *= -self.sides[censored] * pull
        deviance = residuals @ residuals + 2 * np.log(deviations[self.is_observed]).sum()
        return Misfit(float(deviance), scales, residuals, weights)

    def _scale(self, differences: Array, own: Mask) -> float:
        observed, censored = own & self.is_observed, own & ~self.is_observed
        squares, count = float(differences[observed] @ differences[observed]), int(observed.sum())
        if not censored.any():
            return math.sqrt(squares / count)
        margins = self.sides[censored] * differences[censored]
        high = math.sqrt((squares + margins @ margins) / count) * 2 + _LEAST_SCALE
        low = high * _LEAST_SCALE
        for _ in range(_HALVINGS):  # on the slope of the deviance
            scale = math.sqrt(low * high)
            slope = count - squares / scale**2 + _tail(margins / scale)[1] @ margins / scale
            low, high = (low, scale) if slope > 0 else (scale, high)
        return scale

    def information(self, model: Array, scales: Array) -> Array:
        """The weights that make JᵀJ the inverse of the covariance. A censored reading tells the less, the
        further the model is within its limit."""
        deviations, censored = self.deviations(scales), ~self.is_observed
        weights = self.steadied(model)[1] / deviations
        if censored.any():
            margins = (self.sides * self.differences(model) / deviations)[censored]
            hazard = _tail(margins)[1]
            weights[censored] *= np.sqrt((hazard * (margins + hazard)).clip(0, 1))
        return weights

    def log_likelihood(self, misfit: Misfit, factors: Array) -> float:
        """`factors` are the sizes of the units in which the readings are counted."""
        densities = np.log(self.steadied(self.readings)[1] * factors) - _LOG_ROOT_TWO_PI
        return float(densities[self.is_observed].sum() - misfit.deviance / 2)


def _tail(margins: Array) -> tuple[Array, Array]:
    """The logarithm of the normal distribution function, and its slope."""
    from scipy.special import erfcx, log_ndtr

    return log_ndtr(margins), math.sqrt(2 / math.pi) / erfcx(-margins / math.sqrt(2))
