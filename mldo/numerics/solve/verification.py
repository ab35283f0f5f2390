"""Holds a solution against a replay of its recipe, with the errors weighted by their dual prices."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mldo.model.model import Model
from mldo.numerics.collocation.collocated import Collocated
from mldo.numerics.mesh import elements_of
from mldo.numerics.scaling import Scales
from mldo.numerics.simulation.limits import Violation, violations, worst
from mldo.numerics.simulation.replay import replay
from mldo.numerics.simulation.run import Accuracy, Plan, Run
from mldo.numerics.symbolic.kernels import Array

# Of the tolerance: the share allowed for the error in the objective, and for a constraint. Several such
# errors add up, and must stay within the whole.
OBJECTIVE_SHARE, CONSTRAINT_SHARE = 0.2, 0.1


@dataclass(frozen=True)
class Verdict:
    """Errors are multiples of what the tolerance allows."""

    run: Run
    violations: list[Violation]
    cost_error: float
    constraint_error: float
    limit_errors: Sequence[Array] = ()  # for each element, the dual-weighted error at its active limits

    @property
    def misses_pulse(self) -> bool:
        return any(self.run.pulse_edges)

    @property
    def passed(self) -> bool:
        is_sound = self.run.failure is None and not self.misses_pulse
        return is_sound and max(self.cost_error, self.constraint_error) <= 1


def verify(solution: Collocated, scales: Scales, against: Model | None = None) -> Verdict:
    """`against` is the model to replay, if the solution is that of a nearby one."""
    nlp, solved, tolerance = solution.nlp, solution.trajectory, solution.nlp.settings.tolerance
    plan, accuracy = Plan.of(solved.recipe), Accuracy.of(nlp.settings)
    run = replay(against or nlp.model, plan, accuracy, elements_of(nlp.mesh), scales, solved)
    found, allowed = violations(run, scales), allowed_error(solution)
    at_ends, by_element = (0.0, []) if against else _dual_weighted_errors(solution, run)
    errors = abs(run.cost - solution.cost), at_ends + sum(each.sum() for each in by_element)
    cost_error = max(errors) / allowed if math.isfinite(sum(errors)) else math.inf
    constraint_error = worst(found) / (CONSTRAINT_SHARE * tolerance)
    return Verdict(run, found, cost_error, constraint_error, [each / allowed for each in by_element])


def allowed_error(solution: Collocated) -> float:
    """In the cost."""
    return OBJECTIVE_SHARE * solution.nlp.settings.tolerance * solution.cost_size


def _dual_weighted_errors(solution: Collocated, run: Run) -> tuple[float, list[Array]]:
    """A small error in a limit with a high shadow price is a large error in the optimum. Returns it for the
    static constraints, and for the path constraints and state bounds of each element."""
    nlp, layout = solution.nlp, solution.nlp.layout
    simulated = nlp.pack(run)
    rows = np.nan_to_num(solution.row_multipliers * (nlp.values(simulated) - nlp.values(solution.point))[:-1])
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
