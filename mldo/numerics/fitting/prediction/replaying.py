"""Reads an experiment from the trusted simulation."""

from dataclasses import dataclass, replace

import numpy as np

from mldo.numerics.fitting.prediction.course import SAME_TIME, Course
from mldo.numerics.mesh import Edges, uniform, union
from mldo.numerics.recipe import TimedSteps
from mldo.numerics.simulation.dae import daes_of
from mldo.numerics.simulation.replay import replay
from mldo.numerics.simulation.run import SAMPLES, Accuracy, Plan, Run
from mldo.numerics.symbolic.kernels import Array, finite

_MOST_PASSES = 4  # Each settles one of: the ends of phases, the clock, and an open duration.
_SETTLED = 1000  # integrator tolerances, within which two passes agree on when the phases end


@dataclass(frozen=True)
class Replayed:
    run: Run
    timing: Array  # of each phase: its start on the experiment's clock, and its duration
    readings: Array  # by time and output

    def times(self, phase: int) -> Array:
        """Of the samples of its track."""
        start, duration = self.timing[phase]
        return start + duration * self.run.tracks[phase].fractions


def replayed(course: Course, values: Array, tolerance: float, elements: int = 1) -> Replayed:
    """The instants of the samples are edges of the elements, of which each phase has at least `elements`."""
    model, plan = course.model, replace(course.plan, decisions=course.decisions(values))
    accuracy = Accuracy(tolerance, 10 * tolerance, looks_closely=False)
    if not model.phases:
        run = replay(model, plan, accuracy, reported=True)
        return Replayed(run, np.zeros((0, 2)), run.sample(course.readouts[0]))
    static = dict.fromkeys(model.functionals, 0.0) | model.parameters | plan.decisions
    for _ in range(_MOST_PASSES):
        plan, timing = _timed(course, plan, static)
        edges = [union(uniform(elements), _fractions(course, *each)) for each in timing.tolist()]
        run = replay(model, plan, accuracy, edges, reported=True)
        static, plan = run.static, replace(plan, decisions=run.recipe.decisions)
        drift = np.abs(_timed(course, plan, static)[1] - timing).max()
        if run.failure or drift <= _SETTLED * tolerance * course.times[-1]:
            break
    return Replayed(run, timing, _read(course, run, timing))


def _timed(course: Course, plan: Plan, static: dict[str, float]) -> tuple[Plan, Array]:
    """The plan with its open duration and its controls set by the clock, as far as `static` tells that."""

    def timing_at(values: dict[str, float]) -> Array:
        return finite(np.array([dae.timing.at(values) for dae in daes_of(course.model)]))

    decisions, timing = dict(plan.decisions), timing_at(static)
    origin = timing[course.clock, 0]
    if course.open_phase is not None:
        name = str(course.model.phases[course.open_phase].duration_variable)
        decisions[name] = max(float(origin + course.times[-1] - timing[course.open_phase, 0]), 0.0)
        timing = timing_at(static | decisions)
    controls = {
        phase: {
            n: replace(s, times=s.times + origin) if isinstance(s, TimedSteps) else s for n, s in own.items()
        }
        for phase, own in course.plan.controls.items()
    }
    return replace(plan, decisions=decisions, controls=controls), timing - [origin, 0.0]


def _fractions(course: Course, start: float, duration: float) -> Edges:
    fractions = (course.times - start) / (duration or np.inf)
    return tuple(fractions[(fractions > SAME_TIME) & (fractions < 1 - SAME_TIME)].tolist())


def _read(course: Course, run: Run, timing: Array) -> Array:
    """At a jump, the value after it; and once the batch is over, its last."""
    phases = np.searchsorted(timing.sum(axis=1)[:-1] - course.slack, course.times, side="right")
    readings = np.empty((len(course.times), len(course.outputs)))
    for index in set(phases.tolist()):
        (start, duration), edges = timing[index], np.array(run.edges(index))
        fractions = (course.times[phases == index] - start) / duration if duration else np.ones(1)
        nearest = np.searchsorted((edges[:-1] + edges[1:]) / 2, fractions)
        rows = np.minimum(nearest * len(SAMPLES), len(run.tracks[index].fractions) - 1)
        readings[phases == index] = run.sample(course.readouts[index], index, rows)
    if run.failure is not None:
        start, duration = timing[run.failure.phase]
        if start + duration * run.failure.fraction < course.times[-1] - course.slack or not course.times[-1]:
            readings[:] = np.nan
    return readings
