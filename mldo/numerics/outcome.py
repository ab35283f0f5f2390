"""What solving a model ends in. It is plain data, so it travels between processes and into the journal."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import StrEnum, auto
from typing import TypedDict

from mldo.execution import Stats
from mldo.numerics.mesh import Edges
from mldo.numerics.recipe import Recipe
from mldo.numerics.scaling import Scales


class Status(StrEnum):
    """From the most conclusive to the least: the one ranking of statuses."""

    SOLVED = auto()
    INFEASIBLE = auto()
    PRUNED = auto()  # it cannot beat another
    FAILED = auto()
    SCREENED = auto()  # only estimated
    STOPPED = auto()

    @property
    def rank(self) -> int:
        return list(Status).index(self)

    @staticmethod
    def of_alternatives(statuses: Iterable[Status]) -> Status:
        """One solution settles it. Without any, the verdict is only as firm as the least conclusive."""
        ranked = sorted(set(statuses), key=lambda status: status.rank) or [Status.FAILED]
        return ranked[0] if ranked[0] is Status.SOLVED else ranked[-1]


class Verification(TypedDict, total=False):
    objective: float | None
    max_violation: float | None
    tolerance: float
    elements: int
    variables: int


@dataclass(frozen=True)
class ActiveLimit:
    limit: str
    where: str | None
    phase: str | None
    shadow_price: float
    unit: str


@dataclass(frozen=True)
class Conflict:
    """By how much a limit gives when all may, and would have to alone: None if that is not enough."""

    limit: str
    where: str | None
    unit: str
    gives: float
    gives_alone: float | None


@dataclass(frozen=True)
class Verified:
    """What a replay has confirmed of a recipe, and what it takes to replay it."""

    cost: float
    cost_size: float  # what differences in the cost are measured against
    elements: list[Edges]
    scales: Scales
    verification: Verification
    active_limits: tuple[ActiveLimit, ...] = ()
    is_optimum: bool = True  # false for a recipe that is only feasible

    @property
    def margin(self) -> float:
        """The difference in cost that the tolerance allows."""
        return self.verification["tolerance"] * self.cost_size


@dataclass(frozen=True)
class Outcome:
    status: Status
    reason: str | None = None
    recipe: Recipe | None = None  # verified, or else only the best that is known
    functionals: dict[str, float] = field(default_factory=dict)  # that go with the recipe
    verified: Verified | None = None  # a stopped run may have one too
    estimate: float | None = None  # of the cost
    violation: float = math.inf  # the least that was found, where nothing was feasible
    conflicts: tuple[Conflict, ...] = ()
    is_unbounded: bool = False
    starts: int = 0  # local solves from different guesses
    optima: int = 0  # distinct ones that they found
    open_bound: float | None = None  # on the cost, where a tree over discrete variables was cut short
    stats: Stats = Stats()

    @property
    def cost(self) -> float:
        """Infinite unless it is verified."""
        return self.verified.cost if self.verified else math.inf

    @property
    def merit(self) -> float:
        """The cost, or failing that an estimate of it."""
        return self.cost if self.verified or self.estimate is None else self.estimate

    def is_tied_with(self, other: Outcome) -> bool:
        """Whether `other` is no worse than this by more than the tolerance."""
        return self.verified is not None and bool(other.cost <= self.cost + self.verified.margin)


STOPPED = Outcome(Status.STOPPED, "the run was stopped before this was solved")
PRUNED = Outcome(Status.PRUNED, "it cannot beat the best design found before it")


def estimated(cost: float, recipe: Recipe) -> Outcome:
    return Outcome(Status.SCREENED, "estimated on a coarse mesh, and not verified", recipe, estimate=cost)
