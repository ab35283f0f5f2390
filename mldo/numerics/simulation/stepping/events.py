"""Event location: the duration at which a phase's condition first holds, by the secant method on samples."""

from collections.abc import Callable

import numpy as np

from mldo.model.model import Variable
from mldo.numerics.symbolic.kernels import Array, Indices

_MOST_TRIALS = 60  # growing fourfold, they span any range, with enough left to converge
_MOST_GROWTH = 4.0  # of the duration in one trial: far past its end, a model may break down
_MOST_BREAKDOWNS = 6  # each is slow, and more suggest that the model fails before the condition holds
_RETREAT = 0.9, 0.2  # after a breakdown: the share to keep of the part that ran, and the least of the whole
_STALLED = (
    1e-3  # of the way that a gap has moved: if it moves less in the second half of a phase, it has settled
)
_MOSTLY_DONE = 0.05  # likewise: a phase that will not end is cut where so much of the way is left
_UNMOVED, _TRIALS_UNMOVED = 1e-9, 6  # a gap that keeps these digits for 4096 times as long will not close

# Runs some of the batches for these durations. Gives the gap of the condition by batch and sample, NaN after
# a breakdown, and the fraction of the phase at each sample.
Trial = Callable[[Indices, Array], tuple[Array, Array]]


def locate_ends(
    trial: Trial, batches: Indices, durations: Array, variable: Variable, tolerance: float, is_patient: bool
) -> None:
    """The last trial of each batch is its answer, within the bounds of `variable`. Unless it `is_patient`,
    a search that no bound would end does so where the gap has settled short of zero."""
    is_patient = is_patient or variable.upper < np.inf
    durations = np.where(durations > 0, durations, min(variable.unit.factor, variable.upper))
    breakdowns, is_last = np.zeros(len(batches)), np.zeros(len(batches), dtype=bool)
    first = durations
    for number in range(_MOST_TRIALS):
        gaps, fractions = trial(batches, durations)
        factors = np.array([_factor(own, fractions, tolerance) for own in gaps])
        settled = np.array([0.0 if is_patient else _settling(own, fractions) for own in gaps])
        if not is_patient and number >= _TRIALS_UNMOVED:
            settled = np.where(
                np.ptp(gaps, axis=1) <= _UNMOVED * np.abs(gaps[:, 0]), first / durations, settled
            )
        factors = np.where(is_last, 1.0, np.where(settled > 0, settled, factors))
        following = (durations * factors).clip(variable.lower, variable.upper)
        has_broken = np.isnan(gaps[:, -1]) & ~(gaps * gaps[:, :1] <= 0).any(axis=1)
        breakdowns += has_broken
        # After the last breakdown, one more trial is allowed: it may be a sound one.
        going = (following != durations) & (breakdowns <= _MOST_BREAKDOWNS + has_broken)
        if not going.any():
            return
        batches, durations, breakdowns = batches[going], following[going], breakdowns[going]
        is_last, first = settled[going] > 0, first[going]


def ends_within(gaps: Array, slack: float) -> bool:
    """Whether a phase ends on its condition and never passes it, but for `slack`. It may get there early,
    as a dose does whose last steps add nothing."""
    return bool(abs(gaps[-1]) <= slack and (gaps * np.sign(gaps[0]) >= -slack).all())


def _settling(gaps: Array, fractions: Array) -> float:
    """The fraction of the phase by which a gap that has stalled was mostly there; 0 for any other."""
    way, late = np.ptp(gaps), np.ptp(gaps[fractions >= 0.5])
    if not (gaps * gaps[0] > 0).all() or not late < _STALLED * min(way, abs(gaps[-1])):
        return 0.0
    return float(fractions[np.flatnonzero(np.abs(gaps - gaps[-1]) > _MOSTLY_DONE * way)[-1] + 1])


def _factor(gaps: Array, fractions: Array, tolerance: float) -> float:
    """By how much to stretch the phase; 1 if it ends where the condition first holds."""
    if abs(gaps[-1]) <= tolerance * abs(gaps[0]) and not (gaps[:-1] * gaps[0] <= 0).any():
        return 1.0
    if (crossing := first_crossing(gaps, fractions)) is not None:
        return crossing
    if np.isnan(gaps[-1]):
        return max(_RETREAT[0] * fractions[np.isnan(gaps).argmax()], _RETREAT[1])
    slope = (gaps[-1] - gaps[-2]) / (fractions[-1] - fractions[-2])
    return min(1 - gaps[-1] / slope, _MOST_GROWTH) if slope * gaps[-1] < 0 else _MOST_GROWTH


def first_crossing(gaps: Array, fractions: Array) -> float | None:
    """Where `gaps` first reach zero, between the samples."""
    crossed = np.flatnonzero(gaps * gaps[0] <= 0)
    if not len(crossed):
        return None
    i = crossed[0]
    share = gaps[i] / (gaps[i] - gaps[i - 1]) if i else 0.0
    return float(fractions[i] - share * (fractions[i] - fractions[i - 1]))
