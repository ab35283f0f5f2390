"""Solves a structure from its solution for other parameter values, multipliers and mesh included."""

from __future__ import annotations

import base64
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mldo.numerics.functions import Array
from mldo.numerics.guess import completed
from mldo.numerics.integers import resolve
from mldo.numerics.mesh import PhaseMesh, element_count
from mldo.numerics.nlp import Nlp, Solution
from mldo.numerics.optimizer import Answer, Optimizer
from mldo.numerics.recipe import Recipe

Saved = dict[str, Any]  # a Solution as JSON data
_ARRAYS = ("point", "bound_multipliers", "row_multipliers", "row_scales")
_SAME_OPTIMUM = 1e-4
_SMALL = 200  # values of the states; such a program is solved too quickly for a short cut to pay


class Continuation(Optimizer):
    """An optimizer that can take a look before it solves, start from `saved`, and save where it ended."""

    saved: Saved | None = None
    rivals: Sequence[dict[str, Any]] = ()  # recipes of other cases, which may lead to other optima
    glimpse: Solution | None = None
    optima = 0  # that the starts have found
    relaxed: Solution | None = None
    _answer: Answer | None = None

    def glance(self) -> None:
        """One fresh start on the coarse mesh. It leaves no trace in how the structure is then solved."""
        if element_count(self.full) * self.settings.order * len(self.model.states) >= _SMALL:
            self._scout = Optimizer(self.model, self.settings, self.seed)
            self.glimpse = next(iter(self._scout.starts(1)), None)

    def solve(self, persist: bool = True) -> Answer | None:
        if (relaxed := self._continued()) is not None:
            answer = self.finish(relaxed)
            if self.was_cut_off or (answer is not None and answer.verified):
                return answer
        return super().solve(persist)

    def on_full_mesh(self, optima: list[Solution]) -> Solution | None:
        self.optima = len(optima)
        return super().on_full_mesh(optima)

    def finish(self, relaxed: Solution) -> Answer | None:
        self.relaxed = relaxed
        self._answer = super().finish(relaxed)
        return self._answer

    def save(self) -> Saved | None:
        """The relaxed solution, on the mesh that verification asked for."""
        solution = self.relaxed
        if solution is not None and self._answer and self._answer.solution.nlp.mesh != solution.nlp.mesh:
            solution = resolve(self._answer.solution, self._answer.solution.nlp.box)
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

    def _continued(self) -> Solution | None:
        """None unless it, the fresh start and the rivals all lead to one optimum on the coarse mesh."""
        saved, glimpse = self.saved, self.glimpse
        if saved is None or glimpse is None or saved["shape"] != self._shape():
            return None
        mesh = tuple(PhaseMesh(tuple(edges), tuple(map(tuple, steps))) for edges, steps in saved["mesh"])
        nlp = Nlp(self.model, self.compiled, mesh, self.settings, saved["floors"])
        arrays: dict[str, Any] = {name: _unpacked(saved[name]) for name in _ARRAYS}
        if (len(arrays["point"]), len(arrays["row_multipliers"])) != (nlp.layout.width, nlp.layout.height):
            return None
        solution = resolve(replace(glimpse, nlp=nlp, scales=saved["scales"], **arrays), nlp.box)
        if not solution.converged:
            return None
        ends = [glimpse.nlp.solve(glimpse.nlp.pack(solution.trajectory), "near", glimpse.scales)]
        for rival in self.rivals:
            recipe = completed(self.model, Recipe.from_json(rival), self.seed)
            ends.append(self._scout.from_recipe(recipe, self.coarse, "near", find_ends=False))
        allowed = _SAME_OPTIMUM * glimpse.cost_size
        if not all(end.converged and abs(end.cost - glimpse.cost) <= allowed for end in ends):
            return None
        self._scales, self._floors = saved["scales"], saved["floors"]
        solution = self.moved(solution, mesh)
        return solution if solution.converged else None


def _packed(array: Array) -> str:
    return base64.b64encode(array.astype("<f8").tobytes()).decode()


def _unpacked(text: str) -> Array:
    return np.frombuffer(base64.b64decode(text), "<f8").astype(float)
