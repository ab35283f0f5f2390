"""Rounds of starts, until another is unlikely to find anything new."""

import math
from dataclasses import dataclass, field

import numpy as np

from mldo.execution import Runner
from mldo.model.heuristics import Heuristic
from mldo.studies.fit.setup.lab import Lab
from mldo.studies.fit.tasks import Fitting, Found, Start, scout

_ROUND, _MOST_STARTS = 8, 48
_SAME = 0.5  # deviances that differ by less belong to one optimum, as far as a scout can tell
_UNEXPLORED = 0.04  # the expected share of the starts that would lead to an optimum not yet found
_RUN, _WORK = 3, 500_000  # a stretch between samples costs as three sensitivities; so many take about 10 s
_REACHED = 4


@dataclass
class Search:
    starts: list[Found] = field(default_factory=list)  # that owe nothing to another
    restarts: list[Found] = field(default_factory=list)

    @property
    def ranked(self) -> list[Found]:
        found = (each for each in (*self.starts, *self.restarts) if each.deviance < math.inf)
        return sorted(found, key=lambda each: each.deviance)

    @property
    def optima(self) -> list[Found]:
        """The best start to reach each."""
        found: list[Found] = []
        for each in self.ranked:
            found += [each] * (not found or each.deviance > found[-1].deviance + _SAME)
        return found

    @property
    def agreeing(self) -> int:
        return sum(each.deviance <= self.ranked[0].deviance + _SAME for each in self.ranked)

    @property
    def unexplored(self) -> float:
        """The estimate of Boender and Rinnooy Kan. Starts that agree prove nothing, but each further
        optimum suggests more."""
        count, optima = sum(each.deviance < math.inf for each in self.starts), len(self.optima)
        return optima * (optima + 1) / (count * (count - 1)) if count > 1 else 1.0


def search(fitting: Fitting, runner: Runner) -> Search:
    lab, found, number = fitting.lab, Search(), 0
    settings = lab.problem.settings
    most = settings.starts or max(round(_MOST_STARTS * settings.effort), _ROUND // 2)
    while len(found.starts) < most and not runner.stop_reason:
        count = min(_ROUND, most - len(found.starts))
        tasks = [Start(fitting, number + each) for each in range(count)]
        if len(found.optima) > 1 and len(lab.unknowns) > 2 and settings.uses(Heuristic.PARTIAL_RESTARTS):
            tasks += [_restart(fitting, found, number + count + each) for each in range(_ROUND // 2)]
        for index, each in runner.all(scout, tasks, "fitting from many starts", Start.lost).items():
            (found.restarts if tasks[index].around else found.starts).append(each)
        number += len(tasks)
        if not settings.starts and found.ranked and _is_enough(found, lab, settings.effort):
            break
    return found


def _is_enough(found: Search, lab: Lab, effort: float) -> bool:
    """Where starts are dear, it must do that several of them have reached the best fit."""
    size = sum(len(course.times) * (_RUN + len(course.unknowns)) for course in lab.courses)
    work = size * sum(each.stats.iterations for each in (*found.starts, *found.restarts))
    reached = sum(each.deviance <= found.ranked[0].deviance + _SAME for each in found.starts)
    is_spent = work > _WORK * effort and len(found.starts) > _ROUND and reached >= _REACHED * effort
    return is_spent or found.unexplored * effort <= _UNEXPLORED


def _restart(fitting: Fitting, found: Search, number: int) -> Start:
    """From the best fit, with a third of the unknowns drawn anew. A rate constant follows its energy."""
    rates, random = fitting.lab.rates, np.random.default_rng([fitting.seed, number, 1])
    count = len(rates.factors)
    chosen = np.isin(np.arange(count), random.choice(count, max(count // 3, 1), replace=False))
    chosen |= (rates.exponents[:, chosen] != 0).any(axis=1)
    return Start(fitting, number, found.ranked[0].values, tuple(np.flatnonzero(chosen).tolist()))
