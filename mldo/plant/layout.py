"""One structure of a plant as the result describes it, with blanks that a run fills in."""

from dataclasses import dataclass
from typing import TypedDict


@dataclass(frozen=True)
class Reported:
    """Stands for the value of a hidden output."""

    output: str


class UnitLayout(TypedDict, total=False):
    type: str
    kind: str
    task: str | None
    used: bool
    size: Reported
    phases: dict[str, str]  # from here on, only if it is used
    batches: Reported
    copies: Reported
    busy_time: Reported
    cycle_time: Reported


PipeLayout = dict[str, str | bool | Reported | dict[str, Reported]]


@dataclass(frozen=True)
class Layout:
    units: dict[str, UnitLayout]
    pipes: list[PipeLayout]
    costs: dict[str, dict[str, Reported]]  # by term and unit
    starts: dict[str, Reported]  # of each phase, where phases overlap
    measures: dict[str, str]  # the units of money, time, size and mass
