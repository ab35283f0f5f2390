"""One experiment, as a model to run and the instants at which to read it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mldo.expr.tree import Expr, Num
from mldo.model.model import Model
from mldo.numerics.simulation.run import Plan
from mldo.numerics.symbolic.formulas import Formula, formula
from mldo.numerics.symbolic.kernels import Array

SAME_TIME = 1e-9  # of an experiment's length: instants that are nearer differ by the rounding of units


@dataclass(frozen=True, eq=False)
class Course:
    """The unknowns are decisions of the model, and what is measured are outputs of it. `times`, and those
    of the plan's controls, count from the start of the phase `clock`."""

    model: Model
    plan: Plan
    unknowns: dict[str, int]  # each with its place among those of the whole fit
    outputs: tuple[str, ...]
    times: Array  # rising
    clock: int = 0
    open_phase: int | None = None  # it lasts until the last of the times

    def decisions(self, values: Array) -> dict[str, float]:
        return self.plan.decisions | {name: float(values[place]) for name, place in self.unknowns.items()}

    def exprs(self, phase: int | None) -> list[Expr]:
        """Of the outputs; one that has no value in the phase is NaN."""
        profiles = {} if phase is None else self.model.phases[phase].profiles
        outputs = ((name, self.model.outputs[name]) for name in self.outputs)
        return [profiles.get(name, Num(np.nan)) if each.is_final else each.expr for name, each in outputs]

    @cached_property
    def readouts(self) -> list[Formula]:
        """For each phase; a static model has one."""
        model = self.model
        by_phase = [formula(model, self.exprs(index), phase) for index, phase in enumerate(model.phases)]
        return by_phase or [formula(model, self.exprs(None))]

    @property
    def slack(self) -> float:
        return SAME_TIME * float(self.times[-1])
