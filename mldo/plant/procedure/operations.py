"""A procedure as the case states it: its operations, and the ports and pipes that they imply."""

from __future__ import annotations

import re
from collections.abc import Container, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from mldo.case.format.procedure import KINDS
from mldo.case.merge import merge, without
from mldo.case.nodes import Entries, Text, entries_at, place
from mldo.errors import CaseError, Faults, Where
from mldo.expr.indices import base_of
from mldo.expr.tree import TRUE, Expr, Name

# Keys of the unit that its procedure reads, in place of settings.
VESSEL_KEYS = ("procedure", "temperature", "jacket_temperature", "flow", "heating", "cooling", "vent")
FEEDS, VENT = ("charge", "dose"), "vent"
_THERMAL = ("thermal", "temperature", "jacket_temperature", "heating", "cooling")
_NOT_FOR = {
    "transfer": ("until", "gas"),
    "distil": ("thermal", "gas"),
    "heat": ("thermal",),
    "cool": ("thermal",),
    "clean": (*_THERMAL, "until", "gas", "terms"),
}
_TALLIES = ("charged", "formed", "consumed", "conversion", "yield", "formation", "rate", VENT)
_OF_CRYSTALS = ("solubility", "supersaturation", "deposition", "fines")  # those that could name an operation


@dataclass(frozen=True)
class Operation:
    name: str
    kind: str
    details: Entries  # what stands under its kind
    entry: Entries
    where: Where  # of its name; it says which operation it is

    @property
    def when(self) -> Expr:
        return self.entry.get("when") or TRUE

    @property
    def crystallizes(self) -> bool:
        """Its `kind` then tells how: it cools, doses an antisolvent, or holds."""
        return "crystallize" in self.entry

    @property
    def may_exchange_heat(self) -> bool:
        return self.kind in ("dose", "heat", "cool", "hold", "distil") or not self.entry.keys().isdisjoint(
            _THERMAL
        )

    @property
    def start(self) -> str:
        """The phase in which a distillation comes to the boil."""
        return f"{self.name}_start"

    @property
    def phases(self) -> list[str]:
        return [self.start, self.name] if self.kind == "distil" else [self.name]

    @property
    def gas_port(self) -> str:
        return f"{self.name}_gas"

    @property
    def top_up_port(self) -> str:
        return f"{self.name}_top_up"

    def at(self, value: object) -> Where:
        """The place of one of its values."""
        return replace(place(value) or self.where, operation=self.where.operation)

    def error(self, message: str, value: object, remedy: str) -> CaseError:
        return CaseError.single(message, self.at(value), remedy)

    def links(self) -> Iterator[Link]:
        details, gas = self.details, self.entry.get("gas")
        if self.kind in FEEDS:
            yield Link(self.name, "inlets", details.get("from") or [], self)
        if self.kind == "transfer" or (self.kind == "distil" and not details.get("reflux")):
            yield Link(self.name, "outlets", details.get("to") or [], self)
        if details.get("top_up"):
            yield Link(self.top_up_port, "inlets", [details["top_up"]], self)
        if gas is not None:
            yield Link(self.gas_port, "inlets", [gas["from"]] if gas.get("from") else [], self)


@dataclass(frozen=True)
class Link:
    """A port, and the units that `from` or `to` joins to it."""

    port: str
    side: str
    others: list[Text]
    operation: Operation | None  # the vent belongs to none


@dataclass(frozen=True)
class Procedure:
    operations: tuple[Operation, ...]
    links: tuple[Link, ...]  # the main inlet and the main outlet come first

    def outline(self, model: Entries) -> Entries:
        """`model` with the ports and phases, which is all that the choice of a structure needs."""
        phases = [phase for each in self.operations for phase in each.phases]
        sections: dict[str, Any] = {"inlets": {}, "outlets": {}}
        for link in self.links:
            if (owner := link.operation) is None:
                sections[link.side][Text.at(link.port, link.others[0].where)] = {"operation": None}
            else:
                port = {"phase": owner.name, "operation": owner.name, "when": owner.entry.get("when")}
                sections[link.side][Text.at(link.port, owner.where)] = port
        for name in model.get("phases") or ():
            if name not in phases:
                message = f"the vessel has no operation '{name}'"
                raise CaseError.single(message, place(name), "Add it under `procedure`.")
        sections["phases"] = {name: (model.get("phases") or {}).get(name) or {} for name in phases}
        for side in ("inlets", "outlets"):
            sections[side] |= model.get(side) or {}
        written = {key: entries_at(model.where, table) for key, table in sections.items()}
        procedure = entries_at(model.where, {each.name: each.entry for each in self.operations})
        return entries_at(model.where, model | written | {"procedure": procedure})

    def counterpart(self, side: str, unit: str, named_as: Text, other: Procedure | None) -> str | None:
        """The port on `side` that answers one of `unit`, whose procedure is `other` and names this vessel
        at `named_as`. Where two vessels meet several times, their operations pair up in order."""
        own = [link.port for link in self._in_order() if link.side == side and unit in link.others]
        theirs = [
            text
            for link in (other._in_order() if other else ())
            for text in link.others
            if link.side != side and text == named_as
        ]
        if len(own) == len(theirs):
            return next(port for port, text in zip(own, theirs, strict=True) if text is named_as)
        if len(own) + len(theirs) > 2 or len(own) > 1:
            remedy = f"Name it, as in {named_as}.{(own or [self.operations[0].name])[0]}."
            raise CaseError.single(f"which operation of {named_as} is meant?", named_as.where, remedy)
        return None

    def _in_order(self) -> list[Link]:
        return [link for each in self.operations for link in self.links if link.operation is each]

    def idle(self, key: str, entry: Mapping[str, Any]) -> tuple[str, str] | None:
        """Why a key of the vessel has no effect, and the remedy."""
        operations = self.operations
        if key == "jacket_temperature" and "heat_transfer" not in entry:
            return "the vessel has no jacket", "Give it `heat_transfer`."
        is_tempered = is_isothermal(entry) or any(each.may_exchange_heat for each in operations)
        if key in ("heat_transfer", "heating", "cooling") and not is_tempered:
            return "no operation heats or cools", "Remove it, or give an operation `thermal: jacket`."
        if key == "initial_temperature" and ("wall_heat_capacity" not in entry or is_isothermal(entry)):
            remedy = "Remove it, or give `wall_heat_capacity`. What is charged brings its own temperature."
            return "it is that of the empty vessel's wall", remedy
        if key == "kLa" and VENT not in entry and not any("gas" in each.entry for each in operations):
            return "no gas enters or leaves", "Remove it, or give an operation `gas`, or the vessel a `vent`."
        moving = [each for each in operations if each.kind in (*FEEDS, "transfer")]
        if key == "flow" and all(has_own_pace(each) for each in moving):
            return "each charge and transfer has a duration or a flow of its own", "Remove it."
        return None


def with_ports_of(operations: list[Operation], model: Entries) -> Entries:
    """The outline `model` without the ports of any other operations."""
    owners = {None, *(each.name for each in operations)}
    ports = {
        side: {name: port for name, port in model[side].items() if (port or {}).get("operation") in owners}
        for side in ("inlets", "outlets")
    }
    return entries_at(model.where, model | ports)


def is_isothermal(entry: Mapping[str, Any]) -> bool:
    return "temperature" in entry and not isinstance(entry["temperature"], dict)


def has_own_pace(operation: Operation) -> bool:
    flows = (key for key in operation.details if key.endswith("flow") or key in ("steps", "shape"))
    return operation.kind == "dose" or "duration" in operation.entry or any(flows)


def named_by(entry: Mapping[str, Any], key: str, example: str) -> Text | None:
    """A key that holds a name. It is read like a setting, as other types may have one so called."""
    if (value := entry.get(key)) is None:
        return None
    if not isinstance(value, Name) or value.where is None:
        raise CaseError.single(f"`{key}` takes a name", place(value), f"Write `{key}: {example}`.")
    return Text.at(value.name, value.where)


def read_procedure(unit: Text, model: Entries, entry: Entries, sources: Container[str]) -> Procedure:
    if not isinstance(entry.get("procedure", {}), dict):
        remedy = "Write one line for each, as in `fill: {charge: {from: feed, volume: 1 m3}, duration: 1 h}`."
        raise CaseError.single("a procedure is made of named operations", place(entry["procedure"]), remedy)
    of_type, own = (
        entries_at(unit.where, {"procedure": each.get("procedure") or {}}) for each in (model, entry)
    )
    faults, operations = Faults(), []
    for name, stated in merge(of_type, own)["procedure"].items():
        with faults.gathering():
            operations += [] if stated is None else [_operation(unit, name, stated)]
    faults.check()
    if not operations:
        remedy = "Give it `procedure`, with operations such as charge, heat, hold and transfer."
        raise CaseError.single(f"the vessel '{unit}' has no operations", unit.where, remedy, ("procedure",))
    _check_names(operations, model)
    links = [link for each in operations for link in each.links()]
    inlets = sorted(
        (each for each in links if each.side == "inlets"), key=partial(_inlet_rank, sources=sources)
    )
    outlets = sorted((each for each in reversed(links) if each.side == "outlets"), key=_outlet_rank)
    if vent := named_by(entry, VENT, "offgas"):
        outlets.append(Link(VENT, "outlets", [vent], None))
    return Procedure(tuple(operations), (*inlets, *outlets))


def _operation(unit: str, name: Text, stated: Entries) -> Operation:
    if not re.fullmatch(r"[^\W\d]\w*", name):
        remedy = "Use letters, digits and '_', and start with a letter."
        raise CaseError.single(f"'{name}' cannot name an operation", name.where, remedy)
    where, entry = replace(name.where, operation=f"{unit}.{name}"), _given(stated)
    kinds = [key for key in entry if key in KINDS]
    if len(kinds) != 1:
        remedy = f"Give it one of {', '.join(KINDS)}, as in `{name}: {{hold: {{}}, duration: 1 h}}`."
        raise CaseError.single("an operation does one thing" if kinds else "nothing is done", where, remedy)
    if "gas" in entry:
        entry["gas"] = _given(entry["gas"])
    operation = Operation(str(name), str(kinds[0]), _given(entry[kinds[0]]), entry, where)
    if operation.crystallizes:
        operation = _as_carried_out(operation)
    for key in (key for key in entry if key in _NOT_FOR.get(operation.kind, ())):
        raise operation.error(f"`{key}` does not go with `{operation.kind}`", key, "Remove it.")
    return operation


def _as_carried_out(crystallize: Operation) -> Operation:
    details = without(crystallize.details, "solid")
    cooling = [key for key in details if key in ("to", "rate", "max_rate")]
    dosing = [key for key in details if key not in cooling]
    if cooling and dosing:
        remedy = (
            "Use one operation for each, or give this one a `jacket_temperature` with `steps`. "
            "For a cooling profile, write `rate: {bounds: [...], steps: 4}`."
        )
        raise crystallize.error(f"`{dosing[0]}` is for an antisolvent, but it also cools", dosing[0], remedy)
    for key in details.keys() & {"to", "mass", "volume", "amount"}:
        details[key] = _guessed(details[key], is_upper=key != "to")
    if "antisolvent" in details:
        details["from"] = details.pop("antisolvent")
    return replace(crystallize, kind="cool" if cooling else "dose" if dosing else "hold", details=details)


def _guessed(value: Any, is_upper: bool) -> Any:
    """At the end of its range that surely crystallizes: an undersaturated batch has no slope to follow."""
    end = (value.get("bounds") or [None, None])[is_upper] if isinstance(value, Entries) else None
    return value if end is None else entries_at(value.where, {"guess": end} | value)


def _given(table: Entries) -> Entries:
    return entries_at(table.where, {key: value for key, value in table.items() if value is not None})


def _check_names(operations: list[Operation], model: Entries) -> None:
    """The flow at an operation's port is called `name[c]`, which must be nothing else."""
    sections = ("settings", "states", "definitions", "algebraics", "decisions", "controls")
    taken = {base_of(key) for section in sections for key in model.get(section) or () if "[" in key}
    taken |= {
        *(model.get("equilibria") or ()),
        *(_OF_CRYSTALS if any(op.crystallizes for op in operations) else ()),
    }
    taken |= {*_TALLIES, *(model.get("inlets") or ()), *(model.get("outlets") or ())}
    taken |= {name for each in operations for name in (each.start, each.gas_port, each.top_up_port)}
    for each in (each for each in operations if each.name in taken):
        raise each.error(f"'{each.name}' already has a meaning in a vessel", None, "Rename the operation.")


def _inlet_rank(link: Link, sources: Container[str]) -> tuple[bool, ...]:
    """The main inlet, which plain pipes and the modes of a task use, is the first that others may feed."""
    assert link.operation is not None
    is_side_feed, is_optional = link.port != link.operation.name, "when" in link.operation.entry
    return is_side_feed, is_optional, bool(link.others), all(other in sources for other in link.others)


def _outlet_rank(link: Link) -> tuple[bool, ...]:
    assert link.operation is not None
    return link.operation.kind != "transfer", "when" in link.operation.entry, bool(link.others)
