"""Tests of the residuals: whether the model meets the readings, and whether those are independent."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mldo.numerics.symbolic.kernels import Array, Indices

_FEWEST_ROWS = 4  # in which a constant sum can be told from chance


@dataclass(frozen=True)
class Finding:
    """`chance` is that of so extreme a statistic, if all is as the fit assumes."""

    statistic: float
    freedoms: tuple[float, ...]
    chance: float


def chi_squared(residuals: Array, freedom: float) -> Finding | None:
    """For residuals in stated standard deviations."""
    from scipy.special import chdtrc

    squares = float(residuals @ residuals)
    return Finding(squares, (freedom,), float(chdtrc(freedom, squares))) if freedom >= 1 else None


def lack_of_fit(residuals: Array, cells: Indices, rank: int) -> Finding | None:
    """Readings in the same one of `cells` are replicates, whose scatter is pure error."""
    from scipy.special import fdtrc

    _, cells, counts = np.unique(cells, return_inverse=True, return_counts=True)
    means = np.bincount(cells, residuals) / counts
    pure, lacking = float(np.sum((residuals - means[cells]) ** 2)), float(counts @ means**2)
    freedoms = len(counts) - rank, len(residuals) - len(counts)
    if min(freedoms) < 1 or not pure:
        return None
    ratio = lacking / freedoms[0] / (pure / freedoms[1])
    return Finding(ratio, freedoms, float(fdtrc(*freedoms, ratio)))


def runs_of_one_sign(series: Sequence[Array]) -> Finding | None:
    """Residuals in the order of time. The statistic is how often one has the other sign than the one before,
    which it has by the toss of a coin if they are noise."""
    from scipy.special import bdtr

    signs = [np.sign(each[each != 0]) for each in series]
    pairs, changes = (
        sum(max(len(each) - 1, 0) for each in signs),
        sum(np.count_nonzero(np.diff(s)) for s in signs),
    )
    return Finding(int(changes), (pairs,), float(bdtr(changes, pairs, 0.5))) if pairs else None


def constant_sums(rows: Array) -> Finding | None:
    """`rows` are residuals in one unit, by sample and quantity. The statistic is the variance of their sums,
    over that which independent readings would give."""
    from scipy.special import chdtr

    if len(rows) < _FEWEST_ROWS or not (expected := float(np.sum(rows**2))):
        return None
    ratio = float(np.sum(rows.sum(axis=1) ** 2)) / expected
    return Finding(ratio, (len(rows),), float(chdtr(len(rows), ratio * len(rows))))


def corrected_akaike(log_likelihood: float, readings: int, estimated: int) -> float:
    """`estimated` counts the deviations too. It is infinite where the readings are too few to judge."""
    spare = readings - estimated - 1
    return -2 * log_likelihood + 2 * estimated * readings / spare if spare > 0 else math.inf
