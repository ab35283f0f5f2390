"""The one trusted simulation. Verification, `mldo simulate`, first guesses and the genetic search's final
check all call `replay`, which sees to pulses, scales, the ends of phases and the cyclic steady state."""

import math
import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from mldo.expr.functions import EXTREMES
from mldo.model.matching import match
from mldo.model.model import Model, Relation, Role, excesses, reach, sides
from mldo.numerics.mesh import Edges, even, per_phase, split, uniform, union
from mldo.numerics.recipe import Recipe, Trajectory
from mldo.numerics.scaling import Scales, assumed_scales, magnitudes, nominal, scales_of
from mldo.numerics.simulation.batch import simulator_of
from mldo.numerics.simulation.dae import daes_of
from mldo.numerics.simulation.newton import AlgebraicSolver, damped_newton
from mldo.numerics.simulation.readings import summits
from mldo.numerics.simulation.run import SAMPLES, Accuracy, Plan, Run
from mldo.numerics.simulation.steady_state import steady_state
from mldo.numerics.symbolic.formulas import formula
from mldo.numerics.symbolic.kernels import Array, finite, median

_PASSES = 4  # each gains several decades in the scales
_FAINT = 1e-3  # of its scale: a smaller state was integrated with too little accuracy
_ELEMENTS = 48, 8  # of a batch and at least of a phase, where none are given: enough for smooth plots
_AFTER_BREAKDOWN = 16  # pieces of the element that broke down, to get past it or tell its time more closely
_SHARP = 0.05  # of its scale: how closely a cubic must follow a profile for an element to resolve it
_EARLY_CUTS = 0.01, 0.06, 0.25  # of an element with a fast transient at its start, graded geometrically
_LEAP, _SHORTEST_LEAP = 0.3, 1e-10  # of a state's size, and of the phase
_MOST_CLOSE_UPS = 6  # each looks some thirty times closer
_OF_PROFILE = 0.1  # a final value that is meant to vanish has this share of its profile as its size
_NUDGE = 1e-5  # relative step of finite differences: well above the integrator's noise
_MOST_ITERATIONS = 60  # of Newton's method on implied decisions, each of which runs several batches


def replay(
    model: Model,
    plan: Plan,
    accuracy: Accuracy,
    elements: Sequence[Edges] | None = None,
    scales: Scales | None = None,
    solved: Trajectory | None = None,
    *,
    reported: bool = False,
) -> Run:
    """The steady batch of a plan. `elements` and `scales` that are known save finding them.

    What a recycle carries is held at its value in `solved`, if given, so that one batch shows whether that
    is steady. With `reported`, the run also has the functionals that only outputs need.
    """
    batches = _Batches(model, plan, accuracy, solved, reported)
    edges = elements or [uniform(per_phase(model, *_ELEMENTS))] * len(model.phases)
    run = batches.run(edges, assumed_scales(model) | (scales or {}))
    for number in range(1, _PASSES):
        sizes = magnitudes(run)
        faint = {n: sizes[n] for n in model.states if 0 < sizes.get(n, 0) < _FAINT * run.scales[n]}
        regrades = elements is None and (number == 1 or run.failure is not None)
        if not faint and not regrades:
            break
        measured = typical_sizes(run) | (scales or {}) | faint
        edges = _regraded(run, edges, measured) if regrades else edges
        again = batches.run(edges, measured)
        if again.failure and not run.failure and not regrades:  # what looked faint was noise
            break
        run = again
    for _ in range(_MOST_CLOSE_UPS if accuracy.looks_closely else 0):
        tops = [] if run.failure else summits(run, reported and accuracy.sharpens_outputs, accuracy.of_peaks)
        if not (closer := [each for each in (around_leaps(run), tops) if any(each)]):
            break
        edges = [union(*own) for own in zip(edges, *closer, strict=True)]
        run = batches.run(edges, run.scales)
    run.work = batches.work
    return run


def with_exact_algebraics(model: Model, plan: Plan) -> Plan:
    """For a solver's answer to a static model, which meets its equations only to a share of their range."""
    algebraics = [name for name, z in model.decisions.items() if z.role is Role.ALGEBRAIC and z.grid is None]
    if not algebraics:
        return plan
    # The equations come after the constraints, and have the first claim.
    equalities = [each for each in reversed(model.constraints) if each.is_equality and each.guard is True]
    fixed_by = match([reach(sides([each]), model.definitions) for each in equalities], algebraics)
    root = _static_root(model, plan, {name: equalities[i] for name, i in fixed_by.items()}, stays=True)
    return replace(plan, decisions=plan.decisions | root)


def _static_root(
    model: Model, plan: Plan, equations: Mapping[str, Relation], stays: bool
) -> dict[str, float]:
    """Empty if there is none that is unique."""
    if not equations:
        return {}
    solver = AlgebraicSolver(model, equations.values(), equations, None)
    variables, guess = (
        [model.decisions[n] for n in equations],
        np.array([plan.decisions[n] for n in equations]),
    )
    root = solver.solve(model.parameters | plan.decisions, variables, guess, stays)
    return {} if root is None else dict(zip(equations, root.tolist(), strict=True))


def typical_sizes(run: Run) -> Scales:
    """The scales that a run shows by itself."""
    scales = scales_of(run.model, run)
    for index, dae in enumerate(daes_of(run.model)):
        if finals := dae.functionals["final"]:
            sizes = median(finite(np.abs(run.sample(dae.edge["final"], index)))).tolist()
            for name, size in zip(finals, sizes, strict=True):
                scales[name] = max(scales.get(name, 0.0), _OF_PROFILE * size)
    return scales


def sharp_turns(run: Run, scales: Scales) -> list[Edges]:
    """For each phase, edges that grade its elements toward the sharp turns of the states."""
    cubics = np.vander(SAMPLES, 4)
    misfit = np.eye(len(SAMPLES)) - cubics @ np.linalg.pinv(cubics)
    graded = []
    for index, (phase, track) in enumerate(zip(run.model.phases, run.tracks, strict=True)):
        cuts: dict[int, Sequence[float]] = {}
        for name in phase.rates:
            samples = track.values[name].reshape(-1, len(SAMPLES)) / scales[name]
            for element in np.flatnonzero(np.abs(samples @ misfit).max(axis=1) > _SHARP).tolist():
                is_early = np.abs(np.diff(samples[element])).argmax() < 2
                cuts[element] = _EARLY_CUTS if is_early else even(3)
        graded.append(split(run.edges(index), cuts) if cuts else ())
    return graded


def _has_path_limits(model: Model) -> bool:
    """A state's bound of zero does not count: a spike is a fast transfer, which leaves none negative."""
    bounds = [bound for each in model.states.values() for bound in (each.lower, each.upper) if bound]
    has_peaks = any(each.kind in EXTREMES for each in model.functionals.values())
    return has_peaks or any(map(math.isfinite, bounds)) or any(phase.constraints for phase in model.phases)


def around_leaps(run: Run) -> list[Edges]:
    """Where a state leaps between two samples, another may peak unseen between them, and break a limit."""
    if run.failure or not _has_path_limits(run.model):
        return []
    found, sizes = [], magnitudes(run)
    for phase, track in zip(run.model.phases, run.tracks, strict=True):
        leaps = np.zeros(len(track.fractions) - 1, dtype=bool)
        for name in phase.rates:
            leaps |= np.abs(np.diff(track.values[name])) > _LEAP * sizes.get(name, 0.0)
        leaps &= np.diff(track.fractions) > _SHORTEST_LEAP
        found.append((*track.fractions[:-1][leaps].tolist(), *track.fractions[1:][leaps].tolist()))
    return found


def _regraded(run: Run, edges: Sequence[Edges], scales: Scales) -> list[Edges]:
    graded = [union(own, more) for own, more in zip(edges, sharp_turns(run, scales), strict=True)]
    if (failure := run.failure) is not None:
        end = next(edge for edge in graded[failure.phase] if edge > failure.fraction)
        pieces = np.linspace(failure.fraction, end, _AFTER_BREAKDOWN + 1)
        graded[failure.phase] = union(graded[failure.phase], tuple(pieces.tolist()))
    return graded


class _Batches:
    """Runs a plan again and again, each time from the durations and the steady batch that it last found."""

    def __init__(
        self, model: Model, plan: Plan, accuracy: Accuracy, solved: Trajectory | None, reported: bool
    ) -> None:
        self.model, self.plan, self.accuracy = model, plan, accuracy
        self.simulator = simulator_of(model, reported)
        self.before = solved or Trajectory(Recipe({}, {}))
        self.held, self.count, self.work = dict(self.before.functionals), 1, 0.0

    def run(self, edges: Sequence[Edges], scales: Scales) -> Run:
        """Newton's method on the implied decisions. What it leaves unmet shows as a violation."""
        model, implied = self.model, self.plan.implied
        if not (names := list(implied)):
            return self._steady(edges, scales, {})
        if not model.phases and (exact := _static_root(model, self.plan, implied, stays=False)):
            return self._steady(edges, scales, exact)
        equations = formula(self.model, excesses(self.plan.implied.values()))
        variables, tolerance = [self.model.decisions[name] for name in names], self.accuracy.tolerance
        nominals = np.array([nominal(variable) for variable in variables])

        def run_at(point: Array) -> Run:
            return self._steady(edges, scales, dict(zip(names, point.tolist(), strict=True)))

        def residuals_at(point: Array) -> Array:
            return run_at(point).sample(equations)[0]

        def linearize(point: Array, residuals: Array) -> tuple[Array, Array]:
            """By the pseudo-inverse, as the equations may repeat each other."""
            nudges = _NUDGE * np.where(point == 0, nominals, np.abs(point))
            changes = np.array([residuals_at(point + nudge) - residuals for nudge in np.diag(nudges)]).T
            rows = np.abs(changes).max(axis=1) + sys.float_info.min
            return nudges[:, None] * np.linalg.pinv(changes / rows[:, None]) / rows, tolerance**2 * nominals

        start = np.array([self.plan.decisions[name] for name in names])
        root, _ = damped_newton(residuals_at, linearize, start, variables, tolerance, _MOST_ITERATIONS)
        return run_at(root)

    def _steady(self, edges: Sequence[Edges], scales: Scales, decisions: dict[str, float]) -> Run:
        def batch(before: Trajectory) -> Run:
            plan = replace(self.plan, decisions=self.plan.decisions | decisions)
            run = self.simulator.batch(self.model, plan, edges, scales, self.accuracy, before)
            self.plan = replace(plan, decisions=run.recipe.decisions)
            self.work += run.work
            return run

        run = steady_state(batch, self.before, self.held, self.accuracy)
        run.batches = self.count = self.count + run.batches - 1
        if run.is_steady and run.failure is None and run.assumed:
            self.before = Trajectory(run.recipe, run.tracks, run.functionals | self.held)
        return run
