"""Holds a solution against a replay of its recipe, with the errors weighted by their dual prices."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mldo.model.model import Model
from mldo.model.transforms.singularities import Singularity
from mldo.numerics.collocation.collocated import Collocated
from mldo.numerics.mesh import Edges, elements_of, middles
from mldo.numerics.recipe import Track, Trajectory, stepwise_samples
from mldo.numerics.scaling import Scales, magnitudes, nominal
from mldo.numerics.simulation.diagnosis import negative_root
from mldo.numerics.simulation.limits import Violation, violations, worst
from mldo.numerics.simulation.replay import replay, typical_sizes, with_exact_algebraics
from mldo.numerics.simulation.run import Accuracy, Plan, Run
from mldo.numerics.solve.reformulation.layers import layer_edges
from mldo.numerics.solve.reformulation.reformulation import Reformulation
from mldo.numerics.solve.reformulation.rough_spots import crossed_switch
from mldo.numerics.symbolic.kernels import Array

# Of the tolerance: the share allowed for the error in the objective, and for a constraint. Several such
# errors add up, and must stay within the whole.
OBJECTIVE_SHARE, CONSTRAINT_SHARE = 0.2, 0.1
_INFLATED = 100  # times the terms of the cost in the replay: the most that the solver's own may be
STRICTER = 1e3  # than the usual replay, where a limit is finer than that one's noise


@dataclass(frozen=True)
class Verdict:
    """Errors are multiples of what the tolerance allows."""

    run: Run
    violations: list[Violation]
    cost_error: float
    constraint_error: float
    scales: Scales
    limit_errors: Sequence[Array] = ()  # for each element, the dual-weighted error at its active limits
    unseen_switch: Singularity | None = None  # that the run crosses, though the solver had no slope for it

    @cached_property
    def lacking_edges(self) -> list[Edges]:
        """Around pulses in time, and through the layers of switches."""
        return [
            pulses + layers
            for pulses, layers in zip(self.run.pulse_edges, layer_edges(self.run), strict=True)
        ]

    @property
    def passed(self) -> bool:
        is_sound = self.run.failure is None and not any(self.lacking_edges) and self.unseen_switch is None
        return is_sound and max(self.cost_error, self.constraint_error) <= 1


def verify(solution: Collocated, scales: Scales) -> Verdict:
    """On the model that was solved."""
    verdict = _replayed(solution, solution.nlp.model, solution.trajectory, scales)
    at_ends, by_element = _dual_weighted_errors(solution, verdict.run)
    allowed = allowed_error(solution)
    at_limits = (at_ends + sum(each.sum() for each in by_element)) / allowed
    return replace(
        verdict,
        cost_error=max(verdict.cost_error, at_limits) if math.isfinite(at_limits) else math.inf,
        limit_errors=[each / allowed for each in by_element],
        unseen_switch=crossed_switch(verdict.run),
    )


def verify_as_written(solution: Collocated, verdict: Verdict, form: Reformulation) -> Verdict:
    """For the solution of a reformulated model, with its own `verdict`."""
    solved = form.as_written(solution.trajectory, verdict.run)
    return _replayed(solution, form.written, solved, verdict.scales)


def _replayed(solution: Collocated, model: Model, solved: Trajectory, known: Scales) -> Verdict:
    settings, elements = solution.nlp.settings, elements_of(solution.nlp.mesh)
    plan = with_exact_algebraics(model, Plan.of(solved.recipe))
    for strictness in (1, STRICTER):
        run = replay(model, plan, Accuracy.of(settings, strictness), elements, known, solved)
        scales = known if model is solution.nlp.model else typical_sizes(run) | known
        found = violations(run, scales)
        if not (model.phases and any(each.is_in_the_noise for each in found)):
            break
    run.failure = run.failure or negative_root(run)
    cost_error = abs(run.cost - solution.cost) / _allowed_in(run, solution)
    constraint_error = worst(found) / (CONSTRAINT_SHARE * settings.tolerance)
    return Verdict(
        run, found, cost_error if math.isfinite(cost_error) else math.inf, constraint_error, scales
    )


def _allowed_in(run: Run, solution: Collocated) -> float:
    """The error in the cost. One that has cancelled is measured against its terms, but scales that are left
    from a guess which ran away must not inflate those."""
    nlp, allowed = solution.nlp, allowed_error(solution)
    if solution.cost_size == abs(solution.cost) or run.model is not nlp.model:
        return allowed
    sizes = magnitudes(run)
    scales = {name: sizes.get(name, 0.0) for name in nlp.model.functionals}
    for each in nlp.model.variables:
        scales[each.name] = min(solution.scales[each.name], max(sizes.get(each.name, 0.0), nominal(each)))
    gross = nlp.start_at(nlp.pack(run), scales).gross_cost
    return min(allowed, allowed_error(replace(solution, row_scales=np.array([_INFLATED * gross]))))


def as_run(solution: Collocated) -> Run:
    """The solver's own points, so that formulas can be sampled on them."""
    model, solved = solution.nlp.model, solution.trajectory
    tracks = []
    for phase, track, edges in zip(model.phases, solved.tracks, elements_of(solution.nlp.mesh), strict=True):
        controls, fractions = solved.recipe.controls[phase.name], track.fractions
        inside = middles(edges)[np.searchsorted(edges, fractions).clip(1, len(edges) - 1) - 1]
        values = track.values | {name: u.at(fractions) for name, u in controls.items()}
        tracks.append(Track(fractions, values, stepwise_samples(phase, controls, inside)))
    static = model.parameters | solved.recipe.decisions | solved.functionals
    return Run(solved.recipe, tracks, model=model, static=static, assumed={}, scales=solution.scales)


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
