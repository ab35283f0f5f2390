"""A good profile for discrete controls, long before a tree finds one: sum-up rounding of the relaxed profile
(Sager, 2005), or its kin for limited switching, then iterated local search by simulation."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from mldo.execution import should_stop
from mldo.model.model import Model, Variable
from mldo.numerics.collocation.collocated import Collocated
from mldo.numerics.ensemble.phase import Sampling
from mldo.numerics.nlp.integers import rounded_box
from mldo.numerics.nlp.nlp import Box
from mldo.numerics.nlp.sequences import RunLimits, distances
from mldo.numerics.nlp.switched_columns import SwitchedColumns, switched_columns
from mldo.numerics.solve.exploration import runs
from mldo.numerics.solve.exploration.scout import Scout
from mldo.numerics.symbolic.compiled import compile_model
from mldo.numerics.symbolic.kernels import Array, Indices

_SAMPLING = Sampling(tolerance=1e-5, samples=(0.0, 0.5, 1.0), most_steps=150, explicit=True)
_MOST_MODES = 64  # combinations of values that one step chooses from
_HOLDS = 1e-9  # a limit on the controls alone is met exactly, but for rounding
_SECONDS = 4.0  # of work at the usual effort, unless the relaxed cost is reached or kicks stop paying
_KICKS_IN_VAIN = 1.0  # for each step
_REACH = 6  # steps; a mode that moves farther changes too much to gain
_KICKED = 3  # random moves that lead out of a local optimum
_MOST_NEIGHBOURS = 1500  # tried at once
_SHORTER_RUNS = 4  # roundings with runs that only a longer phase admits; each costs a solve


@dataclass(frozen=True)
class _Group:
    """The discrete controls of one phase that have the same steps."""

    genes: Indices  # by step and control
    columns: Indices  # likewise, in the program
    modes: Array  # the values that they may have together
    limited: dict[SwitchedColumns, runs.Limited]  # those whose switching is, at the relaxed duration

    @property
    def limits(self) -> list[runs.Limited]:
        return list(self.limited.values())

    def rounded(self, point: Array) -> Indices:
        if self.limited:
            return runs.integral_approximation(point[self.columns], self.modes, self.limits)
        return sum_up_rounding(point[self.columns], self.modes)

    def with_runs_shortened(self, share: float) -> "_Group":
        """By that share of what the longest duration would allow."""
        limited = {}
        for switched, own in self.limited.items():
            saved = math.ceil(share * (own.limits.least_run - switched.limits.least_run))
            limited[switched] = replace(
                own, limits=RunLimits(own.limits.most_switches, own.limits.least_run - saved)
            )
        return replace(self, limited=limited)


@dataclass(frozen=True)
class _Choice:
    """One control of the case: the variables that it is made of, and the values that they may have."""

    names: list[str]
    values: list[tuple[float, ...]]
    switched: SwitchedColumns | None = None


Schedule = tuple[Indices, ...]  # for each group, the mode of each step


def _values(control: Variable, relaxed: Array) -> list[float]:
    """Those allowed, from just below the relaxed profile to just above it."""
    assert control.grid is not None
    lowest = max(control.grid.shifted(control.grid.around(relaxed.min())[0], -1), control.lower)
    highest = min(control.grid.shifted(control.grid.around(relaxed.max())[1], 1), control.upper)
    values = [lowest]
    while values[-1] < highest and len(values) <= _MOST_MODES:
        values.append(control.grid.shifted(values[-1], 1))
    return [value for value in values if math.isfinite(value)]


def _allowed(model: Model, phase: int, names: list[str], modes: Array) -> Array:
    """The modes that keep the limits on these controls alone, such as that one of several is on."""
    compiled = compile_model(model).phases[phase]
    for relation in model.phases[phase].constraints:
        excess = compiled.formula([relation.excess])
        if relation.guard is True and excess.variables and set(excess.inputs) <= {*names, *model.parameters}:
            known = [model.parameters | dict(zip(names, mode, strict=True)) for mode in modes.tolist()]
            amounts = np.array([excess.at(each)[0] for each in known])
            modes = modes[(np.abs(amounts) if relation.is_equality else amounts) <= _HOLDS]
    return modes


def _choices(
    model: Model, relaxed: Collocated, index: int, switched: list[SwitchedColumns]
) -> Iterator[_Choice]:
    placed = relaxed.nlp.layout.phases[index].controls
    owners = {each.control.variables[0].name: each for each in switched if each.control.phase == index}
    for name, control in model.phases[index].controls.items():
        if owner := owners.get(name):
            names, options = [each.name for each in owner.control.variables], owner.control.options
            if len(options) > _MOST_MODES and len(names) == 1:  # an even choice of those in the relaxed range
                profile = relaxed.point[placed[name]]
                levels = np.linspace(profile.min(), profile.max(), _MOST_MODES)[:, None]
                options = [options[i] for i in np.unique(distances(levels, owner.options).argmin(axis=1))]
            yield _Choice(names, options, owner)
        elif control.grid and control.lower < control.upper and not control.switching:
            yield _Choice([name], [(value,) for value in _values(control, relaxed.point[placed[name]])])


def _groups(model: Model, relaxed: Collocated, scout: Scout) -> Iterator[_Group | None]:
    """None for one with too many modes, or none."""
    switched = switched_columns(relaxed.nlp)
    for index, placed in enumerate(relaxed.nlp.layout.phases):
        by_count: dict[int, list[_Choice]] = {}
        for choice in _choices(model, relaxed, index, switched):
            by_count.setdefault(len(placed.controls[choice.names[0]]), []).append(choice)
        for choices in by_count.values():
            if math.prod(len(each.values) for each in choices) <= _MOST_MODES:
                yield _group(model, relaxed, scout, index, choices)
            elif switched:  # a tree alone would hardly find where to switch
                yield from (_group(model, relaxed, scout, index, [each]) for each in choices)
            else:
                yield None


def _group(
    model: Model, relaxed: Collocated, scout: Scout, phase: int, choices: list[_Choice]
) -> _Group | None:
    names = [name for each in choices for name in each.names]
    columns = np.column_stack([relaxed.nlp.layout.phases[phase].controls[name] for name in names])
    genes = [np.arange(scout.genome.size)[scout.genome.controls[phase][name]] for name in names]
    if any(len(each) != len(columns) for each in genes):
        return None
    combined = np.array([sum(values, ()) for values in product(*(each.values for each in choices))])
    modes, limited = _allowed(model, phase, names, combined), {}
    for choice in choices:
        if (switched := choice.switched) and switched.control.switching.limits and len(modes):
            own = modes[:, [names.index(name) for name in choice.names]]
            option_in = distances(own, switched.options).argmin(axis=1)
            limited[switched] = runs.Limited(option_in, switched.limits_at(relaxed))
    return _Group(np.column_stack(genes), columns, modes, limited) if len(modes) else None


def sum_up_rounding(profile: Array, modes: Array) -> Indices:
    """For each step, the mode that keeps the integral nearest to that of the relaxed `profile`."""
    spans, behind, chosen = np.ptp(modes, axis=0) + _HOLDS, np.zeros(modes.shape[1]), []
    for values in profile:
        chosen.append(int(np.linalg.norm((behind + values - modes) / spans, axis=1).argmin()))
        behind += values - modes[chosen[-1]]
    return np.array(chosen)


def _moves(steps: Indices, modes: int) -> Indices:
    """One step changed; two swapped; one moved, with those between closing up; or a run changed."""
    now, found = tuple(steps.tolist()), set()
    for first in range(len(now)):
        for end in range(first + 1, min(first + _REACH, len(now)) + 1):
            run = now[first:end]
            swapped = run[-1:] + run[1:-1] + run[:1] if len(run) > 1 else run
            changed = [(mode,) * len(run) for mode in range(modes)] if len(run) <= 2 else []
            for new in {swapped, run[-1:] + run[:-1], run[1:] + run[:1], run[::-1], *changed} - {run}:
                found.add(now[:first] + new + now[end:])
    return np.array(sorted(found), dtype=np.int64).reshape(-1, len(now))


class _LocalSearch:
    def __init__(self, groups: list[_Group], scout: Scout, random: np.random.Generator) -> None:
        self.groups, self.scout, self.random = groups, scout, random
        self.values = scout.genome.decode(scout.origin[None])[0]

    def merits(self, schedule: Schedule, changed: int, rows: Indices) -> Array:
        """Of `schedule`, with each of `rows` as the steps of one group."""
        values = np.tile(self.values, (len(rows), 1))
        for index, (group, steps) in enumerate(zip(self.groups, schedule, strict=True)):
            values[:, group.genes] = group.modes[rows if index == changed else steps]
        return self.scout.ranked(self.scout.genome.encode(values))[1]

    def descended(self, schedule: Schedule, end: float) -> tuple[Schedule, float]:
        merit, has_gained = float(self.merits(schedule, 0, schedule[0][None])[0]), True
        while has_gained and self.scout.log.work < end:
            has_gained = False
            for index, group in enumerate(self.groups):
                for neighbours in self._neighbourhoods(group, schedule[index]):
                    rows = self.random.permutation(neighbours)[:_MOST_NEIGHBOURS]
                    if len(rows) and (merits := self.merits(schedule, index, rows)).min() < merit:
                        schedule = (*schedule[:index], rows[merits.argmin()], *schedule[index + 1 :])
                        merit, has_gained = float(merits.min()), True
                        break
        return schedule, merit

    def _neighbourhoods(self, group: _Group, steps: Indices) -> Iterator[Indices]:
        """The next is tried only where those before it hold no gain."""
        if group.limited:
            yield runs.shifted(steps, len(group.modes), group.limits)
            yield runs.overwritten(steps, len(group.modes), group.limits, self.random)
        else:
            yield _moves(steps, len(group.modes))

    def kicked(self, schedule: Schedule) -> Schedule:
        index = int(self.random.integers(len(schedule)))
        steps, modes = schedule[index].copy(), len(self.groups[index].modes)
        if limits := self.groups[index].limits:
            steps = runs.kicked(steps, modes, limits, self.random)
        else:
            first = self.random.integers(len(steps))
            places = (first + self.random.integers(_REACH, size=_KICKED)) % len(steps)
            steps[places] = self.random.integers(modes, size=_KICKED)
        return (*schedule[:index], steps, *schedule[index + 1 :])


def rounded_profiles(model: Model, relaxed: Collocated, seed: int) -> list[Box]:
    """Boxes that fix all discrete variables, the most promising first. `model` is the one to simulate."""
    nlp, random = relaxed.nlp, np.random.default_rng(seed)
    scout = Scout(model, relaxed, _SAMPLING, random)
    groups = [group for group in found if group] if all(found := list(_groups(model, relaxed, scout))) else []
    if not groups:
        return []
    search, end = _LocalSearch(groups, scout, random), nlp.log.work + nlp.settings.effort * _SECONDS
    rounded = tuple(group.rounded(relaxed.point) for group in groups)
    (best, merit), in_vain = search.descended(rounded, end), 0
    good_enough = relaxed.cost + nlp.settings.tolerance * relaxed.cost_size
    patience = nlp.settings.effort * _KICKS_IN_VAIN * sum(map(len, rounded))
    while merit > good_enough and in_vain < patience and nlp.log.work < end and not should_stop():
        schedule, reached = search.descended(search.kicked(best), end)
        best, merit, in_vain = (schedule, reached, 0) if reached < merit else (best, merit, in_vain + 1)

    def box_of(schedule: Schedule) -> Box:
        point = relaxed.point.copy()
        for group, steps in zip(groups, schedule, strict=True):
            point[group.columns] = group.modes[steps]
        return rounded_box(nlp, relaxed.box, point)

    schedules = [best, rounded]
    if any(switched.floor_row is not None for group in groups for switched in group.limited):
        for share in np.linspace(0, 1, _SHORTER_RUNS + 1)[1:]:
            schedules.append(
                tuple(group.with_runs_shortened(share).rounded(relaxed.point) for group in groups)
            )
    return list(map(box_of, schedules))
