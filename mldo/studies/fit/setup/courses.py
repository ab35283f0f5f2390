"""An experiment -> the model at its conditions, and the plan by which that is run."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from mldo.case.merge import merge, without
from mldo.case.nodes import entries_at
from mldo.errors import CaseError, Where, suggest
from mldo.expr.tree import ZERO, Expr, Num, call
from mldo.logic.space import Structure
from mldo.model.model import Model, reach, sides
from mldo.model.problem import Problem
from mldo.numerics.fitting.prediction.course import Course
from mldo.numerics.recipe import TimedSteps
from mldo.numerics.simulation.run import Plan
from mldo.numerics.solve.initial_guess import rough_recipe
from mldo.numerics.symbolic.formulas import formula
from mldo.studies.fit.data.experiments import Experiment, LabData
from mldo.studies.fit.setup.unknowns import Estimated, with_unknowns
from mldo.studies.simulate.given import Given, Schedule
from mldo.studies.simulate.planning import fit_recipe


class CourseMaker:
    def __init__(
        self, problem: Problem, structure: Structure, data: LabData, estimated: Mapping[str, Estimated]
    ) -> None:
        self.problem, self.structure, self.data, self.estimated = problem, structure, data, estimated
        self.outputs = {name: f"#reading of {name}" for name in data.quantities}
        self.notes: dict[str, None] = {}
        self._models: dict[str, tuple[Problem, Model]] = {}

    def course(self, experiment: Experiment, times: Sequence[float]) -> Course:
        """Its unknowns have no places yet."""
        course = self._course(experiment, times, is_open_ended=False)
        if (end := _stated_end(course)) is None or times[-1] <= end + course.slack:
            return course
        model, last = course.model, experiment.readings[-1]
        phase, show = model.phases[-1], model.time_unit.format
        if model.layout or f"duration({phase.name})" in _read_by(model, course, with_timing=False):
            message = f"this sample is taken at {show(times[-1])}, but the batch ends at {show(end)}"
            remedy = "Check the unit of the times. A duration that is left open lasts until the last sample."
            raise CaseError.single(message, last.where, remedy)
        self.notes[f"The phase '{phase.name}' is run beyond its duration, up to the last sample."] = None
        return self._course(experiment, times, is_open_ended=True)

    def _course(self, experiment: Experiment, times: Sequence[float], is_open_ended: bool) -> Course:
        key = repr((sorted(experiment.parameters.items()), is_open_ended))
        if key not in self._models:
            own = experiment.parameters
            problem = Problem(self.problem.case.setting(own)) if own else self.problem
            self._models[key] = problem, self._model(problem, is_open_ended)
        problem, model = self._models[key]
        course = Course(model, Plan({}, {}), {}, tuple(self.outputs.values()), np.array(times))
        course = replace(course, clock=self._clock(model))
        read = _read_by(model, course, with_timing=True)
        course = replace(course, unknowns={name: 0 for name in self.estimated if name in read})
        return _planned(course, problem, experiment, read, self.estimated)

    def _model(self, problem: Problem, is_open_ended: bool) -> Model:
        domains = problem.space.domains(self.structure)
        stated = without(problem.merged(domains), "objective")
        data = with_unknowns(stated, problem.constants_of(stated, domains), self.estimated.values())
        outputs = {self.outputs[name]: {"value": each.expr} for name, each in self.data.quantities.items()}
        fragment: dict[str, object] = {"outputs": outputs}
        if is_open_ended:
            fragment["phases"] = {[*data["phases"]][-1]: {"duration": {"bounds": [ZERO, None]}}}
        try:
            model = problem.build(merge(data, entries_at(data.where, fragment)), domains, [])
        except CaseError as error:
            lost = {name for name in stated.get("parameters") or () if name not in data["parameters"]}
            remedy = "Write a number here, or take the parameter out of `estimate`."
            raise CaseError(
                replace(
                    fault,
                    message=f"'{fault.absent[0]}' is to be estimated, but must be known here",
                    remedy=remedy,
                )
                if lost.intersection(fault.absent[:1])
                else fault
                for fault in error.faults
            ) from None
        return _without_limits(model, self.estimated)

    def _clock(self, model: Model) -> int:
        """A reading at time 0 cannot be of the empty vessel, so the clock then starts once it is charged."""
        phases = {phase.name: index for index, phase in enumerate(model.phases)}
        units = model.layout.units if model.layout else {}
        starts, charged = dict(phases), []
        for name, unit in units.items():
            for operation in (each for each in unit.get("procedure", ()) if each["phases"]):
                starts[f"{name}.{operation['name']}"] = index = phases[operation["phases"][0]]
                starts.setdefault(operation["name"], index)
                charged += [index] * (operation["kind"] != "charge")
            if "procedure" not in unit and unit["kind"] == "batch" and unit["used"]:
                charged += sorted(phases[each] for each in unit["phases"].values() if each in phases)[1:2]
        if (stated := self.problem.case.data["fit"].get("time_zero")) is not None:
            if stated not in starts:
                raise CaseError.single(f"there is no phase '{stated}'", stated.where, suggest(stated, starts))
            return starts[stated]
        timed = {name for name, output in self.outputs.items() if model.outputs[output].is_final}
        readings = (reading for each in self.data.experiments for reading in each.readings)
        if not charged or not any(not each.time and each.quantity in timed for each in readings):
            return 0
        note = (
            f"There are readings at time 0, so the times count from the start of {[*phases][min(charged)]}, "
        )
        self.notes[f"{note}when the charge is in. `time_zero` names another start."] = None
        return min(charged)


def _without_limits(model: Model, unknowns: Collection[str]) -> Model:
    """The limits of a design do not bind an experiment. A duration that an unknown makes negative is zero."""
    durations = {
        name: call("max", expr, ZERO)
        for phase in model.phases
        if (expr := model.definitions.get(name := f"duration({phase.name})")) is not None
        and not reach([expr], model.definitions).isdisjoint(unknowns)
    }
    return replace(
        model,
        phases=tuple(replace(p, constraints=tuple(filter(None, [p.waiting]))) for p in model.phases),
        definitions=model.definitions | durations,
        constraints=tuple(each for each in model.constraints if each.is_equality),
    )


def _read_by(model: Model, course: Course, with_timing: bool) -> set[str]:
    """Every name on which the states and the readings may depend."""
    pending: list[tuple[Expr, int | None]] = [] if model.phases else [(e, None) for e in course.exprs(None)]
    for index, phase in enumerate(model.phases):
        static = [*phase.starts.values(), *[phase.start, phase.duration] * with_timing]
        varying = [*phase.rates.values(), *sides([*phase.residuals, *phase.until]), *course.exprs(index)]
        pending += [(expr, None) for expr in static] + [(expr, index) for expr in varying]
    equations = [sides([each]) for each in model.constraints]
    found: set[str] = set()
    while pending:
        expr, within = pending.pop()
        own = [] if within is None else [model.phases[within].definitions]
        new = reach([expr], *own, model.definitions) - found
        found |= new
        pending += [part for name in new & model.functionals.keys() for part in model.functionals[name].parts]
        if new & model.decisions.keys():  # an equation may imply it
            linked = [
                each for each in equations if reach(each, model.definitions) & new & model.decisions.keys()
            ]
            pending += [(side, None) for each in linked for side in each]
    return found


def _planned(
    course: Course, problem: Problem, experiment: Experiment, read: set[str], unknowns: Collection[str]
) -> Course:
    """The data prevail over what the case fixes. What the readings do not depend on needs no value."""
    model, case = course.model, problem.case
    controls = {name: control for phase in model.phases for name, control in phase.controls.items()}
    pins = {n: pin for n, pin in case.pins.items() if n not in experiment.pins | experiment.schedules}
    open_phase = _open_phase(course, {*pins, *experiment.pins})
    open_duration = None if open_phase is None else model.phases[open_phase].duration_variable
    rough, given = rough_recipe(model, 0, 0), Given()
    for name, decision in model.decisions.items():
        if name in experiment.pins or name not in read or name in unknowns or name == open_duration:
            given.values[name] = experiment.pins.get(name) or Num(rough.decisions[name], decision.unit)
    for name, control in controls.items():
        if name in experiment.pins or name not in read or name in experiment.schedules:
            some = next(own[name].values[0] for own in rough.controls.values() if name in own)
            given.schedules[None, name] = Schedule([experiment.pins.get(name) or Num(some, control.unit)])

    def lacking(listed: list[str]) -> CaseError:
        message = f"experiment '{experiment.name}' leaves open: {'; '.join(listed)}"
        remedy = "Give each a column in the data, or a value under `fix` or with --fix NAME=VALUE."
        return CaseError.single(message, Where(case.path), remedy)

    plan = fit_recipe(model, given, pins, problem.constants, lacking).plan
    timed = {
        name: TimedSteps(np.array(each.times), np.array(each.values), controls[name].linear, True)
        for name, each in experiment.schedules.items()
    }
    plan = replace(
        plan,
        controls={
            p: {n: timed.get(n, steps) for n, steps in own.items()} for p, own in plan.controls.items()
        },
        ends=[index for index in plan.ends if model.phases[index].duration_variable not in experiment.pins],
    )
    return replace(course, plan=plan, open_phase=open_phase)


def _open_phase(course: Course, given: Collection[str]) -> int | None:
    """The one phase that can last until the last sample. That of a dose cannot, as it sets the flow."""
    model = course.model
    found = {
        name: index
        for index, phase in enumerate(model.phases)
        if (name := phase.duration_variable) and not phase.until and index >= course.clock
        if name not in given and model.decisions[name].lower < model.decisions[name].upper
    }
    if len(found) != 1 or not course.times[-1] or found.keys() & _read_by(model, course, with_timing=False):
        return None
    return next(iter(found.values()))


def _stated_end(course: Course) -> float | None:
    """On the experiment's clock; None if only a run can tell."""
    model, plan = course.model, course.plan
    if not model.phases or course.open_phase is not None or plan.ends:
        return None
    last = model.phases[-1]
    end = formula(model, [last.start + last.duration - model.phases[course.clock].start])
    if not {*course.unknowns, *plan.implied, *model.functionals}.isdisjoint(end.inputs):
        return None
    return float(end.at(model.parameters | plan.decisions)[0])
