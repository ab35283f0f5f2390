"""Where the mesh is too coarse: for the states, the path constraints, and controls without `steps`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from mldo.model.settings import Settings
from mldo.numerics.collocation.mesh import Mesh, PhaseMesh, split, union
from mldo.numerics.collocation.transcription import PhaseLayout
from mldo.numerics.nlp.nlp import Scales, Solution
from mldo.numerics.simulation.batch import simulator
from mldo.numerics.solve.verification import CONSTRAINT_SHARE, Verdict, integrator_tolerance
from mldo.numerics.symbolic.compiled import Compiled
from mldo.numerics.symbolic.kernels import Array, Indices

Cuts = dict[int, Sequence[float]]
StepGains = dict[
    tuple[int, int], Array
]  # (phase, control) -> for each step, the cost that splitting would save
_MARKED_SHARE = 0.9  # of the total error, held by the elements or steps that get split


def _even(pieces: int) -> list[float]:
    return [i / pieces for i in range(1, pieces)]


def _threshold(errors: Array) -> float:
    """The smallest error among the fewest items that together hold most of the total."""
    ordered = np.sort(errors)[::-1]
    return float(
        ordered[np.searchsorted(np.cumsum(ordered), _MARKED_SHARE * ordered.sum()).clip(0, len(ordered) - 1)]
    )


def _element_errors(
    solution: Solution, compiled: Compiled, scales: Scales, settings: Settings
) -> tuple[list[Array], list[Array]]:
    """Each element's own error: relative to the scales, and priced by the multipliers, which know how much
    an unstable model magnifies it."""
    nlp, layout = solution.nlp, solution.nlp.layout
    runner = simulator(compiled, everything=False)
    elements = [phase.elements for phase in nlp.mesh]
    tolerance = integrator_tolerance(settings, strictness=100)
    found = runner.local_errors(nlp.model, solution.trajectory, elements, scales, tolerance)
    point, relative, priced = nlp.program.extended(solution.point, nlp.parameters), [], []
    for parts, placed, differences in zip(runner.parts, layout.phases, found, strict=True):
        states, integrals = parts.integrator.states, parts.integrator.integrals
        count, width = differences.shape
        prices = np.zeros_like(differences)
        if width:
            block = placed.blocks[0][1]  # the collocation equations
            multipliers = solution.row_multipliers[block.rows[:, :width]].reshape(count, -1, width)
            prices = np.hstack([multipliers.sum(axis=1)[:, : len(states)], multipliers[:, 0, len(states) :]])
            # The collocation's own share of each integral is minus its term in the functional's row.
            terms = block.kernel.at(point[block.inputs])[:, :width].reshape(count, -1, width)
            differences[:, len(states) :] += terms.sum(axis=1)[:, len(states) :]
        sizes = np.array([scales.get(name) or 1.0 for name in (*states, *integrals)])
        relative.append(
            np.nan_to_num(np.abs(differences / sizes), nan=1.0).max(axis=1, initial=0.0).clip(0, 1)
        )
        priced.append(np.nan_to_num(np.abs((differences * prices).sum(axis=1))))
    return relative, priced


def _marked(errors: Sequence[Array]) -> Iterator[tuple[int, int]]:
    """The phase and number of the elements that hold most of the error."""
    least = _threshold(np.concatenate(errors))
    for phase, phase_errors in enumerate(errors):
        yield from ((phase, int(e)) for e in np.flatnonzero((phase_errors >= least) & (phase_errors > 0)))


def finer_elements(
    mesh: Mesh, solution: Solution, verdict: Verdict, compiled: Compiled, scales: Scales, settings: Settings
) -> Mesh:
    """Splits the elements that the integrator disagrees with, and those in which a limit is crossed."""
    allowed = CONSTRAINT_SHARE * settings.tolerance
    relative, priced = _element_errors(solution, compiled, scales, settings)
    cuts: list[Cuts] = [{} for _ in mesh]
    broken = [violation for violation in verdict.violations if violation.relative > allowed]
    marked = list(_marked(priced))
    if verdict.run.failure or broken or verdict.cost_error > 5 or not marked:
        marked += _marked(relative)
    if sum(errors.sum() for errors in verdict.priced_errors) > max(0.5, verdict.cost_error / 2):
        marked += _marked(verdict.priced_errors)
    for phase, element in marked:
        error = relative[phase][element]
        cuts[phase][element] = (0.06, 0.25, 0.6) if error > 0.02 else _even(3 if error > 10 * allowed else 2)
    for violation in broken if verdict.run.failure is None else ():
        if violation.phase is not None and violation.by_element is not None:
            excess = violation.by_element / allowed
            for element in np.flatnonzero(excess > max(0.7, excess.max() / 20)).tolist():
                cuts[violation.phase].setdefault(element, _even(3 if excess[element] > 6 else 2))
    return tuple(
        PhaseMesh(union(new.elements, split(old.elements, phase_cuts)), new.steps)
        for new, old, phase_cuts in zip(mesh, solution.nlp.mesh, cuts, strict=True)
    )


def off_floors(mesh: Mesh, solution: Solution) -> Mesh:
    """Splits the elements in which a state that cannot turn negative is held up by its floor: the
    polynomial would undershoot there, and the floor then limits the recipe for no real reason."""
    nlp, refined = solution.nlp, []
    for phase, placed, new in zip(nlp.model.phases, nlp.layout.phases, mesh, strict=True):
        cuts: Cuts = {}
        for name in nlp.floors.keys() & phase.rates.keys():
            columns, scale = placed.inner.columns[name], solution.scales[name]
            resting = solution.point[columns] < nlp.floors[name] + 1e-7 * scale
            pressing = -solution.bound_multipliers[columns] * scale > 1e-2 * solution.cost_size
            # A state that simply stays at zero has no undershoot.
            fallen = solution.point[placed.edges.columns[name][placed.inner.elements]] > 1e-4 * scale
            resting &= fallen | (nlp.floors[name] < 0)
            cuts |= dict.fromkeys(placed.inner.elements[resting & pressing].tolist(), (0.25, 0.5, 0.75))
        refined.append(PhaseMesh(union(new.elements, split(placed.mesh.elements, cuts)), new.steps))
    return tuple(refined)


def _control_gradients(solution: Solution, placed: PhaseLayout, name: str) -> tuple[Indices, Array]:
    """The Lagrangian's gradient for a control at each instant, with the step that the instant is in."""
    nlp, layout = solution.nlp, solution.nlp.layout
    point = nlp.program.extended(solution.point, nlp.parameters)
    inner_steps = layout.steps_of(placed, name, placed.inner)
    weights = np.outer(np.diff(placed.mesh.elements), layout.scheme.weights).ravel()
    parts = [(inner_steps, placed.inner.fractions, np.zeros(len(weights)))]
    for formula, block, points in placed.blocks:
        _, rows, columns = block.kernel.jacobian
        mine = np.isin(columns, [i for i, n in enumerate(formula.variables) if n in (name, f"#next {name}")])
        if not mine.any():
            continue
        entries = (
            block.kernel.jacobian_at(point[block.inputs]) * solution.row_multipliers[block.rows[:, rows]]
        )
        steps, gradients = layout.steps_of(placed, name, points), entries[:, mine].sum(axis=1)
        if points.stand_for_steps:
            per_length = np.bincount(steps, gradients) / np.bincount(inner_steps, weights)
            parts.append((inner_steps, placed.inner.fractions, per_length[inner_steps] * weights))
        else:
            parts.append((steps, points.fractions, gradients))
    steps, fractions, gradients = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    _, first, instant = np.unique(steps + fractions / 2, return_index=True, return_inverse=True)
    return steps[first], np.bincount(instant, gradients).astype(float)


def step_gains(solution: Solution, scales: Scales) -> StepGains:
    """At the optimum the Lagrangian's gradient sums to zero over a step. Where it changes sign within the
    step, the two parts want to move apart, by about as much as the control differs from its neighbours."""
    nlp, gains = solution.nlp, {}
    for index, (phase, placed) in enumerate(zip(nlp.model.phases, nlp.layout.phases, strict=True)):
        for position, (name, control) in enumerate(phase.controls.items()):
            if control.steps is None and control.lower < control.upper:
                steps, gradients = _control_gradients(solution, placed, name)
                pull = np.bincount(steps, np.abs(gradients)) - np.abs(np.bincount(steps, gradients))
                values = solution.point[placed.controls[name]]
                if control.linear:  # a ramp between two bounds may want to be steeper, at one sign throughout
                    ramps = np.abs(np.diff(values)) > 1e-3 * scales[name]
                    pull = np.where(ramps, np.bincount(steps, np.abs(gradients)), pull)
                jumps = np.abs(np.diff(np.diff(values) if control.linear else values))
                moves = np.maximum(np.r_[0, jumps], np.r_[jumps, 0])
                gains[index, position] = pull * np.maximum(moves, 0.02 * scales[name]) / 4
    return gains


def finer_steps(mesh: Mesh, gains: StepGains, allowed: float) -> Mesh:
    """Splits the control steps that hold most of the possible gain."""
    least = _threshold(np.concatenate(list(gains.values())))
    refined = []
    for index, placed in enumerate(mesh):
        steps = list(placed.steps)
        for position, edges in enumerate(steps):
            if (gain := gains.get((index, position))) is not None:
                marked = np.flatnonzero((gain >= least) & (gain > 0))
                steps[position] = split(
                    edges,
                    {int(i): _even(4 if gain[i] > max(8 * allowed, gain.max() / 10) else 2) for i in marked},
                )
        refined.append(PhaseMesh(union(placed.elements, *steps), tuple(steps)))
    return tuple(refined)
