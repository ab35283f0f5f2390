"""One structure of a plant as the result describes it, with blanks that a run fills in."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Self, TypedDict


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
    # The rest is for judging a design, and is not part of the result.
    production: Reported | None  # the mass of product over the campaign, if that names one
    fills: dict[str, Reported]  # by used batch unit with a size: what enters in one batch, over the size

    def within(self, outputs: Collection[str]) -> Self:
        """Without the measures of a design that are not among the `outputs` which can be computed."""
        production = self.production if self.production and self.production.output in outputs else None
        fills = {unit: fill for unit, fill in self.fills.items() if fill.output in outputs}
        return replace(self, production=production, fills=fills)
