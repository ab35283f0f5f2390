"""The linear statistics of an optimum: what is determined, standard errors and degrees of freedom."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mldo.numerics.fitting.descent import Point
from mldo.numerics.fitting.likelihood import STATED, Likelihood
from mldo.numerics.symbolic.kernels import Array, Mask, finite

LEVEL = 0.95
# Singular values of the Jacobian, with columns of length one, that are zero but for its own error.
_SINGULAR, _SINGULAR_DIFFERENCES = 1e-6, 3e-5
_INVOLVED = 1e-3  # an unknown's part in a direction that the readings do not see
_NO_EFFECT = 1e-6  # standard deviations, by which an unknown moves the readings over all of its range
_NO_FREEDOM = 0.5  # degrees of freedom: with fewer, the residuals say nothing of the noise


@dataclass(frozen=True, eq=False)
class Covariance:
    """s² (JᵀJ)⁻¹. Where J is singular, that holds for what `is_determined`, and for nothing else."""

    jacobian: Array  # in standard deviations
    root: Array  # the covariance is root @ root.T
    blind: Array  # directions that the readings do not see, for unknowns that are divided by `norms`
    norms: Array
    groups: list[Mask]  # of the readings that share an estimated deviation
    counts: Array  # of each group's readings that are not censored
    freedoms: Array  # of each group's residuals

    @property
    def rank(self) -> int:
        return self.root.shape[1]

    @property
    def has_noise(self) -> bool:
        return bool((self.freedoms > _NO_FREEDOM).all())

    @cached_property
    def matrix(self) -> Array:
        return self.root @ self.root.T

    @cached_property
    def errors(self) -> Array:
        """NaN for an unknown that has none."""
        return np.array([self.error_of(each) for each in np.eye(len(self.norms))])

    def is_determined(self, gradient: Array) -> bool:
        """Of a function of the unknowns."""
        scaled = gradient / self.norms
        return bool(np.linalg.norm(scaled @ self.blind) <= _INVOLVED * np.linalg.norm(scaled))

    def error_of(self, gradient: Array) -> float:
        is_known = self.has_noise and self.is_determined(gradient)
        return float(np.linalg.norm(gradient @ self.root)) if is_known else math.nan

    def tied(self) -> list[list[int]]:
        """The unknowns that are not determined, in sets that make up for each other."""
        loose = [i for i, each in enumerate(np.eye(len(self.norms))) if not self.is_determined(each)]
        linked, sets = np.abs(self.blind @ self.blind.T) > _INVOLVED**2, list[set[int]]()
        for unknown in loose:
            near = [each for each in sets if linked[unknown, list(each)].any()]
            sets = [each for each in sets if each not in near] + [{unknown}.union(*near)]
        return sorted(map(sorted, sets))

    def _shares(self, gradient: Array) -> Array:
        """Of the variance of a function, that comes from each group. The rest is from stated errors."""
        effects = (self.jacobian @ (self.matrix @ gradient)) ** 2
        return np.array([effects[own].sum() for own in self.groups]) / effects.sum()

    def freedom_of(self, gradient: Array) -> float:
        """By Welch and Satterthwaite; readings less unknowns where all share one deviation."""
        spread = float(np.sum(self._shares(gradient) ** 2 / self.freedoms))
        return 1 / spread if spread else math.inf

    def quantile(self, gradient: Array) -> float:
        """Student's t: the standard errors to each end of the linear interval."""
        from scipy.special import stdtrit

        return float(stdtrit(min(self.freedom_of(gradient), 1e9), (1 + LEVEL) / 2))

    def threshold(self, gradient: Array) -> float:
        """By how much the deviance of a linear model rises at the ends of that interval."""
        shares, square = self._shares(gradient), self.quantile(gradient) ** 2
        return float(self.counts @ np.log1p(square * shares / self.freedoms) + square * (1 - shares.sum()))


def covariance_at(
    point: Point, likelihood: Likelihood, ranges: Array, held: Mask | None = None
) -> Covariance:
    """Unknowns that are `held` count as known."""
    prediction, observed = point.prediction, likelihood.is_observed
    jacobian = finite(
        likelihood.information(prediction.values, point.misfit.scales)[:, None] * prediction.slopes
    )
    acts = np.linalg.norm(jacobian, axis=0) * ranges > _NO_EFFECT
    jacobian = jacobian * (acts if held is None else acts & ~held)
    singular = _SINGULAR if prediction.is_exact else _SINGULAR_DIFFERENCES
    leverages = np.sum((jacobian @ _factored(jacobian, singular)[0]) ** 2, axis=1)
    counts = np.array([(own & observed).sum() for own in likelihood.members], dtype=float)
    freedoms = counts - [leverages[own & observed].sum() for own in likelihood.members]
    # The likeliest deviation is too small by what the fit has taken out of the residuals.
    corrections = np.append(np.sqrt(np.maximum(freedoms, _NO_FREEDOM) / counts), 1.0)
    jacobian = jacobian * corrections[np.where(likelihood.groups == STATED, -1, likelihood.groups), None]
    return Covariance(jacobian, *_factored(jacobian, singular), likelihood.members, counts, freedoms)


def _factored(jacobian: Array, singular: float) -> tuple[Array, Array, Array]:
    """The `root`, `blind` and `norms` of a Covariance."""
    norms = np.linalg.norm(jacobian, axis=0)
    norms = np.where(norms > 0, norms, 1.0)
    _, values, directions = np.linalg.svd(np.linalg.qr(jacobian / norms, mode="r"))
    rank = int((values > singular).sum())
    return directions[:rank].T / values[:rank] / norms[:, None], directions[rank:].T, norms
