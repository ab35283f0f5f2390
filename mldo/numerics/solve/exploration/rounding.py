"""A good profile for discrete controls, long before a tree finds one: sum-up rounding of the relaxed profile
(Sager, 2005), then iterated local search by simulation."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from mldo.execution import should_stop
from mldo.model.model import Model, Variable
from mldo.numerics.collocation.collocated import Collocated
from mldo.numerics.ensemble.phase import Sampling
from mldo.numerics.nlp.integers import rounded_box
from mldo.numerics.nlp.nlp import Box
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


@dataclass(frozen=True)
class _Group:
    """The discrete controls of one phase that have the same steps."""

    genes: Indices  # by step and control
    columns: Indices  # likewise, in the program
    modes: Array  # the values that they may have together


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


def _groups(model: Model, relaxed: Collocated, scout: Scout) -> Iterator[_Group | None]:
    """None for one with too many modes, or none."""
    for index, (phase, placed) in enumerate(zip(model.phases, relaxed.nlp.layout.phases, strict=True)):
        by_count: dict[int, list[str]] = {}
        for name in (name for name, each in phase.controls.items() if each.grid and each.lower < each.upper):
            by_count.setdefault(len(placed.controls[name]), []).append(name)
        for count, names in by_count.items():
            genes = [np.arange(scout.genome.size)[scout.genome.controls[index][name]] for name in names]
            values = [_values(phase.controls[name], relaxed.point[placed.controls[name]]) for name in names]
            if math.prod(map(len, values)) > _MOST_MODES or any(len(each) != count for each in genes):
                yield None
                continue
            modes = _allowed(model, index, names, np.array(list(product(*values))))
            columns = np.column_stack([placed.controls[name] for name in names])
            yield _Group(np.column_stack(genes), columns, modes) if len(modes) else None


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
                rows = self.random.permutation(_moves(schedule[index], len(group.modes)))[:_MOST_NEIGHBOURS]
                if len(rows) and (merits := self.merits(schedule, index, rows)).min() < merit:
                    schedule = (*schedule[:index], rows[merits.argmin()], *schedule[index + 1 :])
                    merit, has_gained = float(merits.min()), True
        return schedule, merit

    def kicked(self, schedule: Schedule) -> Schedule:
        index = int(self.random.integers(len(schedule)))
        steps, modes = schedule[index].copy(), len(self.groups[index].modes)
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
    rounded = tuple(sum_up_rounding(relaxed.point[group.columns], group.modes) for group in groups)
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

    return [box_of(best), box_of(rounded)]
