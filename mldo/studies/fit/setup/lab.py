"""All that a fit of one structure works on. Each worker makes it once, from the case."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mldo import limits
from mldo.cache import PerThread
from mldo.case.load import Case
from mldo.errors import Faults, listing
from mldo.expr.tree import Name, Num
from mldo.expr.units import ONE, Dimension, Unit
from mldo.logic.space import Structure
from mldo.model.problem import deep_recursion, problem_of
from mldo.numerics.fitting.coordinates import Coordinates
from mldo.numerics.fitting.descent import TOLERANCES, Objective
from mldo.numerics.fitting.prediction.course import Course
from mldo.numerics.fitting.prediction.predictor import Picks, Predictor
from mldo.numerics.fitting.prediction.replaying import replayed
from mldo.numerics.fitting.rate_constants import Probe, RateConstants, probes_of, rate_constants
from mldo.numerics.symbolic.kernels import Array, Mask
from mldo.studies.fit.data.experiments import Experiment
from mldo.studies.fit.data.reading import read_lab_data
from mldo.studies.fit.setup.courses import CourseMaker
from mldo.studies.fit.setup.error_model import likelihood_of, read_errors
from mldo.studies.fit.setup.unknowns import Estimated, read_estimates

_MOST_PROBED = 6  # experiments, spread over all, which tell the rate constants and their sizes
_OUTCOMES = 200  # A recipe that holds in n outcomes fails in about 1 / n of others, for each that binds it.
_SLOW = 1e-9  # of its range: how far from a bound of zero an unknown is while next to nothing reacts


@dataclass(frozen=True)
class Unknown:
    parameter: Estimated
    experiment: str | None = None  # to which it belongs

    @property
    def unit(self) -> Unit:
        return self.parameter.unit

    @property
    def name(self) -> str:
        return self.parameter.name + ("" if self.experiment is None else f"[{self.experiment}]")


class Lab:
    """Experiments with the same conditions and unknowns are replicates, and share a course."""

    def __init__(self, case: Case, structure: Structure) -> None:
        self.problem, self.structure = problem_of(case), structure
        domains, faults = self.problem.space.domains(structure), Faults()
        self.constants = constants = self.problem.constants_of(self.problem.merged(domains), domains)
        with faults.gathering():
            self.estimated = read_estimates(self.problem, constants)
        with faults.gathering():
            self.data = read_lab_data(self.problem, structure)
            self.errors = read_errors(case.data["fit"].get("errors"), self.data.quantities, constants)
        with faults.gathering():
            count = case.data["fit"].get("outcomes") or Num(_OUTCOMES)
            self.outcomes = constants.count(count, "the number of outcomes", limits.OUTCOMES)
        faults.check()
        self.notes = list(self.data.notes)
        if assumed := [f"{name} in {unit}" for name, unit in self.data.assumed_units.items()]:
            self.notes.append(f"Numbers without a unit are read in the case's: {listing(assumed)}.")
        self._leave_out_zeros()
        self.quantities, self.experiments = self.data.quantities, self.data.experiments
        self.readings = [reading for each in self.experiments for reading in each.readings]
        self.likelihood = likelihood_of(self.readings, self.quantities, self.errors)
        self.factors = np.array([self.quantities[each.quantity].unit.factor for each in self.readings])
        self.conditions = dict.fromkeys(name for each in self.experiments for name in each.parameters)
        self.unknowns: list[Unknown] = []
        self.courses: list[Course] = []
        self.picks: list[Picks] = []
        self.course_of: dict[str, int] = {}  # by experiment
        self._make_courses()
        self.lower = np.array([each.parameter.lower for each in self.unknowns])
        self.upper = np.array([each.parameter.upper for each in self.unknowns])

    def _leave_out_zeros(self) -> None:
        """A product is 0 at time 0 in most tables, and no relative error can be that of such a reading."""
        relative = {name for name, error in self.errors.items() if error.is_purely_relative}
        kept = [
            replace(each, readings=own)
            for each in self.data.experiments
            if (own := tuple(r for r in each.readings if r.time or r.value or r.quantity not in relative))
        ]
        if kept and tuple(kept) != self.data.experiments:
            read = {reading.quantity for each in kept for reading in each.readings}
            quantities = {name: each for name, each in self.data.quantities.items() if name in read}
            self.data = replace(self.data, experiments=tuple(kept), quantities=quantities)
            self.errors = {name: self.errors[name] for name in quantities}
            self.notes.append("Readings of 0 at time 0 have no relative error, and are left out.")

    def _make_courses(self) -> None:
        maker = CourseMaker(self.problem, self.structure, self.data, self.estimated)
        has_own = any(each.each_experiment for each in self.estimated.values())
        alike: dict[str, list[Experiment]] = defaultdict(list)
        firsts, count = {}, 0
        for each in self.experiments:
            conditions = [sorted(own.items()) for own in (each.parameters, each.pins, each.schedules)]
            alike[repr((conditions, has_own and each.name))].append(each)
            firsts[each.name], count = count, count + len(each.readings)
        columns, made = {name: column for column, name in enumerate(self.quantities)}, []
        for experiments in alike.values():
            readings = [reading for each in experiments for reading in each.readings]
            times, rows = np.unique([each.time for each in readings], return_inverse=True)
            longest = max(experiments, key=lambda each: each.readings[-1].time)
            made.append((longest.name, maker.course(longest, times.tolist())))
            places = np.concatenate([firsts[e.name] + np.arange(len(e.readings)) for e in experiments])
            self.picks.append(Picks(places, rows, np.array([columns[each.quantity] for each in readings])))
            self.course_of |= {each.name: len(made) - 1 for each in experiments}
        for name, parameter in self.estimated.items():
            users = [experiment for experiment, course in made if name in course.unknowns]
            owners = users if parameter.each_experiment else [None] * bool(users)
            self.unknowns += [Unknown(parameter, owner) for owner in owners]
        place_of = {(each.parameter.name, each.experiment): i for i, each in enumerate(self.unknowns)}
        for experiment, course in made:
            own = {
                n: place_of[n, experiment if self.estimated[n].each_experiment else None]
                for n in course.unknowns
            }
            self.courses.append(replace(course, unknowns=own))
        self.notes += maker.notes

    def series(self, residuals: Array, counted: Mask) -> list[Array]:
        """Of each quantity in each course, by time. Replicates are added up, as their order means nothing."""
        return [
            np.bincount(picks.times[own], residuals[picks.places[own]]).astype(float)
            for picks in self.picks
            for own in (
                (picks.outputs == each) & counted[picks.places] for each in range(len(self.quantities))
            )
        ]

    def parameter_unit(self, name: str) -> Unit | None:
        return self.constants.shown(self.constants.of_name(Name(name))) if name in self.constants else None

    def condition_units(self) -> dict[str, Unit]:
        """Of all that may differ between experiments, or within one."""
        variables = {each.name: each.unit for each in self.courses[0].model.variables}
        units = {name: self.parameter_unit(name) or ONE for name in self.conditions}
        return {name: unit for name, unit in (variables | units).items() if name not in self.estimated}

    def probes(self, values: Array) -> list[Probe]:
        measured: dict[Dimension, list[float]] = defaultdict(list)
        for name, quantity in self.quantities.items():
            size = max(abs(each.value) for each in self.readings if each.quantity == name)
            measured[quantity.unit.dimension] += [size] * (size > 0)
        count = len(self.courses)
        chosen = (
            self.courses[i] for i in sorted({*np.linspace(0, count - 1, _MOST_PROBED).round().astype(int)})
        )
        runs = ((course, replayed(course, values, TOLERANCES[0])) for course in chosen if course.model.phases)
        return [probe for course, run in runs for probe in probes_of(course, run, measured)]

    @cached_property
    def rates(self) -> RateConstants:
        lower, ranges = self.lower, self.upper - self.lower
        slow = np.where(lower > 0, lower, lower + np.where(lower == 0, _SLOW, 0.45) * ranges)
        moderate = np.where(
            lower > 0, np.sqrt(np.abs(lower * self.upper)), lower + np.where(lower == 0, 0.1, 0.45) * ranges
        )
        return rate_constants(self.probes(slow), moderate, ranges)

    @cached_property
    def _predictor(self) -> Predictor:
        return Predictor(self.courses, self.picks, self.upper - self.lower)

    def objective(self, replays: bool = False) -> Objective:
        predictor = replace(self._predictor, replays=True) if replays else self._predictor
        return Objective(predictor, self.likelihood, Coordinates.of(self.lower, self.upper, self.rates))


_LABS: PerThread[Lab] = PerThread(8)


def lab_of(case: Case, structure: Structure) -> Lab:
    def make() -> Lab:
        with deep_recursion():
            return Lab(case, structure)

    return _LABS.get((case.path, case.fingerprint, repr(structure)), make)
