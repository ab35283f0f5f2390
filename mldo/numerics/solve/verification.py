"""Judges a run of a recipe: its objective, and how far it breaks each constraint and bound."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mldo.errors import Where
from mldo.expr.tree import Name
from mldo.expr.units import Unit
from mldo.model.model import Model, Relation, Variable, sides
from mldo.model.settings import Settings
from mldo.numerics.nlp.nlp import Scales, Solution
from mldo.numerics.simulation.batch import Run, simulator
from mldo.numerics.simulation.integrator import SAMPLES
from mldo.numerics.simulation.pulses import resolving
from mldo.numerics.symbolic.compiled import Compiled
from mldo.numerics.symbolic.formulas import Formula, formula
from mldo.numerics.symbolic.kernels import Array

# Of the tolerance: the share allowed for the error in the objective, and for a constraint.
OBJECTIVE_SHARE, CONSTRAINT_SHARE = 0.2, 0.1


@dataclass(frozen=True)
class Violation:
    """`amount` is negative where the limit is kept. `by_element` is relative, for a limit on a profile."""

    text: str
    where: Where | None
    unit: Unit
    amount: float
    size: float
    phase: int | None = None
    by_element: Array | None = None

    @property
    def relative(self) -> float:
        return self.amount / self.size if math.isfinite(self.amount) else math.inf


def bound_text(variable: Variable, upper: bool) -> str:
    sign, bound = ("<=", variable.upper) if upper else (">=", variable.lower)
    return f"{variable.name} {sign} {variable.unit.format(bound)}"


class Judge:
    def __init__(self, compiled: Compiled) -> None:
        self.compiled, model = compiled, compiled.model
        self._static = formula(model, sides(model.constraints))
        self._paths = [phase.formula(sides(phase.phase.constraints)) for phase in compiled.phases]

    @cached_property
    def outputs(self) -> Formula:
        return formula(self.compiled.model, [output.expr for output in self.compiled.model.outputs.values()])

    @cached_property
    def profiles(self) -> list[Formula]:
        """The time, then each profile."""
        return [phase.formula([Name("t"), *phase.phase.profiles.values()]) for phase in self.compiled.phases]

    def cost(self, run: Run) -> float:
        return float(run.sample(self.compiled.objective)[0, 0])

    def violations(self, model: Model, run: Run, scales: Scales) -> Iterator[Violation]:
        """Every limit, broken or not."""
        yield from self._relations(model.constraints, self._static, run, None, scales)
        for name, decision in model.decisions.items():
            yield from _bounds(decision, np.array([run.static[name]]), None, scales)
        for index, (phase, track) in enumerate(zip(model.phases, run.tracks, strict=True)):
            yield from self._relations(phase.constraints, self._paths[index], run, index, scales)
            for name, variable in (model.states | phase.algebraics | phase.controls).items():
                yield from _bounds(variable, track.values[name], index, scales)
        for name, assumed in run.assumed.items():
            functional, found = model.functionals[name], run.functionals[name]
            # A trace in a recycled stream is measured against the stream's other components too.
            stream = [
                abs(v) for n, v in run.assumed.items() if model.functionals[n].family == functional.family
            ]
            size = max(abs(found), abs(assumed), 1e-2 * scales.get(name, 0.0), 1e-3 * max(stream)) or 1.0
            yield Violation(
                f"{functional.text} is the same in every batch",
                functional.where,
                Unit(),
                abs(found - assumed) / size,
                1.0,
            )

    def _relations(
        self, relations: tuple[Relation, ...], both: Formula, run: Run, phase: int | None, scales: Scales
    ) -> Iterator[Violation]:
        if not relations:
            return
        values = run.sample(both, phase)
        responses = self._responses(both, run, phase, scales)
        for index, relation in enumerate(relations):
            if relation.guard is not True:
                continue
            left, right = values[:, 2 * index], values[:, 2 * index + 1]
            amounts = np.abs(left - right) if relation.is_equality else left - right
            amounts = np.where(np.isnan(amounts), np.inf, amounts)
            # Against the limit itself; a limit of zero, or a tiny one, against the size of what it limits.
            response = max(responses[2 * index], responses[2 * index + 1])
            limit = float(np.nan_to_num(min(np.abs(left).max(), np.abs(right).max()), posinf=0.0))
            size = max(limit, 1e-2 * response) if limit > 1e-4 * response else response or 1.0
            yield _violation(relation.text, relation.where, relation.unit, amounts, size, phase)

    def _responses(self, both: Formula, run: Run, phase: int | None, scales: Scales) -> Array:
        """How much each output moves for a typical change of one variable."""
        points = run.points(both, phase, slice(None, None, len(SAMPLES) - 2))
        _, rows, columns = both.kernel.jacobian
        sizes = np.array([scales.get(name) or 0.0 for name in both.inputs])
        entries = np.nan_to_num(np.abs(both.kernel.jacobian_at(points)), nan=0.0, posinf=0.0)
        responses = np.zeros(both.kernel.size_out)
        np.maximum.at(responses, rows, np.median(entries, axis=0) * sizes[columns])
        return responses


def _violation(
    text: str, where: Where | None, unit: Unit, amounts: Array, size: float, phase: int | None
) -> Violation:
    by_element = None if phase is None else amounts.reshape(-1, len(SAMPLES)).max(axis=1) / size
    return Violation(text, where, unit.difference(), float(amounts.max()), size, phase, by_element)


def _bounds(variable: Variable, values: Array, phase: int | None, scales: Scales) -> Iterator[Violation]:
    for upper, bound in ((False, variable.lower), (True, variable.upper)):
        if math.isfinite(bound):
            amounts = values - bound if upper else bound - values
            if amounts.max() > 0:
                scale = scales.get(variable.name) or 1.0
                size = min(max(abs(bound), 1e-2 * scale), 10 * scale) if bound else scale
                yield _violation(
                    bound_text(variable, upper), variable.where, variable.unit, amounts, size, phase
                )


def judge(compiled: Compiled) -> Judge:
    return compiled.derived.get("judge", lambda: Judge(compiled))


@dataclass(frozen=True)
class Verdict:
    """A solution beside its re-simulation. Errors are multiples of what the tolerance allows."""

    run: Run
    cost: float
    violations: list[Violation]
    cost_error: float
    constraint_error: float
    priced_errors: Sequence[Array] = ()  # for each element, what the mesh gets wrong at active limits
    misses_pulse: bool = False

    @property
    def passed(self) -> bool:
        is_sound = self.run.failure is None and not self.misses_pulse
        return is_sound and max(self.cost_error, self.constraint_error) <= 1


def integrator_tolerance(settings: Settings, strictness: float = 1) -> float:
    return max(settings.tolerance * 1e-4 / strictness, 1e-12)


def verify(
    solution: Solution,
    compiled: Compiled,
    scales: Scales,
    settings: Settings,
    strictness: float = 1,
    against: Model | None = None,
) -> Verdict:
    """`against` is the model to simulate, if the solution is that of a modified one."""
    model, solved = against or solution.nlp.model, solution.trajectory
    elements = [phase.elements for phase in solution.nlp.mesh]
    run = simulator(compiled, everything=False).run(
        model,
        solved.recipe,
        elements,
        scales,
        integrator_tolerance(settings, strictness),
        functionals=solved.functionals,
        guide=solved,
    )
    cost, violations = judge(compiled).cost(run), list(judge(compiled).violations(model, run, scales))
    allowed = OBJECTIVE_SHARE * settings.tolerance * solution.cost_size
    at_ends, by_element = (0.0, []) if against else _priced_errors(solution, run)
    cost_error = (
        max(abs(cost - solution.cost), at_ends + sum(errors.sum() for errors in by_element)) / allowed
    )
    worst = max((violation.relative for violation in violations), default=0.0)
    constraint_error = worst / (CONSTRAINT_SHARE * settings.tolerance)
    cost_error = cost_error if math.isfinite(cost + cost_error) else math.inf
    misses_pulse = resolving(solution.nlp.mesh, compiled, run) != solution.nlp.mesh
    priced = [errors / allowed for errors in by_element]
    return Verdict(run, cost, violations, cost_error, constraint_error, priced, misses_pulse)


def _priced_errors(solution: Solution, run: Run) -> tuple[float, list[Array]]:
    """A small error in a limit with a high shadow price is a large error in the optimum. Returns it for the
    static constraints, and for the path constraints and state bounds of each element."""
    nlp, layout = solution.nlp, solution.nlp.layout
    simulated = nlp.pack(run)
    moved = nlp.program.values(simulated, nlp.parameters) - nlp.program.values(solution.point, nlp.parameters)
    rows = np.nan_to_num(solution.row_multipliers * moved[:-1])
    columns = solution.bound_multipliers * (simulated - solution.point)
    by_element = []
    for phase, placed in zip(nlp.model.phases, layout.phases, strict=True):
        errors = np.zeros(len(placed.mesh.elements) - 1)
        for family in placed.path_rows.values():
            assert family.fractions is not None
            elements = np.searchsorted(placed.mesh.elements, family.fractions).clip(1, len(errors)) - 1
            errors += np.abs(np.bincount(elements, rows[family.indices], len(errors)))
        for name in phase.rates:
            errors += np.abs(np.bincount(placed.inner.elements, columns[placed.inner.columns[name]]))
        by_element.append(errors)
    return abs(float(rows[layout.constraint_rows].sum())), by_element
