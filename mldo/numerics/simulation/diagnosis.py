"""Says why a model could not be simulated, in the user's own names and lines."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from mldo.expr.evaluate import NotANumber, evaluate
from mldo.expr.tree import Expr, Name, names_in
from mldo.model.model import TIME, Model, Phase, reach, sides
from mldo.numerics.scaling import scales_of
from mldo.numerics.simulation.dae import daes_of
from mldo.numerics.simulation.run import Failure, Run
from mldo.numerics.symbolic.formulas import FRACTION, formula

_LOOKS_AHEAD = 2.0 ** np.arange(-12, 1)  # Euler steps from a breakdown, as shares of the rest of the phase
_LOOKS_ALONG = 60  # samples of each phase; evaluating on floats is slow
_CLEARLY_NEGATIVE = 1e-4  # of the largest value under a root; less is the integrator's own overshoot


class _Instant:
    """The values of a model's expressions at one instant of a phase, or its static ones."""

    def __init__(self, model: Model, phase: Phase | None, values: Mapping[str, float]) -> None:
        self.model, self.phase, self.values = model, phase, dict(values)
        self.definitions = dict(model.definitions)
        if phase is not None:
            self.definitions |= {TIME: phase.start + phase.duration * Name(FRACTION), **phase.definitions}

    def __call__(self, name: str) -> float:
        if name not in self.values:
            self.values[name] = evaluate(self.definitions[name], self)
        return self.values[name]

    @property
    def place(self) -> str:
        assert self.phase is not None
        return f"at t = {self.model.time_unit.format(self(TIME))} in phase '{self.phase.name}'"

    def fault(self, statements: Iterable[tuple[str, Expr]] | None = None) -> str | None:
        """The first operation that has no value; by default in any statement of the phase."""
        for label, expr in _statements(self.model, self.phase) if statements is None else statements:
            try:
                evaluate(expr, self)
            except NotANumber as error:
                return self._describe(label, error.node)
        return None

    def _describe(self, label: str, node: Expr) -> str:
        model, phase, values = self.model, self.phase, self.values
        variables = model.decisions | model.states | (phase.controls | phase.algebraics if phase else {})
        used = reach([node], self.definitions) & values.keys()
        shown = [f"{n} = {each.unit.format(values[n])}" for n, each in variables.items() if n in used]
        named = [n for n in dict.fromkeys(names_in(node)) if n in used and n not in model.functionals]
        shown = shown or [f"{name} = {values[name]:.6g}" for name in named]
        text = f"{node.where}: " if node.where else ""
        text += f"'{model.readable(node)}' in {label} is not a number"
        text += f" where {', '.join(shown)}" if shown else ""
        text += f", {self.place}" if phase else ""
        return f"{text}. Check the expression, or add bounds that keep its arguments in range."


def _starts(model: Model) -> list[tuple[str, Expr]]:
    return [(f"the initial value of {name}", e) for phase in model.phases for name, e in phase.starts.items()]


def _statements(model: Model, phase: Phase | None) -> list[tuple[str, Expr]]:
    relations = model.constraints if phase is None else (*phase.residuals, *phase.constraints)
    both_sides = [(f"'{relation.text}'", side) for relation in relations for side in sides([relation])]
    if phase is None:
        objective = [("the objective", model.objective.expr)] if model.objective else []
        return [*_starts(model), *both_sides, *objective]
    integrands = [
        (functional.text, expr)
        for functional in model.functionals.values()
        for index, expr in zip(functional.phases, functional.exprs, strict=False)
        if functional.kind == "integral" and model.phases[index] is phase
    ]
    rates = [(f"the equation for der({name})", rate) for name, rate in phase.rates.items()]
    return [*rates, *both_sides, *integrands]


def explain_breakdown(run: Run) -> str:
    """Why the integration stopped. The fault may lie a little ahead of the last good instant."""
    model, failure = run.model, run.failure
    assert failure is not None
    phase = model.phases[failure.phase]
    here = _Instant(model, phase, failure.values)
    if fault := _Instant(model, None, failure.values).fault(_starts(model)) or here.fault():
        return fault
    if phase.algebraics:
        names = ", ".join(phase.algebraics)
        advice = f"Check that the equations can be solved for {names} there, within their bounds (index 1)."
        return f"{phase.residuals[0].where}: {failure.reason} {here.place}. {advice}"
    changes = {name: evaluate(rate * phase.duration, here) for name, rate in phase.rates.items()}
    for step in (1 - failure.fraction) * _LOOKS_AHEAD:
        ahead = {name: failure.values[name] + step * change for name, change in changes.items()}
        if fault := _Instant(
            model, phase, failure.values | ahead | {FRACTION: failure.fraction + step}
        ).fault():
            return fault
    if not changes:
        return f"{failure.reason} {here.place}."
    scales = scales_of(model, run)
    fastest = max(changes, key=lambda name: abs(changes[name]) / scales[name])
    return f"{model.states[fastest].where}: {failure.reason} {here.place}, where '{fastest}' runs away."


def explain_bad_number(run: Run) -> str | None:
    """The first expression that has no value along `run`."""
    for index, (phase, track) in enumerate(zip(run.model.phases, run.tracks, strict=True)):
        for sample in np.unique(np.linspace(0, len(track.fractions) - 1, _LOOKS_ALONG).astype(int)):
            if fault := _Instant(run.model, phase, run.instant(index, sample)).fault():
                return fault
    return _Instant(run.model, None, run.static).fault()


def first_breakdown(run: Run) -> Failure | None:
    """The first instant past which the run means nothing, with the reason in the user's terms."""
    failures = [*filter(None, [negative_root(run)])]
    if run.failure is not None:
        failures.append(replace(run.failure, reason=explain_breakdown(run)))
    return min(failures, key=lambda failure: (failure.phase, failure.fraction), default=None)


def negative_root(run: Run) -> Failure | None:
    """The integrator takes the root of a negative number for zero, which is right only close to zero."""
    model = run.model
    for index, (phase, dae) in enumerate(zip(model.phases, daes_of(model), strict=True)):
        if not (arguments := dae.radicands):
            continue
        values = run.sample(formula(model, arguments, phase, guarded=True), index)
        is_negative = values < -_CLEARLY_NEGATIVE * np.abs(values).max(axis=0)
        # The root may lie in a branch that is not taken, so each suspect is evaluated in full.
        for sample in np.flatnonzero(is_negative.any(axis=1)):
            known = run.instant(index, sample)
            if reason := _Instant(model, phase, known).fault():
                return Failure(index, known[FRACTION], reason, known)
    return None
