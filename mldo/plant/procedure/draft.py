"""A vessel's unit type while its operations are written into it, for one structure of the plant."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from mldo.case.constants import Constants
from mldo.case.nodes import Entries, place
from mldo.errors import Fault, Where
from mldo.expr.parser import parse
from mldo.expr.tree import UNITY, ZERO, Call, Expr, Name, Num, expecting
from mldo.expr.unit_parser import parse_unit
from mldo.expr.units import TEMPERATURE, Unit
from mldo.plant.chemistry.components import property_definitions
from mldo.plant.money import currency
from mldo.plant.placing import placed
from mldo.plant.procedure.operations import Operation
from mldo.plant.separation.vle import Vle
from mldo.plant.structure.equipment import Equipment
from mldo.plant.templates import outside

_parsed = cache(parse)


def formula(text: str, where: Where) -> Expr:
    """In the names of the vessel."""
    found: Expr = placed(_parsed(text), where)
    return found


def usual_unit(text: str, constants: Constants) -> Unit:
    return constants.written.preferred_to(parse_unit(text))


@dataclass(frozen=True)
class Presence:
    """A quantity that must be there, or must not. Only the whole plant shows which components get where."""

    name: str
    is_wanted: bool
    fault: Fault


@dataclass(frozen=True)
class Instruction:
    """An operation as the result describes it."""

    operation: Operation
    phases: list[str]
    texts: dict[str, str] = field(default_factory=dict)
    settings: dict[str, tuple[Expr, Unit]] = field(default_factory=dict)  # in the names of the vessel


@dataclass(frozen=True)
class Senders:
    """What feeds one inlet."""

    open: list[Equipment]
    may_have_source: bool  # in any structure


class Draft:
    def __init__(
        self,
        unit: Equipment,
        task: Mapping[str, Any],
        senders: Mapping[str, Senders],
        reagents: set[str],
        vle: Vle,
    ) -> None:
        """`reagents` are the components that some reaction uses."""
        self.unit, self.entry, self.task, self.senders = unit, unit.entry, task, senders
        self.reagents, self.vle, self.components, self.constants = (
            reagents,
            vle,
            vle.components,
            vle.constants,
        )
        self.properties = property_definitions(
            dict(self.components), currency(self.constants), self.constants
        )
        self.sections: dict[str, dict[Any, Any]] = defaultdict(dict)
        self.has_jacket = "heat_transfer" in unit.entry
        self.is_empty = True
        self.last: Step | None = None
        self.working: list[str] = []  # the phases in which it holds material
        self.restarts: dict[
            str, str | None
        ] = {}  # phase: the partial transfer before it, or None after a whole one
        self.utilities: dict[tuple[str, str], list[str]] = defaultdict(
            list
        )  # (heating or cooling, name): phases
        self.profiles: dict[str, Unit | None] = {}
        self.presences: list[Presence] = []
        self.instructions: list[Instruction] = []

    @property
    def largest_size(self) -> Num | None:
        stated = (each for each in extremes_of(self.entry.get("size")) if each is not None)
        sizes, unit = [each for each in stated if self.constants.covers(each)], parse_unit("m3")
        return Num(self.constants.in_unit(sizes[-1], unit, "a size"), unit) if sizes else None

    def before(self, name: str) -> str:
        """The text for a quantity's value when the next operation begins."""
        assert self.last is not None
        return f"final({name}, {self.last.name})"


class Step:
    """One phase of an operation."""

    def __init__(self, vessel: Draft, instruction: Instruction, name: str) -> None:
        self.vessel, self.instruction, self.name = vessel, instruction, name
        self.operation = instruction.operation
        self.entry, self.details = self.operation.entry, self.operation.details
        self.phase: dict[str, Any] = {key: {} for key in ("definitions", "controls", "reset", "terms")}
        self.phase |= {key: [] for key in ("equations", "constraints", "until")}
        vessel.sections["phases"][name] = self.phase
        instruction.phases.append(name)

    def expr(self, text: str, at: object = None) -> Expr:
        return formula(text, self.operation.at(at))

    def define(self, name: str, text: str) -> None:
        """In this phase only."""
        self.phase["definitions"][name] = ZERO if text == "0" else self.expr(text)

    def declare(self, name: str, text: str) -> str:
        """A definition that holds throughout."""
        self.vessel.sections["definitions"][name] = self.expr(text)
        return name

    def add(self, balance: str, label: str, text: str) -> None:
        self.phase["terms"].setdefault(balance, {})[f"{self.name}.{label}"] = self.expr(text)

    def require(self, text: str, at: object = None) -> None:
        self.phase["constraints"].append(self.expr(text, at))

    def end(self, text: str, at: object = None) -> None:
        self.phase["until"].append(self.expr(text, at))

    def limit(self, name: str, entry: Mapping[str, Any], like: str) -> None:
        """Keeps a quantity that the equations determine within the bounds of `entry`."""
        for key in (key for key in entry if key not in ("bounds", "description")):
            message = f"`{key}` has no effect, as this quantity follows from the others"
            raise self.operation.error(message, key, "Give only `bounds`.")
        for op, bound in zip((">=", "<="), entry.get("bounds") or (), strict=False):
            if bound is not None:
                checked = expecting(outside(bound), parse_unit(like), "this bound")
                self.phase["constraints"].append(
                    Call(op, (self.expr(name), checked), self.operation.at(bound))
                )

    def lasts(self, duration: Any) -> None:
        self.phase["duration"] = duration

    def needs_time(self, remedy: str) -> None:
        """Unless the task, or a unit that shares the phase, says how long it takes."""
        self.phase["untimed"] = Fault("nothing says how long it takes", self.operation.where, remedy)

    def divides_by_duration(self) -> str:
        if isinstance(duration := self.entry.get("duration"), Expr):
            self.vessel.constants.require_positive(
                duration, f"the duration of {self.operation.where.operation}"
            )
        self.phase["takes_time"] = True
        return f"duration({self.name})"

    def value(self, key: str, given: Any, like: str, called: str = "") -> str:
        """The name of a number that the operation gives, or leaves to be optimized."""
        name, unit = called or f"{self.operation.name}.{key}", parse_unit(like)
        self._check(key, given, unit)
        if isinstance(given, Expr):
            self.vessel.sections["definitions"][name] = self._checked(key, given, unit)
        else:
            self.vessel.sections["decisions"][name] = self._variable(given, unit)
        self.report(key, name, self.unit_of(given, like))
        return name

    def control(self, key: str, given: Any, like: str, called: str = "", **defaults: Any) -> str:
        """Likewise for what may vary over the phase. It is steady unless it has `steps`."""
        name, unit = called or f"{self.operation.name}.{key}", parse_unit(like)
        self._check(key, given, unit)
        if isinstance(given, Expr):
            self.phase["definitions"][name] = self._checked(key, given, unit)
            self.vessel.profiles.setdefault(name, self.unit_of(given, like))
            self.instruction.settings[key] = (
                Call("final", (Name(name), Name(self.name))),
                self.unit_of(given, like),
            )
        else:
            stated = {word: outside(part) for word, part in defaults.items() if part is not None}
            self.phase["controls"][name] = {"steps": UNITY} | stated | self._variable(given, unit)
        return name

    def report(self, key: str, text: str, unit: Unit) -> None:
        self.instruction.settings[key] = self.expr(text), unit

    def unit_of(self, given: Any, like: str) -> Unit:
        """The one in which a value is written."""
        constants, entry = self.vessel.constants, given if isinstance(given, dict) else {"values": [given]}
        stated = [*reversed(entry.get("bounds") or ()), *(entry.get("values") or ())]
        measures = (constants.measure(each) for each in stated if each is not None and constants.covers(each))
        units: list[Any] = [entry.get("unit"), *(constants.shown(measure) for measure in measures if measure)]
        usual = usual_unit(like, constants)
        return next((unit for unit in units if unit and unit.dimension == usual.dimension), usual)

    def _checked(self, key: str, given: Expr, unit: Unit) -> Expr:
        unit = parse_unit("degC") if unit.dimension == TEMPERATURE else unit  # as a message suggests it
        return expecting(outside(given), unit, f"`{key}` of {self.operation.where.operation}")

    def _check(self, key: str, given: Any, unit: Unit) -> None:
        if isinstance(given, dict) and not (given.get("bounds") or given.get("values")):
            raise self.operation.error(
                f"`{key}` has no value", given, "Give one, or {bounds: [lower, upper]}."
            )
        for expr in filter(None, extremes_of(given)) if unit.dimension != TEMPERATURE else ():
            self.vessel.constants.require_positive(expr, f"`{key}` of {self.operation.where.operation}", True)

    def _variable(self, given: Entries, unit: Unit) -> dict[str, Any]:
        entry = outside(given) | {"like": unit, "where": self.operation.at(place(given))}
        if unit.dimension != TEMPERATURE and entry.get("bounds") and entry["bounds"][0] is None:
            entry["bounds"] = [ZERO, entry["bounds"][1]]
        return dict(entry)


def extremes_of(given: Any) -> list[Expr | None]:
    """A value itself, or the bounds or values of an open one. None is an open bound."""
    return list(given.get("values") or given.get("bounds") or ()) if isinstance(given, dict) else [given]
