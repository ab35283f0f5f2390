"""Simulates one recipe in many samples, on the executor, and judges each run by the case's limits."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self, TypeVar

from mldo.case.load import Case
from mldo.errors import CaseError
from mldo.execution import Runner, Stats, should_stop
from mldo.expr.units import rounded
from mldo.logic.space import Structure
from mldo.model.model import LimitId, Model, Variable
from mldo.model.problem import deep_recursion, problem_of
from mldo.numerics.mesh import Edges
from mldo.numerics.outcome import Status
from mldo.numerics.recipe import Recipe, Steps, TimedSteps
from mldo.numerics.scaling import Scales
from mldo.numerics.simulation.diagnosis import first_breakdown
from mldo.numerics.simulation.limits import Violation, violations, worst
from mldo.numerics.simulation.mass_balance import open_balance
from mldo.numerics.simulation.replay import typical_sizes
from mldo.numerics.simulation.run import Failure, Plan, Run
from mldo.numerics.solve.verification import CONSTRAINT_SHARE
from mldo.numerics.symbolic.compiled import compile_model
from mldo.studies.outcomes.bands import Bands, Grids, bands_of, merged
from mldo.studies.outcomes.models import RuledOut, SampleModels
from mldo.studies.outcomes.samples import Sample
from mldo.studies.simulate.planning import implied_decisions
from mldo.studies.simulate.result import doubt_about
from mldo.studies.simulate.skipping import run_plan

_FOR_EVER = 1e4  # times the usual length of a phase
_RUNS_A_TASK = 25  # enough to outweigh the sending of the case, and few enough to keep all workers busy


@dataclass(frozen=True)
class Breach:
    limit: str
    where: str | None
    amount: float | None
    unit: str
    relative: float


@dataclass(frozen=True)
class Trial:
    """One run. `breaches` also has the limits that are passed by a part of the tolerance."""

    status: Status
    reason: str | None = None
    cost: float | None = None
    violation: float | None = None
    breaches: tuple[Breach, ...] = ()
    choices: Structure = field(default_factory=dict)
    decisions: dict[str, float | int | None] = field(default_factory=dict)  # those that are the run's own
    outputs: dict[str, float | None] = field(default_factory=dict)
    recipe: Recipe | None = None  # if a part of it was optimized for this sample


@dataclass(frozen=True)
class Trials:
    """In the order of the samples; after a stop, the last ones are missing."""

    trials: list[Trial]
    bands: Bands = field(default_factory=dict)
    stats: Stats = Stats()


@dataclass(frozen=True)
class Script:
    """A plan that can travel. `following` are the decisions that each run finds from the case's equalities,
    and `elements` and `scales` those of a similar run."""

    structure: Structure
    decisions: dict[str, float]
    controls: Mapping[str, Mapping[str, Steps | TimedSteps]]
    ends: tuple[int, ...]
    following: tuple[str, ...]
    elements: list[Edges] | None = None
    scales: Scales | None = None

    def plan_for(self, model: Model, nominal: Model) -> Plan:
        """A value that the case leaves no choice about follows the parameters."""

        def is_settled(variable: Variable | None, values: Sequence[float]) -> bool:
            return variable is not None and all(variable.lower == each == variable.upper for each in values)

        decisions = {
            name: each.lower if is_settled(nominal.decisions.get(name), [value]) else value
            for name, each in model.decisions.items()
            for value in [self.decisions.get(name, each.lower)]
        }
        controls = {phase: dict(own) for phase, own in self.controls.items()}
        for phase, stated in zip(model.phases, nominal.phases, strict=True):
            for name, control in phase.controls.items():
                if is_settled(stated.controls.get(name), controls[phase.name][name].values.tolist()):
                    controls[phase.name][name] = Steps.constant(control.lower)
        implied = implied_decisions(without_ends(model, self.ends), list(self.following))
        return Plan(decisions, controls, self.ends, implied)

    def own_decisions(self, model: Model) -> list[str]:
        return [*(model.phases[index].duration_variable or "" for index in self.ends), *self.following]


def like(run: Run) -> tuple[list[Edges], Scales]:
    """The elements and scales for similar runs."""
    return [run.edges(index) for index in range(len(run.tracks))], typical_sizes(run)


def ends_of(model: Model) -> tuple[int, ...]:
    """The phases that last until their conditions hold."""
    durations = (
        (i, model.decisions.get(p.duration_variable or "")) for i, p in enumerate(model.phases) if p.until
    )
    return tuple(index for index, each in durations if each and each.lower < each.upper)


def following_in(model: Model, ends: Collection[int], given: Collection[str]) -> tuple[str, ...]:
    """The decisions that the case's equalities imply, once the others have values. None is `given`."""
    found = {*given, *(model.phases[index].duration_variable for index in ends)}
    free = [name for name, each in model.decisions.items() if each.lower < each.upper and name not in found]
    implied = implied_decisions(without_ends(model, ends), free)
    return tuple(name for name in free if name in implied)


def without_ends(model: Model, ends: Collection[int]) -> Model:
    """Without the equalities that the durations of these phases are found from."""
    spent = {model.phases[index].until[0].id for index in ends}
    return replace(model, constraints=tuple(each for each in model.constraints if each.id not in spent))


@dataclass(frozen=True)
class SampleTask:
    """With `grids`, its runs make bands."""

    case: Case
    samples: tuple[Sample, ...]
    grids: Grids

    def lost(self, reason: str) -> Trials:
        return Trials([Trial(Status.FAILED, reason)] * len(self.samples))

    def for_samples(self, samples: Sequence[Sample]) -> Self:
        return replace(self, samples=tuple(samples))


@dataclass(frozen=True)
class Simulations(SampleTask):
    script: Script
    is_parametric: bool


def run_script(script: Script, models: SampleModels, sample: Sample) -> Run:
    model = models.of(sample)
    plan = script.plan_for(model, models.nominal)
    run = run_plan(model, plan, models.problem.settings, script.elements, script.scales)
    if run.failure is None or script.elements is None or _waits_for_ever(run, run.failure):
        return run
    return run_plan(model, plan, models.problem.settings)  # another run's scales may have been the cause


def simulate_samples(task: Simulations) -> Trials:
    problem, script = problem_of(task.case), task.script
    models = SampleModels(problem, script.structure, task.is_parametric)

    def attempt(sample: Sample) -> tuple[Trial, Run | None]:
        run = run_script(script, models, sample)
        trial = judged(run, problem.settings.tolerance, script.own_decisions(run.model))
        return replace(trial, choices=script.structure), run

    return each_sample(task, attempt)


def each_sample(task: SampleTask, attempt: Callable[[Sample], tuple[Trial, Run | None]]) -> Trials:
    trials, bands = [], Bands()
    for sample in task.samples:
        try:
            with deep_recursion():
                trial, run = attempt(sample)
                if run is not None and trial.status is not Status.FAILED and not has_no_end(run, trial):
                    bands = merged([bands, bands_of(run, task.grids)])
        except RuledOut as error:
            trial = Trial(Status.INFEASIBLE, str(error))
        except CaseError as error:  # such as a value for which the case makes no sense
            fault = error.faults[0]
            trial = Trial(Status.FAILED, fault.message + (f" ({fault.where})" if fault.where else ""))
        if should_stop():
            break
        trials.append(trial)
    return Trials(trials, bands)


def judged(run: Run, tolerance: float, own: Collection[str]) -> Trial:
    """By the rules of `mldo simulate`."""
    if failure := first_breakdown(run):
        return _broken_down(run, failure)
    model, found = run.model, violations(run, typical_sizes(run))
    is_broken = worst(found) > tolerance
    if reason := doubt_about(run, found) or (None if is_broken else open_balance(run, tolerance)):
        return Trial(Status.FAILED, reason)
    values = zip(model.outputs.items(), run.sample(compile_model(model).outputs)[0].tolist(), strict=True)
    trial = Trial(
        Status.INFEASIBLE if is_broken else Status.SOLVED,
        cost=run.cost if model.objective else None,
        violation=worst(found),
        breaches=_breaches(found, CONSTRAINT_SHARE * tolerance),
        decisions={name: model.decisions[name].shown(run.recipe.decisions[name]) for name in own},
        outputs={name: each.unit.shown(value) for (name, each), value in values if not each.is_hidden},
    )
    if not is_broken:
        return trial
    broken = "; ".join(f"'{each.limit}'" for each in trial.breaches if each.relative > tolerance)
    trial = replace(trial, reason=f"the recipe breaks {broken}")
    return replace(trial, cost=None, decisions={}, outputs={}) if has_no_end(run, trial) else trial


def _waits_for_ever(run: Run, failure: Failure) -> bool:
    """The search for the end of a phase goes on until the integrator gives up, long after anything moves."""
    phase = run.model.phases[failure.phase]
    if not phase.until or not (name := phase.duration_variable):
        return False
    usual = max(run.scales.get(name, 0.0), run.model.time_unit.factor)
    return run.recipe.decisions[name] > _FOR_EVER * usual


def _broken_down(run: Run, failure: Failure) -> Trial:
    if not _waits_for_ever(run, failure):
        return Trial(Status.FAILED, failure.reason)
    until = run.model.phases[failure.phase].until[0]
    breach = Breach(until.text, until.place, None, until.unit.difference().text, 1.0)
    return Trial(Status.FAILED, f"'{until.text}' does not come true: {failure.reason}", breaches=(breach,))


def has_no_end(run: Run, trial: Trial) -> bool:
    """Whether a phase without a longest duration never meets its `until`. Its length then means nothing."""
    model, broken = run.model, {(each.limit, each.where) for each in trial.breaches}
    return trial.status is Status.INFEASIBLE and any(
        (phase.until[0].text, phase.until[0].place) in broken
        and model.decisions[phase.duration_variable].upper == float("inf")
        for phase in model.phases
        if phase.until and phase.duration_variable
    )


def _breaches(found: list[Violation], least: float) -> tuple[Breach, ...]:
    """The worst first, and each limit once."""
    listed: dict[LimitId, Breach] = {}
    for each in sorted((each for each in found if each.relative > least), key=lambda each: -each.relative):
        limit, unit, relative = each.limit, each.unit, rounded(each.relative) or 0.0
        listed.setdefault(
            limit.id, Breach(limit.text, limit.place, unit.shown(each.amount), unit.text, relative)
        )
    return tuple(listed.values())


@dataclass
class Record:
    """The trials of one recipe, by the number of the sample."""

    samples: Sequence[Sample]
    trials: dict[int, Trial] = field(default_factory=dict)
    bands: Bands = field(default_factory=dict)

    @property
    def is_complete(self) -> bool:
        return len(self.trials) == len(self.samples)


T = TypeVar("T", bound=SampleTask)


def run_trials(
    runner: Runner,
    function: Callable[[T], Trials],
    task: T,
    record: Record,
    activity: str,
    indices: Sequence[int] | None = None,
    size: int = _RUNS_A_TASK,
) -> Record:
    """Adds to `record` the trials in some of its samples; by default in all."""
    indices = range(len(record.samples)) if indices is None else indices
    parts = [indices[first : first + size] for first in range(0, len(indices), size)]
    tasks = [task.for_samples([record.samples[index] for index in part]) for part in parts]
    for position, found in runner.each(function, tasks, activity, SampleTask.lost):
        record.trials |= zip(parts[position], found.trials, strict=False)
        record.bands = merged([record.bands, found.bands])
    record.trials = dict(sorted(record.trials.items()))
    return record
