"""Rounds of starts, until another is unlikely to find anything new."""

import math
from dataclasses import dataclass, field

import numpy as np

from mldo.execution import Runner
from mldo.model.heuristics import Heuristic
from mldo.numerics.fitting.inference.adequacy import runs_of_one_sign
from mldo.studies.fit.tasks import Fitting, Found, Start, scout

_ROUND, _IN_DOUBT, _MOST_STARTS = 8, 24, 48
_SAME = 0.5  # deviances that differ by less belong to one optimum, as far as a scout can tell
_UNEXPLORED = 0.04  # the expected share of the starts that would lead to an optimum not yet found
_SYSTEMATIC = 0.02  # the chance below which the signs of the residuals are no noise
_RUN, _WORK = 3, 400_000  # a stretch between samples costs as three sensitivities; so many take about 10 s
_REACHED = 4  # starts that must have found the best fit, for the work to end the search


@dataclass
class Search:
    starts: list[Found] = field(default_factory=list)

    @property
    def ranked(self) -> list[Found]:
        found = (each for each in self.starts if each.deviance < math.inf)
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
        ranked = self.ranked
        return sum(each.deviance <= ranked[0].deviance + _SAME for each in ranked)

    @property
    def unexplored(self) -> float:
        """The estimate of Boender and Rinnooy Kan: each further optimum suggests more."""
        count, optima = len(self.ranked), len(self.optima)
        return optima * (optima + 1) / (count * (count - 1)) if count > 1 else 1.0


def search(fitting: Fitting, runner: Runner) -> Search:
    settings, found = fitting.lab.problem.settings, Search()
    most = settings.starts or max(round(_MOST_STARTS * settings.effort), _ROUND // 2)
    for first in range(0, most, _ROUND):
        tasks = [Start(fitting, number) for number in range(first, min(first + _ROUND, most))]
        found.starts += runner.all(scout, tasks, "fitting from many starts", Start.lost).values()
        if runner.stop_reason or (not settings.starts and found.ranked and _is_enough(fitting, found)):
            break
    return found


def _is_enough(fitting: Fitting, found: Search) -> bool:
    """Where starts are dear, it must do that several of them have reached the best fit."""
    lab, count = fitting.lab, len(found.starts)
    settings = lab.problem.settings
    size = sum(len(course.times) * (_RUN + len(course.unknowns)) for course in lab.courses)
    work = size * sum(each.stats.iterations for each in found.starts)
    if count > _ROUND and work > _WORK * settings.effort and found.agreeing >= _REACHED * settings.effort:
        return True
    if found.unexplored * settings.effort > _UNEXPLORED or count < _ROUND * settings.effort:
        return False
    is_in_doubt = count < _IN_DOUBT and _is_systematic(fitting, found.ranked[0])
    return not (is_in_doubt and settings.uses(Heuristic.DOUBT_SYSTEMATIC_MISFIT))


def _is_systematic(fitting: Fitting, best: Found) -> bool:
    lab, point = fitting.lab, fitting.objective().at(np.array(best.values), best.tolerance, with_slopes=False)
    runs = runs_of_one_sign(lab.series(point.misfit.residuals, lab.likelihood.is_observed))
    return runs is not None and runs.chance < _SYSTEMATIC
