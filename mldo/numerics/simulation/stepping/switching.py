"""The modes of the switches on states. Each is held while the integrator runs, and changed at an event.

Where both sides push a state back to the switch, it slides along it (Filippov). The two branches are then
blended by the gap itself, within a boundary layer far thinner than the tolerance.
"""

import numpy as np

from mldo.numerics.simulation.dae import PhaseDae
from mldo.numerics.symbolic.kernels import Array, Mask, finite

# Of the size of a gap:
_HYSTERESIS = 1e-10  # a state that stops on a switch does not cross it again by rounding
_LOCATED = 1e-9  # an event is found this closely
_CHATTER = 1e-8  # one that comes back without ever getting this far away is sliding
_LAYER = 1e-6  # the width within which it then stays


class Switches:
    """`dae` is a phase's switched form: each weight is an offset plus a gain times the gap."""

    def __init__(self, dae: PhaseDae) -> None:
        self._gaps, names = dae.gaps, [*dae.unknowns, *dae.given]
        self._places = [names.index(name) for name in self._gaps.inputs]
        self._offsets, self._gains = ([dae.given.index(mode[i]) for mode in dae.modes] for i in range(2))
        count = len(dae.modes)
        self._sides = np.ones(count)  # -1 below zero, 1 above, and 0 while sliding
        self._sizes, self._farthest = np.ones(count), np.full(count, np.inf)  # since the last event
        self._has_begun = False

    def with_modes(self, given: Array) -> Array:
        given = given.copy()
        given[..., self._offsets] = (1 + self._sides) / 2
        given[..., self._gains] = (self._sides == 0) / (_LAYER * self._sizes)
        return given

    def _points(self, values: Array, given: Array) -> Array:
        return np.atleast_2d(np.hstack([values, self.with_modes(given)]))[:, self._places]

    def _at(self, values: Array, given: Array) -> Array:
        """Relative to their sizes, with a row for each sample."""
        return self._gaps.kernel.at(self._points(values, given)) / self._sizes

    def begin(self, values: Array, given: Array, scales: Array) -> None:
        """At the start of an element, where a jump of the controls may have crossed a switch."""
        kernel, typical = (
            self._gaps.kernel,
            self._points(np.maximum(np.abs(values), scales), np.abs(given))[0],
        )
        slopes = finite(np.abs(kernel.jacobian_at(self._points(values, given))[0]))
        sizes = np.bincount(kernel.jacobian[1], slopes * typical[kernel.jacobian[2]], len(self._sides))
        self._sizes = np.where((self._sides != 0) & (sizes > 0), sizes, self._sizes)
        for _ in self._sides:  # one gap may hold another's weight
            gaps = self._at(values, given)[0]
            if not (wrong := self._are_past(gaps) if self._has_begun else self._sides * gaps < 0).any():
                break
            self._sides[wrong], self._farthest[wrong] = np.sign(gaps[wrong]), np.inf
        self._has_begun = True

    def _are_past(self, gaps: Array) -> Mask:
        return np.where(self._sides == 0, np.abs(gaps) > _LAYER / 2, self._sides * gaps < -_HYSTERESIS)

    def are_crossed(self, samples: Array, given: Array) -> Mask:
        """For each sample, whether some mode no longer holds."""
        gaps = self._at(samples, given)
        if not (crossed := np.asarray(self._are_past(gaps).any(axis=1))).any():
            self._farthest = np.fmax(self._farthest, np.abs(gaps).max(axis=0))
        return crossed

    def is_just_past(self, values: Array, given: Array) -> bool:
        gaps = self._at(values, given)[0]
        beyond = (np.abs(gaps) - (self._sides == 0) * _LAYER / 2)[self._are_past(gaps)]
        return len(beyond) > 0 and bool(beyond.max() < _LOCATED)

    def pass_by(self, samples: Array, given: Array) -> None:
        self._farthest = np.fmax(self._farthest, np.abs(self._at(samples, given)).max(axis=0))

    def cross(self, values: Array, given: Array) -> None:
        gaps = self._at(values, given)[0]
        past = self._are_past(gaps)
        slides = (self._sides != 0) & (self._farthest < _CHATTER)
        self._sides[past], self._farthest[past] = np.where(slides, 0.0, np.sign(gaps))[past], 0.0
