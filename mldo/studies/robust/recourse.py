"""Tries a first stage in samples where something is left to decide: the rest is optimized in each."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from mldo.expr.functions import stepwise_name
from mldo.expr.tables import Table
from mldo.expr.tree import Call, Expr, Name, Num
from mldo.expr.units import ONE
from mldo.logic.space import Structure
from mldo.model.model import FRACTION, MIDDLE, Model, Phase, Variable
from mldo.model.problem import problem_of
from mldo.model.transforms.fixed_times import with_breaks
from mldo.numerics.nlp.nlp import SolveLog
from mldo.numerics.outcome import Outcome, Status
from mldo.numerics.recipe import Recipe, Steps
from mldo.numerics.simulation.run import Run
from mldo.numerics.solve.fallbacks import solve_model
from mldo.numerics.solve.state import SolveState
from mldo.numerics.symbolic.kernels import Array
from mldo.search.jobs import key_of
from mldo.studies.outcomes.models import RuledOut, SampleModels
from mldo.studies.outcomes.samples import Sample
from mldo.studies.outcomes.trials import Breach, SampleTask, Trial, Trials, each_sample, judged
from mldo.studies.robust.proposal import Design
from mldo.studies.robust.stages import Split, Stages, run_design

_PLAY = (
    0.01  # of the tolerance, in a given duration with `until`: its condition may be met by the first stage
)


@dataclass(frozen=True)
class Adaptations(SampleTask):
    """`first` holds the first stage alone. `known` are whole designs with it, each for some outcome."""

    stages: Stages
    first: Recipe
    structures: tuple[Structure, ...]
    parametric: tuple[str, ...]
    known: tuple[Design, ...]
    seed: int


def first_stage_of(designs: list[tuple[Recipe, Split]]) -> Recipe:
    first = Recipe({}, {})
    for recipe, split in reversed(designs):
        first.decisions.update({name: recipe.decisions[name] for name in split.decisions})
        for phase, name in split.controls:
            first.controls.setdefault(phase, {})[name] = recipe.controls[phase][name]
    return first


def is_covered(split: Split, first: Recipe) -> bool:
    """A structure with a first-stage item that has no value is not open to an outcome."""
    has_controls = all(name in first.controls.get(phase, ()) for phase, name in split.controls)
    return has_controls and first.decisions.keys() >= set(split.decisions)


def adapt_samples(task: Adaptations) -> Trials:
    problem, log = problem_of(task.case), SolveLog()
    models = [SampleModels(problem, each, key_of(each) in task.parametric) for each in task.structures]

    def attempt(sample: Sample) -> tuple[Trial, Run | None]:
        found = [_adapted(task, each, sample, SolveLog(f"{sample.name}: ", log)) for each in models]
        status = Status.of_alternatives(trial.status for trial, _ in found)
        alike = [pair for pair in found if pair[0].status is status]
        return min(alike, key=lambda pair: (pair[0].cost is None, pair[0].cost or 0, pair[0].violation or 0))

    return replace(each_sample(task, attempt), stats=log.stats)


def _adapted(
    task: Adaptations, models: SampleModels, sample: Sample, log: SolveLog
) -> tuple[Trial, Run | None]:
    try:
        model = models.of(sample)
    except RuledOut as error:
        return Trial(Status.INFEASIBLE, str(error)), None
    split, settings = task.stages.split(models.nominal), models.problem.settings
    known = [each.recipe for each in task.known if each.structure == models.structure]
    state = SolveState(
        _pinned(model, split, task.first, _PLAY * settings.tolerance), settings, task.seed, log
    )
    outcome = solve_model(replace(state, start=(known or [task.known[0].recipe])[0]))[0]

    def recipes() -> Iterator[Recipe]:
        """At the border of what can be done, the solver may miss a design that is known to do."""
        if outcome.verified and (own := outcome.recipe):
            controls = {name: each | task.first.controls.get(name, {}) for name, each in own.controls.items()}
            yield Recipe(own.decisions, controls)
        yield from known

    own = [name for name, each in model.decisions.items() if each.lower < each.upper]
    for recipe in recipes():
        run = run_design(model, split, recipe, settings)
        trial = judged(run, settings.tolerance, [name for name in own if name not in split.decisions])
        if trial.status is Status.SOLVED or outcome.verified:
            return replace(trial, choices=models.structure, recipe=run.recipe), run
    return _without_design(outcome, settings.tolerance), None


def _without_design(outcome: Outcome, tolerance: float) -> Trial:
    """A verified violation within the tolerance counts as kept, as in any other run."""
    if outcome.status is not Status.INFEASIBLE:
        return Trial(Status.FAILED, outcome.reason)
    giving = [each for each in outcome.conflicts if each.gives]
    breaches = [Breach(each.limit, each.where, each.gives, each.unit, outcome.violation) for each in giving]
    status = Status.SOLVED if outcome.violation <= tolerance else Status.INFEASIBLE
    return Trial(status, outcome.reason, violation=outcome.violation, breaches=tuple(breaches))


def _pinned(model: Model, split: Split, first: Recipe, play: float) -> Model:
    decisions, ending = dict(model.decisions), {model.phases[index].duration_variable for index in split.ends}
    for name in split.decisions:
        value, give = first.decisions[name], play * (name in ending)
        decisions[name] = replace(decisions[name], lower=value * (1 - give), upper=value * (1 + give))
    phases = {phase.name: phase for phase in model.phases}
    for phase, name in split.controls:
        phases[phase] = _with_profile(
            phases[phase], phases[phase].controls[name], first.controls[phase][name]
        )
    return replace(model, decisions=decisions, phases=tuple(phases.values()))


def _with_profile(phase: Phase, control: Variable, steps: Steps) -> Phase:
    """The control becomes a table of the fraction of the phase that has passed."""
    name, values = control.name, steps.values
    if not np.ptp(values):
        steady = replace(control, lower=float(values[0]), upper=float(values[0]))
        return replace(phase, controls=phase.controls | {name: steady})
    starts = steps.edges[:-1]

    def by_step(levels: Array) -> Expr:
        if len(starts) == 1:
            return Num(float(levels[0]))
        return Call(
            Table(name, tuple(starts.tolist()), tuple(levels.tolist()), "constant", (ONE, ONE)).op,
            (Name(MIDDLE),),
        )

    if len(values) == len(steps.edges):
        slopes = np.diff(values) / np.diff(steps.edges)
        profile = by_step(values[:-1] - slopes * starts) + by_step(slopes) * Name(FRACTION)
        definitions = {name: profile + Num(0.0) * Name(MIDDLE), stepwise_name("slope", name): by_step(slopes)}
    else:
        jumps = np.diff(values, prepend=values[0])
        definitions = {name: by_step(values), stepwise_name("jump", name): by_step(jumps)}
    return replace(
        with_breaks(phase, starts[1:].tolist() or [0.5]),
        controls={other: each for other, each in phase.controls.items() if other != name},
        definitions=definitions | phase.definitions,
        stepwise=tuple(each for each in phase.stepwise if each[1] != name),
    )
