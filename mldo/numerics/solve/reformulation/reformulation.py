"""The form in which a model is solved. Its answers are judged on the model as written."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from mldo.expr.tree import Expr, Name
from mldo.model.model import Model
from mldo.model.transforms.base import Rewrite
from mldo.model.transforms.change_of_variables import Change, ChangeOfVariables
from mldo.model.transforms.singularities import Singularity
from mldo.model.transforms.smoothing import Smoothing
from mldo.numerics.recipe import Recipe, Track, Trajectory
from mldo.numerics.simulation.run import Run
from mldo.numerics.symbolic.compiled import compile_model
from mldo.numerics.symbolic.formulas import formula
from mldo.numerics.symbolic.kernels import Array

NOISE = 1e-8  # of a quantity's largest value: it may fall this far below zero and still be positive


def values_in(run: Run, expr: Expr, phase: int | None) -> Array:
    """At each sample of a phase, or the one static value. The run may be that of a reformulated model, in
    which all the written names still stand."""
    model = run.model
    return run.sample(formula(model, [expr], None if phase is None else model.phases[phase]), phase)[:, 0]


def _level(run: Run, expr: Expr, phase: int | None) -> float:
    values = values_in(run, expr, phase)
    largest = float(values[np.isfinite(values)].max(initial=0.0))
    return 0.0 if (values < -NOISE * largest).any() else largest


@dataclass(frozen=True)
class Reformulation:
    written: Model
    smoothed: Mapping[Singularity, float] = field(default_factory=dict)  # with the size of each gap
    changes: Mapping[str, Change] = field(default_factory=dict)
    jammed: frozenset[Singularity] = frozenset()  # the kinks that have held the solver

    def applied(self, run: Run) -> Model:
        """The model to solve. `run` tells which expressions are positive."""
        model = self.written
        for transform in (
            ChangeOfVariables(self.changes, partial(_level, run)),
            Smoothing(self.smoothed, self.jammed),
        ):
            model = (transform.apply(model) or Rewrite(model)).model
        return model

    def as_written(self, solved: Trajectory, run: Run) -> Trajectory:
        """A solution in the written names. Its `run` gives the algebraics at the start of each phase."""
        model, functionals = self.written, compile_model(self.written).solved_functionals
        known = run.static | solved.recipe.decisions | solved.functionals

        def values(names: list[str]) -> dict[str, float]:
            return dict(
                zip(names, formula(run.model, list(map(Name, names))).at(known).tolist(), strict=True)
            )

        tracks = [
            Track(np.zeros(1), {name: values_in(run, Name(name), index)[:1] for name in phase.algebraics})
            for index, phase in enumerate(model.phases)
        ]
        recipe = Recipe(values(list(model.decisions)), solved.recipe.controls)
        return Trajectory(recipe, [] if run.failure else tracks, values(functionals))
