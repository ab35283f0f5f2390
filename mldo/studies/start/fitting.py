"""A recipe of another case, fitted to a model as far as its names and units allow."""

import math
from dataclasses import dataclass

import numpy as np

from mldo.case.constants import Constants
from mldo.errors import CaseError
from mldo.expr.evaluate import NotANumber, evaluate
from mldo.expr.tree import Expr
from mldo.expr.units import Unit
from mldo.model.model import Model, Phase, Variable
from mldo.numerics.recipe import Recipe, Steps, TimedSteps
from mldo.numerics.solve.initial_guess import rough_recipe
from mldo.numerics.symbolic.kernels import Array
from mldo.studies.simulate.given import Given, Schedule
from mldo.studies.simulate.planning import decided_duration


@dataclass(frozen=True)
class FittedStart:
    """`recipe` holds only what matched. `used` are those of the `offered` names."""

    recipe: Recipe
    offered: list[str]
    used: set[str]


def fit_start(model: Model, given: Given, constants: Constants, is_strict: bool) -> FittedStart:
    """A value whose unit does not fit is left out or, with `is_strict`, a fault."""
    fitter = _Fitter(model, given, constants, is_strict)
    fitter.fit_decisions()
    controls = {phase.name: fitter.controls(index) for index, phase in enumerate(model.phases)}
    offered = [*given.values, *(name for _, name in given.schedules), *given.ignored]
    return FittedStart(Recipe(fitter.decisions, controls), offered, fitter.used)


class _Fitter:
    def __init__(self, model: Model, given: Given, constants: Constants, is_strict: bool) -> None:
        self.model, self.given, self.constants, self.is_strict = model, given, constants, is_strict
        self.decisions: dict[str, float] = {}
        self.used: set[str] = set()
        self.own_phases = {phase.name for phase in model.phases}

    def fit_decisions(self) -> None:
        model, given = self.model, self.given
        for name, variable in model.decisions.items():
            if name in given.values and (values := self._si([given.values[name]], variable.unit, name)):
                self.decisions[name] = values[0]
                self.used.add(name)
        for phase in model.phases:
            spans = [given.spans.get(phase.name)]
            if len(model.phases) == len(given.spans) == 1:  # whatever it was called
                spans = list(given.spans.values())
            duration = decided_duration(model, phase)
            if duration and spans[0] and (ends := self._si(list(spans[0]), model.time_unit, "a time")):
                self.decisions.setdefault(duration, ends[1] - ends[0])
                self.used.update(f"duration({name})" for name in given.spans if given.spans[name] is spans[0])
        for name, value in self.decisions.items():
            self.decisions[name] = min(max(value, model.decisions[name].lower), model.decisions[name].upper)

    def controls(self, index: int) -> dict[str, Steps]:
        phase, found = self.model.phases[index], {}
        for name, variable in phase.controls.items():
            if (steps := self._steps(phase, variable)) is not None:
                found[name] = steps
                self.used.add(name)
        return found

    def _steps(self, phase: Phase, variable: Variable) -> Steps | None:
        schedules, name = self.given.schedules, variable.name
        if own := schedules.get((phase.name, name)):
            return self._over([phase], phase, own, variable)
        if whole := schedules.get((None, name)):
            return self._over(list(self.model.phases), phase, whole, variable, is_whole=True)
        # A phase that is gone may have been renamed, or split among those that are new.
        gone = [each for (key, of), each in schedules.items() if of == name and key not in self.own_phases]
        heirs = [p for p in self.model.phases if name in p.controls and (p.name, name) not in schedules]
        if len(gone) == len(heirs):
            return self._over([phase], phase, gone[heirs.index(phase)], variable)
        return self._over(heirs, phase, gone[0], variable) if len(gone) == 1 else None

    def _over(
        self,
        phases: list[Phase],
        phase: Phase,
        schedule: Schedule,
        variable: Variable,
        is_whole: bool = False,
    ) -> Steps | None:
        """The part in `phase` of a schedule that runs through `phases`."""
        if not (listed := self._si(schedule.values, variable.unit, variable.name)):
            return None
        if len(values := np.array(listed)) == 1:
            return Steps.constant(values[0])
        linear = variable.linear if schedule.linear is None else schedule.linear
        lengths = [self._duration(each) for each in phases]
        position = [each.name for each in phases].index(phase.name)
        start, length = sum(lengths[:position]), lengths[position]
        if schedule.times is not None:
            return TimedSteps(self._times(schedule.times, len(values)), values, linear, True).within(
                start, length
            )
        edges = np.array(schedule.edges or np.linspace(0, 1, len(values) + (not linear)))
        if len(phases) == 1 or is_whole:  # Without times, a table's steps share each phase evenly.
            return Steps(edges, values)
        return TimedSteps(edges[: len(values)] * sum(lengths), values, linear, True).within(start, length)

    def _times(self, exprs: list[Expr], count: int) -> Array:
        times = np.array([self.constants.in_unit(expr, self.model.time_unit, "a time") for expr in exprs])
        for index in np.flatnonzero(np.diff(times) < 0):
            remedy = "List the steps in order; with a column `phase`, each phase may count from 0."
            raise CaseError.single("this time is before the one above it", exprs[index + 1].where, remedy)
        return times[:count] - times[0]

    def _duration(self, phase: Phase) -> float:
        """As far as it is known before any run."""
        model = self.model
        known = model.parameters | rough_recipe(model, 0, 0).decisions | self.decisions

        def value_of(name: str) -> float:
            return known[name] if name in known else evaluate(model.definitions[name], value_of)

        try:
            return max(evaluate(phase.duration, value_of), 0.0)
        except (KeyError, NotANumber):
            return model.time_unit.factor

    def _si(self, exprs: list[Expr], unit: Unit, name: str) -> list[float] | None:
        try:
            values = [self.constants.in_unit(expr, unit, f"the value of '{name}'") for expr in exprs]
        except CaseError:
            if self.is_strict:
                raise
            return None
        return values if all(map(math.isfinite, values)) else None
