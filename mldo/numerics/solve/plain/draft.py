"""A recipe on its way to being plain: which settings are held, and which may move to keep the limits."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from mldo.numerics.solve.plain.response import Effect, Response
from mldo.numerics.symbolic.kernels import Array, Indices

_REACH = 0.1  # of the scales: a change that the other settings must make up for by more does matter
_DAMPING = 1e-10  # lets limits repeat each other
_MOST_EXCHANGES = 4  # for each level, of the limits that a correction rests on
_MOST_CORRECTIONS = 5  # each by the slopes at the solver's recipe, which a change that hardly matters keeps
_HOPELESS = 5  # times what a change may cost: no other correction is that much cheaper than the least
_AIM = 0.2  # of what a change may cost: how far below it a correction aims


@dataclass(frozen=True)
class Draft:
    """Each column of `levels` is a value that may move, with its share in each setting. A step of its own has
    one, a steady control one for all its steps, and a ramp one for each end. A held setting has none."""

    response: Response
    effect: Effect
    levels: Array
    leeway: float = 1.0  # times the slack of each limit

    @property
    def settings(self) -> Array:
        return self.effect.settings

    def with_values(self, indices: Indices, values: Array | float, shares: Array | None = None) -> Draft:
        """The settings are held, unless `shares` give them new levels."""
        settings, levels = self.settings.copy(), self.levels.copy()
        settings[indices], levels[indices] = values, 0.0
        if shares is not None:
            added = np.zeros((len(settings), shares.shape[1]))
            added[indices] = shares
            levels = np.hstack([levels, added])
        effect = self.response.estimated(self.effect, settings)
        return replace(self, effect=effect, levels=levels[:, levels.any(axis=0)])

    def tied(self, indices: Indices, leader: int) -> Draft:
        """The settings take the value of another, and move with it."""
        settings, levels = self.settings.copy(), self.levels.copy()
        settings[indices], levels[indices] = settings[leader], levels[leader]
        effect = self.response.estimated(self.effect, settings)
        return replace(self, effect=effect, levels=levels[:, levels.any(axis=0)])

    def with_level_held(self, own: int, value: float) -> Draft:
        """`own` is a setting that follows one level alone."""
        level = int(self.levels[own].argmax())
        shares = self.levels[:, level]
        settings = np.where(shares == 1, value, self.settings + shares * (value - self.settings[own]))
        effect = self.response.estimated(self.effect, settings)
        return replace(self, effect=effect, levels=np.delete(self.levels, level, axis=1))

    @property
    def keeps_limits(self) -> bool:
        return bool((self.effect.excesses <= self.leeway * self.response.slacks).all())

    def meets_new_limit(self, before: Draft) -> bool:
        """Whether it breaks a limit that was far off."""
        is_broken = self.effect.excesses > self.response.slacks
        return bool((is_broken & (before.effect.excesses < -self.response.slacks.max())).any())

    def corrected(self, most_cost: float = math.inf) -> Draft | None:
        """With the least move of the levels that keeps every limit and `most_cost`, as far as the slopes
        tell. That finds the durations of phases with `until` again. None if there is none within reach."""
        if self.keeps_limits and self.effect.cost <= most_cost:
            return self
        response = self.response
        basis = self.levels * (response.scales[:, None] * (self.levels > 0)).max(axis=0)
        resting, moved = _Resting(basis.shape[1]), self
        for _ in range(_MOST_EXCHANGES * basis.shape[1]):
            if moved.keeps_limits:
                worst, slopes, excess = -1, response.gradient, self.effect.cost - most_cost
            else:
                worst = int((moved.effect.excesses / response.slacks).argmax())
                slopes, excess = response.slopes[worst], self.effect.excesses[worst]
            if (move := resting.with_limit(worst, slopes @ basis, excess)) is None:
                return None
            moved = replace(self, effect=response.estimated(self.effect, self.settings + basis @ move))
            if moved.keeps_limits and (moved.effect.cost <= most_cost or -1 in resting.limits):
                return moved
        return None

    def confirmed(self, most_cost: float, spare: float) -> Draft | None:
        """Corrected until the model's own equations keep the limits and `most_cost`, of which `spare` was
        still to spend. None if they do not."""
        draft = self
        for _ in range(_MOST_CORRECTIONS):
            if not (near := draft.corrected()) or near.effect.cost > most_cost + _HOPELESS * spare:
                return None
            if near.effect.cost > most_cost:  # the least move need not be the cheapest
                near = draft.corrected(most_cost - _AIM * spare)
            if near is None or (effect := self.response.exact(near.effect)) is None:
                return None
            if (draft := replace(near, effect=effect)).keeps_limits and effect.cost <= most_cost:
                return draft
        return None


class _Resting:
    """The limits that the least move rests on, in a dual active-set method."""

    def __init__(self, size: int) -> None:
        self.limits: list[int] = []
        self._normals, self._distances = np.zeros((0, size)), np.zeros(0)

    def with_limit(self, limit: int, slopes: Array, excess: float) -> Array | None:
        """The least move that also takes `excess` away. None if the limits conflict, or it goes too far."""
        if limit in self.limits or not excess < _REACH * np.abs(slopes).sum() or not slopes.any():
            return None
        length = float(np.linalg.norm(slopes))
        self.limits.append(limit)
        normals, distances = (
            np.vstack([self._normals, slopes / length]),
            np.r_[self._distances, excess / length],
        )
        while (weights := _weights(normals, distances)).min() < 0 and len(weights) > 1:
            del self.limits[freed := int(weights.argmin())]
            normals, distances = np.delete(normals, freed, axis=0), np.delete(distances, freed)
        self._normals, self._distances, move = normals, distances, -weights @ normals
        return move if np.abs(move).max() <= _REACH else None


def _weights(normals: Array, distances: Array) -> Array:
    return np.asarray(
        np.linalg.solve(normals @ normals.T + _DAMPING * np.eye(len(normals)), distances), float
    )
