"""What solving a structure ends in, and how such ends compare."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mldo.numerics.nlp.nlp import Solution
from mldo.numerics.solve.verification import Verdict

_SAME_OPTIMUM = 1e-4


class Unbounded(Exception):
    def __init__(self, solution: Solution) -> None:
        self.solution = solution


@dataclass(frozen=True)
class Answer:
    solution: Solution
    verdict: Verdict
    control_error: float  # what finer control steps could still gain, as a multiple of what is allowed

    @property
    def verified(self) -> bool:
        return self.verdict.passed and self.control_error <= 1


def standing(answer: Answer) -> tuple[bool, float]:
    return not answer.verified, answer.solution.cost


def distinct(solutions: list[Solution]) -> list[Solution]:
    kept: list[Solution] = []
    for solution in sorted(solutions, key=lambda solution: solution.cost):
        if not kept or solution.cost - kept[-1].cost > _SAME_OPTIMUM * solution.cost_size:
            kept.append(solution)
    return kept


def runs_away(before: Solution, after: Solution) -> bool:
    growth = np.abs(after.point).max(initial=0.0) > 10 * np.abs(before.point).max(initial=0.0)
    return bool(growth) and after.cost < before.cost
