"""Where the mesh is too coarse, by local and dual-weighted errors with Dörfler's marking: for the states,
the path constraints, and controls without `steps`."""

import sys
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from mldo.model.heuristics import Heuristic
from mldo.numerics.collocation.collocated import Collocated, in_phase
from mldo.numerics.collocation.layout import PhaseLayout
from mldo.numerics.mesh import Edges, Mesh, PhaseMesh, elements_of, even, middles, split, union
from mldo.numerics.scaling import Scales
from mldo.numerics.simulation.batch import simulator_of
from mldo.numerics.simulation.dae import daes_of
from mldo.numerics.simulation.limits import Violation
from mldo.numerics.simulation.readings import instants_in, overshoots
from mldo.numerics.simulation.run import Accuracy
from mldo.numerics.solve.verification import CONSTRAINT_SHARE, Verdict, allowed_error
from mldo.numerics.symbolic.kernels import Array, Indices

Cuts = dict[int, Sequence[float]]
StepGains = dict[tuple[int, int], Array]  # (phase, control) -> what splitting each step would save

_MARKED_SHARE = 0.9  # of the total error, held by the elements or steps that get split
_STRICTER = 100  # than a replay, since the error of one element is far below that of all
_UNTRUSTED = 5  # times the allowed error in the cost: the multipliers then belong to a wrong solution
_UNRESOLVED = 0.02  # such a relative error is a fast transient
_ASTRAY, _AT_FOLD = 0.02, 32  # a state's error at a fold, of its scale; the least elements of its phase then
_UNSEEN = 1e3  # times the error that the replay shows: weighted errors above this are those of a fold
_GRADED = 0.06, 0.25, 0.6  # the cuts of an element that has one
# Times what is allowed, above which an element gets three pieces and not two: its own error, and a crossing.
_LARGE_ERROR, _LARGE_CROSSING = 10, 6
_NEARLY, _OF_WORST = 0.7, 0.05  # crossings this near what is allowed are split too, unless minor
_LARGE_GAIN = 8, 0.1  # times what is allowed, and of the largest: such a step gets four pieces
# Of its scale: a state rests on its bound, a state has come down from somewhere, a linear control ramps.
_RESTING, _FALLEN, _RAMPING = 1e-7, 1e-4, 1e-3
_PRESSING = 1e-2  # of the cost: what the bound holds back, for a change of the state by its scale
_LEAST_MOVE = 0.02  # of a control's scale: halves of a step may part though its neighbours are level with it
_FIRST_MOVE = 0.25  # likewise until finer steps have been tried: a step may hide a short pulse


def _threshold(errors: Iterable[Array]) -> float:
    """The smallest error among the fewest items that together hold most of the total."""
    ordered = np.sort(np.concatenate(list(errors)))[::-1]
    count = np.searchsorted(np.cumsum(ordered), _MARKED_SHARE * ordered.sum())
    return max(float(ordered[min(count, len(ordered) - 1)]), sys.float_info.min)


def _marked(errors: Sequence[Array]) -> list[tuple[int, int]]:
    """The phase and number of the elements that hold most of the error."""
    least = _threshold(errors)
    return [(phase, int(i)) for phase, own in enumerate(errors) for i in np.flatnonzero(own >= least)]


def _element_errors(solution: Collocated, scales: Scales) -> tuple[list[Array], list[Array]]:
    """Each element's own error: relative to the scales, and weighted by the multipliers, which know how much
    an unstable model magnifies it."""
    nlp, simulator = solution.nlp, simulator_of(solution.nlp.model)
    accuracy = Accuracy.of(nlp.settings, _STRICTER)
    found = simulator.local_errors(nlp.model, solution.trajectory, elements_of(nlp.mesh), scales, accuracy)
    point, relative, weighted = nlp.program.extended(solution.point, nlp.parameters), [], []
    for dae, placed, differences in zip(simulator.daes, nlp.layout.phases, found, strict=True):
        (count, width), nx = differences.shape, len(dae.states)
        prices = np.zeros_like(differences)
        if width:
            block = placed.blocks[0][1]  # the collocation equations
            multipliers = solution.row_multipliers[block.rows[:, :width]].reshape(count, -1, width)
            prices = np.hstack([multipliers.sum(axis=1)[:, :nx], multipliers[:, 0, nx:]])
            # The collocation's own share of each integral is minus its term in the functional's row.
            terms = block.kernel.at(point[block.inputs])[:, :width].reshape(count, -1, width)
            differences[:, nx:] += terms.sum(axis=1)[:, nx:]
        sizes = np.array([scales.get(name) or 1.0 for name in (*dae.states, *dae.integrals)])
        errors = np.nan_to_num(np.abs(differences / sizes), nan=1.0)
        relative.append(errors.max(axis=1, initial=0.0).clip(0, 1))
        weighted.append(np.nan_to_num(np.abs((differences * prices).sum(axis=1))))
    return relative, weighted


def at_folds(solution: Collocated, verdict: Verdict) -> list[Edges]:
    """Where an element is too long for a burst, as of nucleation, the collocation equations fold back. The
    solver stops there as at a limit, though the cost and all real limits agree with the replay. The burst
    will move on through its phase, so the whole of that gets short elements."""
    nlp = solution.nlp
    if not verdict.passed or verdict.run.model is not nlp.model:
        return []
    gaps = np.abs(nlp.pack(verdict.run) - solution.point)
    is_astray = [
        any(gaps[placed.inner.columns[name]].max() > _ASTRAY * solution.scales[name] for name in phase.rates)
        for phase, placed in zip(nlp.model.phases, nlp.layout.phases, strict=True)
    ]
    if not any(is_astray):
        return []
    weighted = _element_errors(solution, verdict.scales)[1]
    least = allowed_error(solution) * max(1, _UNSEEN * verdict.cost_error)
    return [
        tuple(even(max(_AT_FOLD, 2 ** len(own.elements).bit_length())))
        if astray and errors.sum() > least
        else ()
        for own, astray, errors in zip(nlp.mesh, is_astray, weighted, strict=True)
    ]


def finer_elements(solution: Collocated, verdict: Verdict, scales: Scales) -> list[Edges]:
    """Edges in the elements that the integrator disagrees with, and in those where a limit is crossed."""
    mesh, run = solution.nlp.mesh, verdict.run
    allowed = CONSTRAINT_SHARE * solution.nlp.settings.tolerance
    relative, weighted = _element_errors(solution, scales)
    broken = [violation for violation in verdict.violations if violation.relative > allowed]
    marked = _marked(weighted)
    if run.failure or broken or verdict.cost_error > _UNTRUSTED or not marked:
        marked += _marked(relative)
    if sum(errors.sum() for errors in verdict.limit_errors) > max(1, verdict.cost_error) / 2:
        marked += _marked(verdict.limit_errors)
    cuts: list[Cuts] = [{} for _ in mesh]
    for phase, element in marked:
        error = relative[phase][element]
        cuts[phase][element] = _GRADED if error > _UNRESOLVED else even(2 + (error > _LARGE_ERROR * allowed))
    for phase, excess in _crossings(solution, verdict, broken, allowed) if run.failure is None else ():
        # The replay may have had more elements, around a pulse.
        own = np.searchsorted(mesh[phase].elements, middles(run.edges(phase))) - 1
        for i in np.flatnonzero(excess > max(_NEARLY, _OF_WORST * excess.max())):
            cuts[phase].setdefault(int(own[i]), even(2 + (excess[i] > _LARGE_CROSSING)))
    found = [split(phase.elements, own) for phase, own in zip(mesh, cuts, strict=True)]
    spiking = {violation.phase for violation in broken if run.failure is None}
    return [union(own, run.edges(index)) if index in spiking else own for index, own in enumerate(found)]


def _crossings(
    solution: Collocated, verdict: Verdict, broken: Sequence[Violation], allowed: float
) -> Iterator[tuple[int, Array]]:
    """For the elements of the replay, as multiples of what is allowed: how far they pass a limit or a solved
    peak. The element that holds a moving at() counts as one that does."""
    run = verdict.run
    for violation in broken:
        if violation.phase is not None and violation.by_element is not None:
            yield violation.phase, violation.by_element / allowed
    for phase, excess in overshoots(run, solution.trajectory.functionals):
        yield phase, excess / (_OF_WORST * allowed)  # the cost may be a small difference of peaks
    for phase, dae in enumerate(daes_of(run.model)):
        for name, instant in zip(
            dae.functionals["at"], instants_in(run.sample(dae.places))[0] if dae.read else (), strict=True
        ):
            if run.model.functionals[name].fraction is None and 0 < instant < 1:
                yield phase, 1.0 * (np.diff(np.array(run.edges(phase)) > instant))


def undershoots(solution: Collocated) -> Iterator[tuple[int, str, Indices]]:
    """The phase, state and elements in which a positivity bound holds the state up: the polynomial would
    undershoot there, and the bound then limits the recipe for no real reason."""
    nlp = solution.nlp
    for index, (phase, placed) in enumerate(zip(nlp.model.phases, nlp.layout.phases, strict=True)):
        for name in (name for name in phase.rates if name in nlp.positivity_bounds):
            columns, scale = placed.inner.columns[name], solution.scales[name]
            bound = nlp.lower_bound(nlp.model.states[name], index)
            resting = solution.point[columns] < bound + _RESTING * scale
            pressing = -solution.bound_multipliers[columns] * scale > _PRESSING * solution.cost_size
            # A state that simply stays at zero has no undershoot.
            fallen = solution.point[placed.edges.columns[name][placed.inner.elements]] > _FALLEN * scale
            if (held := resting & pressing & (fallen | (bound < 0))).any():
                yield index, name, placed.inner.elements[held]


def at_undershoots(solution: Collocated) -> list[Edges]:
    mesh = solution.nlp.mesh
    cuts: list[Cuts] = [{} for _ in mesh]
    for phase, _, elements in undershoots(solution):
        cuts[phase] |= dict.fromkeys(elements.tolist(), even(4))
    return [split(phase.elements, own) if own else () for phase, own in zip(mesh, cuts, strict=True)]


def at_corners(solution: Collocated) -> list[Edges]:
    """Edges on either side of where a state that needed room to undershoot runs out."""
    nlp, found = solution.nlp, []
    for index, (phase, placed) in enumerate(zip(nlp.model.phases, nlp.layout.phases, strict=True)):
        cuts: Cuts = {}
        for name in phase.rates:
            if (bound := nlp.positivity_bounds.get(in_phase(name, index))) is not None:
                is_left = solution.point[placed.edges.columns[name]] > -bound
                for corner in np.flatnonzero(is_left[:-1] & ~is_left[1:]).tolist():
                    cuts |= dict.fromkeys(
                        range(max(corner - 1, 0), min(corner + 3, len(is_left) - 1)), even(3)
                    )
        found.append(split(placed.mesh.elements, cuts) if cuts else ())
    return found


def _control_gradients(solution: Collocated, placed: PhaseLayout, name: str) -> tuple[Indices, Array]:
    """The Lagrangian's gradient for a control at each instant, with the step that the instant is in."""
    nlp, inner_steps = solution.nlp, placed.steps_of(name, placed.inner)
    point = nlp.program.extended(solution.point, nlp.parameters)
    weights = np.outer(np.diff(placed.mesh.elements), nlp.layout.scheme.weights).ravel()
    parts = [(inner_steps, placed.inner.fractions, np.zeros(len(weights)))]
    for formula, block, points in placed.blocks:
        _, rows, columns = block.kernel.jacobian
        own = [i for i, each in enumerate(formula.variables) if formula.control_of(each) == name]
        if not (mine := np.isin(columns, own)).any():
            continue
        multipliers = solution.row_multipliers[block.rows[:, rows]]
        entries = block.kernel.jacobian_at(point[block.inputs]) * multipliers
        steps, gradients = placed.steps_of(name, points), entries[:, mine].sum(axis=1)
        if points.stand_for_steps:
            per_length = np.bincount(steps, gradients) / np.bincount(inner_steps, weights)
            parts.append((inner_steps, placed.inner.fractions, per_length[inner_steps] * weights))
        else:
            parts.append((steps, points.fractions, gradients))
    steps, fractions, gradients = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    _, first, instant = np.unique(steps + fractions / 2, return_index=True, return_inverse=True)
    return steps[first], np.bincount(instant, gradients).astype(float)


def step_gains(
    solution: Collocated, scales: Scales, is_first: bool, sharing: Sequence[Collocated] = ()
) -> StepGains:
    """At the optimum the Lagrangian's gradient sums to zero over a step. Where it changes sign within the
    step, the two parts want to move apart, by about as much as the control differs from its neighbours.
    `sharing` are other parts of one program, on the same mesh, which pull on the same controls."""
    nlp, gains = solution.nlp, {}
    is_wary = is_first and nlp.settings.uses(Heuristic.PROBE_FINER_STEPS)
    least_move = _FIRST_MOVE if is_wary else _LEAST_MOVE
    for index, (phase, placed) in enumerate(zip(nlp.model.phases, nlp.layout.phases, strict=True)):
        for position, (name, control) in enumerate(phase.controls.items()):
            if control.steps is not None or control.lower == control.upper:
                continue
            steps, gradients = _control_gradients(solution, placed, name)
            for other in sharing:
                gradients += _control_gradients(other, other.nlp.layout.phases[index], name)[1]
            values, whole = solution.point[placed.controls[name]], np.bincount(steps, np.abs(gradients))
            pull = whole - np.abs(np.bincount(steps, gradients))
            if control.linear:  # a ramp between two bounds may want to be steeper, at one sign throughout
                values = np.diff(values)
                pull = np.where(np.abs(values) > _RAMPING * scales[name], whole, pull)
            jumps = np.abs(np.diff(values))
            moves = np.maximum(np.maximum(np.r_[0, jumps], np.r_[jumps, 0]), least_move * scales[name])
            gains[index, position] = pull * moves / 4  # each part goes half the way, for half the first gain
    return gains


def finer_steps(mesh: Mesh, gains: StepGains, allowed: float) -> Mesh:
    """Splits the control steps that hold most of the possible gain."""
    least, steps = _threshold(gains.values()), [list(phase.steps) for phase in mesh]
    for (index, position), gain in gains.items():
        large = max(_LARGE_GAIN[0] * allowed, _LARGE_GAIN[1] * gain.max())
        cuts = {i: even(4 if gain[i] > large else 2) for i in np.flatnonzero(gain >= least).tolist()}
        steps[index][position] = split(steps[index][position], cuts)
    return tuple(PhaseMesh(union(mesh[i].elements, *own), tuple(own)) for i, own in enumerate(steps))
