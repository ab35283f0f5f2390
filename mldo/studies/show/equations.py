"""The equations of one structure as text: as they were stated, without what is only reported."""

import math
from collections.abc import Iterable
from contextlib import suppress

from mldo.case.constants import Constants
from mldo.errors import CaseError
from mldo.expr.tree import Expr, Name, is_zero
from mldo.model.model import Model, Phase, Relation, Variable, reach, sides
from mldo.results.file import ResultData


def equations_of(model: Model, constants: Constants) -> ResultData:
    writer = _Writer(model)
    objective = model.objective and f"{model.sense} {writer.text(model.objective.expr)}"
    return {
        "objective": objective,
        "parameters": [
            _parameter(name, value, constants)
            for name, value in model.parameters.items()
            if name in writer.static
        ],
        "decisions": [_declared(variable) for variable in model.decisions.values()],
        "states": [_declared(variable) for variable in model.states.values()],
        "definitions": writer.assigned({n: e for n, e in model.definitions.items() if n in writer.static}),
        "constraints": writer.related(model.constraints),
        "phases": [writer.phase(phase, used) for phase, used in zip(model.phases, writer.used, strict=True)],
    }


class _Writer:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.static: set[str] = set()
        self.used: list[set[str]] = [set() for _ in model.phases]
        self._need([*sides(model.constraints), *([model.objective.expr] if model.objective else [])])
        self._need(output.expr for output in model.outputs.values() if not model.layout)
        for index, phase in enumerate(model.phases):
            self._need([phase.duration, *phase.starts.values()])
            self._need([*phase.rates.values(), *sides((*phase.residuals, *phase.constraints))], index)

    def _need(self, exprs: Iterable[Expr], index: int | None = None) -> None:
        model = self.model
        if index is not None:
            local = model.phases[index].definitions
            self.used[index] |= (names := reach(exprs, local))
            exprs = [Name(name) for name in names - self.static if name not in local]
        added = reach(exprs, model.definitions) - self.static
        self.static |= added
        for functional in (model.functionals[name] for name in added if name in model.functionals):
            for expr, phase in functional.parts:
                self._need([expr], phase)

    def text(self, expr: Expr) -> str:
        return self.model.readable(expr)

    def assigned(self, definitions: dict[str, Expr], form: str = "{}") -> list[str]:
        return [f"{form.format(name)} = {self.text(expr)}" for name, expr in definitions.items()]

    def related(self, relations: Iterable[Relation]) -> list[str]:
        lines = []
        for relation in relations:
            left, right = self.text(relation.left), self.text(relation.right)
            flipped = relation.flipped and not relation.is_equality
            lines.append(
                f"{right} >= {left}" if flipped else f"{left} {'<' * (not relation.is_equality)}= {right}"
            )
        return lines

    def phase(self, phase: Phase, used: set[str]) -> ResultData:
        definitions = {name: expr for name, expr in phase.definitions.items() if name in used}
        # A rate is kept as a definition of der(x), so that other expressions can use it.
        rates = {name: definitions.pop(f"der({name})", rate) for name, rate in phase.rates.items()}
        rates = {name: rate for name, rate in rates.items() if not is_zero(rate)}
        return {
            "name": phase.name,
            "duration": self.text(phase.duration),
            "starts": self.assigned(phase.starts),
            "controls": [_declared(variable) for variable in phase.controls.values()],
            "algebraics": [_declared(variable) for variable in phase.algebraics.values()],
            "definitions": self.assigned(definitions),
            "equations": self.assigned(rates, "der({})") + self.related(phase.residuals),
            "constraints": self.related(phase.constraints),
            "until": self.related(phase.until),
        }


def _parameter(name: str, value: float, constants: Constants) -> str:
    with suppress(CaseError):  # The case as a whole does not know one that depends on a choice.
        if constants.value(Name(name)) == value:
            return f"{name} = {constants.shown(constants.measure(Name(name))).format(value)}"
    return f"{name} = {value:.10g} (in SI units)"


def _declared(variable: Variable) -> str:
    unit, grid = variable.unit, variable.grid
    if variable.lower == variable.upper:
        return f"{variable.name} = {unit.format(variable.lower)}"
    if grid is not None and grid.values:
        text = f"{variable.name} is one of {', '.join(map(unit.format, grid.values))}"
    else:
        lower, upper = (
            [unit.format(b)] if math.isfinite(b) else [] for b in (variable.lower, variable.upper)
        )
        text = " <= ".join([*lower, variable.name, *upper])
        if grid is not None:
            step = unit.difference().format(grid.step)
            text += ", whole" if step == "1" else f", in steps of {step}"
    if variable.steps:
        shape = "linear" if variable.linear else "constant"
        text += f", {variable.steps} {shape} step{'s' * (variable.steps > 1)}"
    if variable.switching:
        text += "".join(f", {limit.text}" for limit in variable.switching.limits)
    return text
