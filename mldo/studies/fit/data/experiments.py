"""Lab data as a fit needs it, whatever the layout of its tables. Values are in SI units."""

from dataclasses import dataclass, field
from typing import Any

from mldo.errors import Where
from mldo.expr.tree import Expr, Num
from mldo.expr.units import Unit


@dataclass(frozen=True)
class Quantity:
    """What one column of a wide table measures."""

    name: str
    expr: Expr  # in the names of the case
    unit: Unit  # in which the case shows it, whatever the table is in
    where: Where  # of its header
    error: Any = None  # its own entry under `columns`, as the format reads it


@dataclass(frozen=True)
class Reading:
    quantity: str
    time: float  # since the start of the batch; 0 in a case without phases
    value: float
    where: Where  # of its cell
    side: int = 0  # -1 where the true value is only known to lie below `value`, and 1 above


@dataclass(frozen=True)
class Schedule:
    """A control that changes within an experiment: its value from each of the rising `times` on."""

    times: tuple[float, ...]
    values: tuple[float, ...]


@dataclass(frozen=True)
class Experiment:
    """`readings` are in the order of their times, then of their quantities and values."""

    name: str
    readings: tuple[Reading, ...]
    parameters: dict[str, Num] = field(default_factory=dict)
    pins: dict[str, Num] = field(default_factory=dict)  # of decisions, and of controls that stay constant
    schedules: dict[str, Schedule] = field(default_factory=dict)


@dataclass(frozen=True)
class LabData:
    quantities: dict[str, Quantity]  # each has a reading
    experiments: tuple[Experiment, ...]  # each has a reading
    notes: tuple[str, ...] = ()  # sentences on what was left out
    assumed_units: dict[str, str] = field(default_factory=dict)  # of the things that have bare numbers
