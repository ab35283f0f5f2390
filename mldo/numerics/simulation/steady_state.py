"""Follows what each batch hands to the next, and shortens a slow approach to the steady batch."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from mldo.numerics.simulation.batch import Run
from mldo.numerics.symbolic.kernels import Array

_PLAIN_BATCHES, _REMEMBERED = 20, 6
_MOST_GROWTH = 100  # beyond the plain batches: else endless accumulation would look ever steadier


class Recycle:
    def __init__(self, scales: Mapping[str, float]) -> None:
        self.scales = scales
        self.names: list[str] = []
        self.history: list[tuple[Array, Array]] = []  # what each batch took over, and what it left
        self.sizes = self.largest = np.zeros(0)

    def __len__(self) -> int:
        return len(self.history)

    def record(self, run: Run) -> float:
        """Returns the largest relative change over this batch."""
        self.names = list(run.assumed)
        taken, left = (
            np.array([values[name] for name in self.names]) for values in (run.assumed, run.functionals)
        )
        self.history.append((taken, left))
        floors = [1e-2 * self.scales.get(name, 0.0) for name in self.names]
        sizes = np.max([np.abs(taken), np.abs(left), floors], axis=0) + 1e-300
        if len(self) <= _PLAIN_BATCHES:
            self.largest = _MOST_GROWTH * sizes
        self.sizes = np.minimum(sizes, self.largest)
        return float((np.abs(left - taken) / self.sizes).max(initial=0.0))

    def leap(self) -> dict[str, float] | None:
        """Where the last batches are heading, by Anderson's extrapolation (J. ACM 12, 1965)."""
        if len(self) < _PLAIN_BATCHES:
            return None
        taken, left = np.array(self.history[-_REMEMBERED:]).transpose(1, 0, 2) / self.sizes
        changes = left - taken
        if not np.isfinite(changes).all():
            return None
        weights = np.linalg.lstsq(np.diff(changes, axis=0).T, changes[-1], rcond=1e-8)[0]
        further = -np.diff(left, axis=0).T @ weights
        # Going against the drift would lead to a steady batch that the plant moves away from.
        if (further + changes[-1]) @ changes[-1] <= 0:
            return None
        further /= max(2 * np.abs(further).max(), 1.0)
        return dict(zip(self.names, ((left[-1] + further) * self.sizes).tolist(), strict=True))
