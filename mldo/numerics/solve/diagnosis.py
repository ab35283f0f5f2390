"""Says why a model could not be evaluated or solved, in the user's own names and lines."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping

import numpy as np

from mldo.expr.evaluate import ON_FLOATS
from mldo.expr.tree import Call, Expr, Name, Num, names_in, substitute
from mldo.model.model import TIME, Model, Phase, reach, sides
from mldo.numerics.nlp.nlp import Solution
from mldo.numerics.simulation.batch import Failure, Run
from mldo.numerics.symbolic.formulas import FRACTION

_OPERATIONS = {**ON_FLOATS, "signed_power": lambda base, order: math.copysign(abs(base) ** order, base)}
_ADVICE = {
    "Infeasible_Problem_Detected": "found no point that meets the constraints",
    "Maximum_Iterations_Exceeded": "did not converge",
    "Restoration_Failed": "could not get back to a point that obeys the model",
    "Invalid_Number_Detected": "met a value or slope that is not a number",
    "Not_Enough_Degrees_Of_Freedom": "has more equalities than free variables",
    "Diverging_Iterates": "ran off to infinity",
}


class _NotANumber(Exception):
    def __init__(self, node: Expr) -> None:
        self.node = node


class _Evaluation:
    """Evaluates on floats, and stops at the innermost operation that has no finite value."""

    def __init__(self, model: Model, phase: Phase | None, values: Mapping[str, float]) -> None:
        self.model, self.phase, self.values = model, phase, dict(values)
        self.definitions = dict(model.definitions)
        if phase is not None:
            self.definitions |= {TIME: phase.start + phase.duration * Name(FRACTION), **phase.definitions}

    def of(self, expr: Expr) -> float:
        if isinstance(expr, Num):
            return expr.value
        if isinstance(expr, Name):
            if expr.name not in self.values:
                self.values[expr.name] = self.of(self.definitions[expr.name])
            return self.values[expr.name]
        assert isinstance(expr, Call)
        if expr.op in ("expect", "if"):
            return self.of(
                expr.args[0] if expr.op == "expect" else expr.args[1 if self.of(expr.args[0]) else 2]
            )
        arguments = [self.of(arg) for arg in expr.args]
        try:
            value = float(_OPERATIONS[expr.op](*arguments))
        except (ArithmeticError, ValueError):
            value = math.nan
        if not math.isfinite(value):
            raise _NotANumber(expr)
        return value

    def fault(self, starts_only: bool = False) -> str | None:
        for label, expr in self._statements(starts_only):
            try:
                self.of(expr)
            except _NotANumber as error:
                return self._describe(label, error.node)
        return None

    def _statements(self, starts_only: bool) -> Iterator[tuple[str, Expr]]:
        model, phase = self.model, self.phase
        if phase is None:
            for each in model.phases:
                yield from ((f"the initial value of {name}", expr) for name, expr in each.starts.items())
            if starts_only:
                return
            yield from ((f"'{c.text}'", side) for c in model.constraints for side in sides([c]))
            yield from [("the objective", model.objective.expr)] if model.objective else []
            return
        yield from ((f"the equation for der({name})", rate) for name, rate in phase.rates.items())
        yield from (
            (f"'{c.text}'", side) for c in (*phase.residuals, *phase.constraints) for side in sides([c])
        )
        for functional in model.functionals.values():
            if functional.kind == "integral":
                yield from (
                    (functional.text, e)
                    for i, e in zip(functional.phases, functional.exprs, strict=True)
                    if model.phases[i] is phase
                )

    def _describe(self, label: str, node: Expr) -> str:
        model, phase = self.model, self.phase
        variables = model.decisions | model.states | (phase.controls | phase.algebraics if phase else {})
        used = reach([node], self.definitions)
        shown = [
            f"{n} = {v.unit.format(self.values[n])}"
            for n, v in variables.items()
            if n in used and n in self.values
        ]
        shown = shown or [f"{n} = {self.values[n]:.6g}" for n in dict.fromkeys(names_in(node)) if n[0] != "@"]
        text = f"{node.where}: " if node.where else ""
        text += f"'{readable(node, model)}' in {label} is not a number"
        text += f" where {', '.join(shown)}" if shown else ""
        if phase is not None:
            text += f", at t = {model.time_unit.format(self.of(Name(TIME)))} in phase '{phase.name}'"
        return f"{text}. Check the expression, or add bounds that keep its arguments in range."


def readable(expr: Expr, model: Model) -> str:
    """`expr` with its functionals written out."""
    return str(
        substitute(expr, {name: Name(functional.text) for name, functional in model.functionals.items()})
    )


def explain_breakdown(model: Model, failure: Failure, scales: Mapping[str, float]) -> str:
    """Why the integration stopped. The fault may lie a little ahead of the last good instant."""
    phase = model.phases[failure.phase]
    here = _Evaluation(model, phase, failure.values)
    if fault := _Evaluation(model, None, failure.values).fault(starts_only=True) or here.fault():
        return fault
    place = f"at t = {model.time_unit.format(here.of(Name(TIME)))} in phase '{phase.name}'"
    changes = {name: here.of(rate) * here.of(phase.duration) for name, rate in phase.rates.items()}
    for step in (1 - failure.fraction) * 2.0 ** np.arange(-12, 1) if not phase.algebraics else ():
        ahead = {name: failure.values[name] + step * change for name, change in changes.items()}
        if fault := _Evaluation(
            model, phase, failure.values | ahead | {FRACTION: failure.fraction + step}
        ).fault():
            return fault
    if phase.algebraics:
        names = ", ".join(phase.algebraics)
        advice = f"Check that the equations can be solved for {names} there, within their bounds (index 1)."
        return f"{phase.residuals[0].where}: {failure.reason} {place}. {advice}"
    fastest = max(changes, key=lambda name: abs(changes[name]) / (scales.get(name) or 1.0), default=None)
    where = f"{model.states[fastest].where}: " if fastest else ""
    return f"{where}{failure.reason} {place}" + (f", where '{fastest}' runs away." if fastest else ".")


def explain_instant(model: Model, phase: Phase, values: Mapping[str, float]) -> str | None:
    """The first expression of a phase that has no value at one instant."""
    return _Evaluation(model, phase, values).fault()


def explain_bad_number(model: Model, run: Run) -> str | None:
    """The first expression that has no value along `run`."""
    for phase, track in zip(model.phases, run.tracks, strict=True):
        for sample in np.unique(np.linspace(0, len(track.fractions) - 1, 60).astype(int)):
            values = {name: float(samples[sample]) for name, samples in track.values.items()}
            known = run.static | values | {FRACTION: float(track.fractions[sample])}
            if fault := _Evaluation(model, phase, known).fault():
                return fault
    return _Evaluation(model, None, run.static).fault()


def explain_runaway(solution: Solution) -> str:
    nlp = solution.nlp
    sizes = np.abs(solution.point / nlp.column_scales(solution.scales))
    growth = {v.name: (sizes[columns].max(), v) for v, columns, _ in nlp.variables if v.name[0] != "@"}
    largest = max(size for size, _ in growth.values())
    runaway = [variable for size, variable in growth.values() if size > 1e-3 * largest][:5]
    names = ", ".join(f"'{v.name}' ({v.where})" for v in runaway)
    return f"the objective is unbounded: it keeps improving as {names} runs off. Add bounds or a constraint."


def explain_solver(failures: list[Solution]) -> str:
    statuses = [solution.status for solution in failures]
    status = max(statuses, key=statuses.count)
    advice = "Check the model with `mldo simulate`, and give bounds or a `guess` for open variables."
    return f"in {len(statuses)} attempts the solver {_ADVICE.get(status, 'failed')} ({status}). {advice}"
