"""Solves a structure from its solutions for other parameter values, multipliers and mesh included."""

from __future__ import annotations

import base64
import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from mldo.numerics.collocation.mesh import PhaseMesh, element_count
from mldo.numerics.nlp.integers import IntegerSearch, resolve
from mldo.numerics.nlp.nlp import Box, Nlp, Scales, Solution
from mldo.numerics.solve.multistart import Optimizer
from mldo.numerics.solve.state import Answer
from mldo.numerics.symbolic.kernels import Array

Saved = dict[str, Any]  # a Solution as JSON data
_ARRAYS = ("point", "bound_multipliers", "row_multipliers", "row_scales")
_SAME_OPTIMUM = 1e-4
_SMALL = 200  # values of the states; such a program is solved too quickly for a short cut to pay


class _Leaping(Nlp):
    """Its warm starts expect to have some way to go."""

    def solve(
        self,
        start: Array | Solution,
        profile: str,
        scales: Scales | None = None,
        box: Box | None = None,
        patience: float = math.inf,
    ) -> Solution:
        return super().solve(start, "leap" if profile == "warm" else profile, scales, box, patience)


class _Tree(IntegerSearch):
    def _try_neighbours(self) -> None:
        """They are a look for other local optima, and a continued solution has passed that test."""


class Continuation(Optimizer):
    """An optimizer that can take a look before it solves, start from `saved`, and save where it ended."""

    saved: Saved | None = None
    rivals: Sequence[Saved] = ()  # glimpses of other cases, which may lead to other optima
    optima = 0  # that the starts have found
    relaxed: Solution | None = None
    _answer: Answer | None = None

    @cached_property
    def glimpse(self) -> Solution | None:
        """One fresh start on the coarse mesh. It leaves no trace in how the structure is then solved."""
        if element_count(self.full) * self.settings.order * len(self.model.states) < _SMALL:
            return None
        return next(iter(Optimizer(self.model, self.settings, self.seed).starts(1)), None)

    @cached_property
    def _rivals(self) -> list[Solution]:
        """Where each rival leads here; empty if one leads nowhere."""
        found = [self._resumed(rival) for rival in self.rivals]
        return [] if None in found else [solution for solution in found if solution is not None]

    def look(self) -> Solution | None:
        """The cheapest estimate on the coarse mesh."""
        return min(self._rivals, key=lambda solution: solution.cost, default=None) or self.glimpse

    def solve(self, persist: bool = True) -> Answer | None:
        if self.saved is not None and self._has_one_optimum() and (relaxed := self._resumed(self.saved)):
            usual = self.whole_numbers
            self._scales, self._floors = self.saved["scales"], self.saved["floors"]
            self.whole_numbers = lambda relaxed, cutoff: _Tree(relaxed, cutoff).run()
            answer = self.finish(self.moved(relaxed, relaxed.nlp.mesh))
            if self.was_cut_off or (answer is not None and answer.verified):
                return answer
            self._scales, self._floors, self.whole_numbers = {}, {}, usual
        return super().solve(persist)

    def _has_one_optimum(self) -> bool:
        """Whether a fresh start and all the rivals end in the same place."""
        if not self._rivals or (glimpse := self.glimpse) is None:
            return False
        for rival in self._rivals:
            if rival.nlp.mesh != glimpse.nlp.mesh:
                rival = glimpse.nlp.solve(glimpse.nlp.pack(rival.trajectory), "near", glimpse.scales)
            if not rival.converged or abs(rival.cost - glimpse.cost) > _SAME_OPTIMUM * glimpse.cost_size:
                return False
        return True

    def on_full_mesh(self, optima: list[Solution]) -> Solution | None:
        self.optima = len(optima)
        return super().on_full_mesh(optima)

    def finish(self, relaxed: Solution) -> Answer | None:
        self.relaxed = relaxed
        self._answer = super().finish(relaxed)
        return self._answer

    def verified_relaxation(self) -> Solution | None:
        """The relaxed solution, on the mesh that verification asked for."""
        solution = self.relaxed
        if solution is not None and self._answer and self._answer.solution.nlp.mesh != solution.nlp.mesh:
            solution = resolve(self._answer.solution, self._answer.solution.nlp.box)
        return solution

    def save(self, solution: Solution | None) -> Saved | None:
        if solution is None or not solution.converged:
            return None
        return {
            "shape": self._shape(),
            "mesh": [[list(phase.elements), list(map(list, phase.steps))] for phase in solution.nlp.mesh],
            "floors": solution.nlp.floors,
            "scales": solution.scales,
            **{name: _packed(getattr(solution, name)) for name in _ARRAYS},
        }

    def _shape(self) -> str:
        """Parameters may set numbers of steps or of collocation points, which changes the program."""
        return repr((self.full, self.settings, list(self.model.decisions), list(self.model.states)))

    def _resumed(self, saved: Saved) -> Solution | None:
        if saved["shape"] != self._shape():
            return None
        mesh = tuple(PhaseMesh(tuple(edges), tuple(map(tuple, steps))) for edges, steps in saved["mesh"])
        nlp = _Leaping(self.model, self.compiled, mesh, self.settings, saved["floors"])
        arrays: dict[str, Any] = {name: _unpacked(saved[name]) for name in _ARRAYS}
        if (len(arrays["point"]), len(arrays["row_multipliers"])) != (
            nlp.layout.variable_count,
            nlp.layout.row_count,
        ):
            return None
        start = Solution(nlp, nlp.box, "saved", cost=math.nan, scales=saved["scales"], **arrays)
        solution = resolve(start, nlp.box)
        return solution if solution.converged else None


def _packed(array: Array) -> str:
    return base64.b64encode(array.astype("<f8").tobytes()).decode()


def _unpacked(text: str) -> Array:
    return np.frombuffer(base64.b64decode(text), "<f8").astype(float)
