"""The plant as the case describes it: units with their types, and the pipes between their ports."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from mldo.case.constants import Constants
from mldo.case.expansion.unit_type import expanded_type
from mldo.case.merge import merge, without
from mldo.case.nodes import Entries, Text, entries_at, place
from mldo.errors import CaseError, Faults, Where, suggest
from mldo.expr.indices import split_indices
from mldo.expr.tree import TRUE, UNITY, Call, Expr
from mldo.plant.procedure.operations import VESSEL_KEYS, Procedure, read_procedure
from mldo.plant.structure.unit_types import unit_type

_SOURCE_KEYS = ("composition", "mass_composition")
_SOLUTION_KEYS = ("concentration", "solvent")  # of a source, unless its type has settings by these names
_PORT_KEYS = {"inlets": ("draw",), "outlets": ("flow[c]", "temperature", "volume")}
_FOR_KIND = {"copies": "batch", "decouple": "tank"}
_GENERAL_KEYS = {"type", "description", "when", "size", "existing_size", "copies", "kinetics", "decouple"}
_GENERAL_KEYS |= {"phases", "constraints", "costs", "duration", *_SOURCE_KEYS}


@dataclass(frozen=True)
class Equipment:
    name: Text
    entry: Entries  # as the case gives it
    model: Entries  # its type, with bases and variants merged in
    variants: Mapping[str, Entries] = field(default_factory=dict)  # of its type, by their settings
    indexing: frozenset[str] = frozenset()  # the settings that have decided its sets and indices
    is_built_in: bool = False  # its type
    procedure: Procedure | None = (
        None  # of a vessel, whose `model` has only ports and phases until it is written
    )

    @property
    def kind(self) -> str:
        return self.model.get("kind") or "batch"

    @property
    def when(self) -> Expr:
        return self.entry.get("when") or TRUE

    @property
    def settings(self) -> dict[Any, Any]:
        special = VESSEL_KEYS if self.procedure else _SOLUTION_KEYS if self.is_solution else ()
        return {key: value for key, value in self.entry.items() if key not in (*_GENERAL_KEYS, *special)}

    @property
    def is_solution(self) -> bool:
        """Whether it is a source that is given by concentrations."""
        own = {split_indices(key)[0] for key in self.model.get("settings") or ()}
        return self.kind == "source" and any(key in self.entry and key not in own for key in _SOLUTION_KEYS)

    @property
    def contents(self) -> list[str]:
        """The components of a source."""
        if self.is_solution:
            solutes, solvent = self.entry.get("concentration"), self.entry.get("solvent")
            return [*(solutes if isinstance(solutes, dict) else ()), *([str(solvent)] if solvent else ())]
        return list(self.entry.get("composition") or self.entry.get("mass_composition") or ())

    @property
    def phases(self) -> list[str]:
        return list(self.model.get("phases") or ())

    def ports(self, side: str) -> dict[Any, Any]:
        """One that has the name of a phase is open in that, unless it names another."""
        phases = self.model.get("phases") or ()
        return {
            name: ({"phase": name} if name in phases else {}) | (port or {})
            for name, port in (self.model.get(side) or {}).items()
        }

    def main(self, side: str) -> Port:
        return Port(str(self.name), str(next(iter(self.ports(side)), "")))


@dataclass(frozen=True, order=True)
class Port:
    unit: str
    name: str

    def __str__(self) -> str:
        return f"{self.unit}.{self.name}"


@dataclass(frozen=True)
class Pipe:
    sender: Port
    receiver: Port
    when: Expr = TRUE
    share: Any = field(default=None, compare=False)
    where: Where | None = field(default=None, compare=False)


def has_steps(entry: Any) -> bool:
    """Whether a value that is left open may vary within a phase."""
    return isinstance(entry, dict) and (
        entry.get("shape") == "linear" or entry.get("steps") not in (None, UNITY)
    )


def read_equipment(data: Entries, constants: Constants) -> dict[str, Equipment]:
    faults, units, entries = Faults(), {}, data["plant"].get("units") or {}
    for name, entry in entries.items():
        with faults.gathering():
            if not entry or entry.get("type") is None:
                raise CaseError.single(f"the unit '{name}' has no type", name.where, "Add `type: reactor`.")
            if not re.fullmatch(r"\w+", name):
                raise CaseError.single(f"'{name}' cannot name a unit", name.where, "Use letters and digits.")
            entry = without(entry, *(key for key, value in entry.items() if value is None))
            model = unit_type(entry["type"], data.get("unit_types") or {})
            variants, is_built_in = (
                model.get("variants") or {},
                entry["type"] not in (data.get("unit_types") or ()),
            )
            for setting, variant in variants.items():
                if setting in entry:
                    _refuse_rivals(entry, setting, removed_by(variant) if is_built_in else [])
                    model = merge(model, variant)
            model, indexing = without(model, "variants"), frozenset[str]()
            _refuse_lists(entry, model)
            if "sets" in data or model.get("sets"):
                model, entry, indexing = expanded_type(model, entry, data, constants)
            units[str(name)] = unit = Equipment(name, entry, model, variants, indexing, is_built_in)
            if "procedure" not in model:
                _check(unit, variants, faults)
    sources = {name for name, unit in units.items() if unit.kind == "source"}
    for name, unit in units.items():
        with faults.gathering():
            if "procedure" in unit.model:
                procedure = read_procedure(unit.name, unit.model, unit.entry, sources)
                units[name] = vessel = replace(unit, model=procedure.outline(unit.model), procedure=procedure)
                _check(vessel, dict.fromkeys(unit.variants, entries_at(unit.model.where)), faults)
    faults.check()
    return units


def removed_by(variant: Mapping[str, Any]) -> list[str]:
    """The settings whose place that of the variant takes."""
    tables = (variant.get(section) or {} for section in ("settings", "controls"))
    return [name for table in tables for name, entry in table.items() if entry is None]


def _refuse_rivals(entry: Entries, setting: str, rivals: list[str]) -> None:
    for key in (key for key in entry if key in rivals):
        raise CaseError.single(f"`{key}` does not go with `{setting}`", key.where, "Keep one of them.")


def _refuse_lists(entry: Entries, model: Entries) -> None:
    """The format takes a list for any setting, as it may be the members of a set of the type."""
    listed = {name for name, members in (model.get("sets") or {}).items() if isinstance(members, list)}
    for key, value in entry.items():
        if isinstance(value, list) and key not in (*_GENERAL_KEYS, *listed, "procedure"):
            remedy = "Give one value, or {bounds: [lower, upper]}."
            remedy = suggest(key, listed, remedy) if listed else remedy
            raise CaseError.single(f"`{key}` takes no list", place(value, key.where), remedy)


def _check(unit: Equipment, variants: Mapping[str, Entries], faults: Faults) -> None:
    model = unit.model
    sections = ("settings", "controls", "decisions", "states", "algebraics", "definitions")
    holders = [model, *(phase or {} for phase in (model.get("phases") or {}).values())]
    known = [split_indices(key)[0] for h in holders for section in sections for key in h.get(section) or ()]
    for key in unit.entry:
        if key in _SOURCE_KEYS and unit.kind != "source":
            faults.add(f"only a source has a {key}", key.where, "Remove it, or feed the unit from a source.")
        elif key in _FOR_KIND and unit.kind != _FOR_KIND[key]:
            faults.add(f"`{key}` is for units of the kind {_FOR_KIND[key]}", key.where, "Remove it.")
        elif key not in known and key not in variants and key in unit.settings:
            remedy = suggest(key, [*known, *sorted(_GENERAL_KEYS), *(VESSEL_KEYS if unit.procedure else ())])
            if key == "procedure":
                remedy = "Use `type: vessel`."
            for setting, variant in variants.items():
                if any(key in (variant.get(section) or ()) for section in sections):
                    remedy = f"It applies only when `{setting}` is given."
            faults.add(f"a {unit.entry['type']} has no setting '{key}'", key.where, remedy)
    if (unit.kind == "batch") != bool(unit.phases):
        remedy = "Give the type `phases`, or make its `kind` passing or tank."
        faults.add("batch units, and only they, have phases", model.where, remedy)
    for side in ("inlets", "outlets"):
        for name, port in unit.ports(side).items():
            if "operation" in port:  # the procedure has made it
                continue
            if unit.kind == "batch" and port.get("phase") not in unit.phases:
                remedy = f"Set `phase` to one of: {', '.join(unit.phases)}."
                faults.add(f"the port '{name}' is open in no phase of its unit", name.where, remedy)
            if side == "outlets" and unit.kind != "source" and port.get("flow[c]") is None:
                faults.add(f"the outlet '{name}' has no flow", name.where, "Add `flow[c]: ...`.")
            if side == "inlets" and unit.kind == "source":
                faults.add("a source has no inlets", name.where, "Remove it, or make the `kind` tank.")
            read = () if unit.kind == "source" else _PORT_KEYS[side]
            for key in (key for key, value in port.items() if value and key not in ("phase", *read)):
                holder = "the outlet of a source" if unit.kind == "source" else f"an {side[:-1]}"
                faults.add(f"`{key}` has no effect on {holder}", place(key, name.where), "Remove it.")


def read_pipes(data: Entries, units: Mapping[str, Equipment]) -> list[Pipe]:
    """`a -> b | c -> d` is every pipe from each unit of one group to each other unit of the next."""
    faults, pipes = Faults(), {}
    for name, unit in units.items():
        for link in unit.procedure.links if unit.procedure else ():
            for text in link.others:
                with faults.gathering():
                    near = Port(name, link.port)
                    far = _far_port(text, "outlets" if link.side == "inlets" else "inlets", name, units)
                    ends = (far, near) if link.side == "inlets" else (near, far)
                    pipes[ends] = Pipe(*ends, TRUE, None, text.where)
    for entry in data["plant"].get("pipes") or ():
        with faults.gathering():
            text = entry.get("pipe")
            groups = unit_groups(text) if text is not None else []
            if len(groups) < 2:
                raise CaseError.single("a pipe needs two ends", entry.where, "Write 'sender -> receiver'.")
            for senders, receivers in zip(groups, groups[1:], strict=False):
                for sender, receiver in ((s, r) for s in senders for r in receivers):
                    ends = _port(sender, "outlets", units), _port(receiver, "inlets", units)
                    if ends[0].unit != ends[1].unit:
                        pipes[ends] = Pipe(*ends, entry.get("when") or TRUE, entry.get("share"), text.where)
                    elif len(senders) == len(receivers) == 1:
                        raise CaseError.single("a unit cannot feed itself", text.where, "Add a buffer.")
    faults.check()
    return [_while_carried_out(pipe, units) for pipe in pipes.values()]


def _far_port(text: Text, side: str, near: str, units: Mapping[str, Equipment]) -> Port:
    """What `from` or `to` names. Of another vessel, that is the operation which names this one."""
    port = _port(text, side, units)
    if port.unit == near:
        raise CaseError.single("a unit cannot feed itself", text.where, "Add a buffer.")
    if "." in text or (procedure := units[port.unit].procedure) is None:
        return port
    return Port(port.unit, procedure.counterpart(side, near, text, units[near].procedure) or port.name)


def _while_carried_out(pipe: Pipe, units: Mapping[str, Equipment]) -> Pipe:
    """The pipe of an optional operation is shut without it."""
    ends = ((pipe.sender, "outlets"), (pipe.receiver, "inlets"))
    conditions = [when for end, side in ends if (when := units[end.unit].ports(side)[end.name].get("when"))]
    return replace(pipe, when=Call("and", (pipe.when, *conditions), pipe.where)) if conditions else pipe


def unit_groups(text: Text) -> list[list[Text]]:
    groups: list[list[Text]] = [[]]
    for found in re.finditer(r"-+>|→|(?:(?!-+>)[^|→\s()])+", text):
        if found[0].endswith((">", "→")):
            groups.append([])
        else:
            groups[-1].append(Text.at(found[0], text.where.shifted(found.start(), len(found[0]))))
    if not all(groups) or sum(len(group) - 1 for group in groups) != text.count("|"):
        raise CaseError.single(f"cannot read '{text}'", text.where, "Join units with '->' or '|'.")
    return groups


def require_unit(name: str, units: Mapping[str, Equipment], where: Where) -> Equipment:
    if name not in units:
        raise CaseError.single(f"unknown unit '{name}'", where, suggest(name, units))
    return units[name]


def _port(text: Text, side: str, units: Mapping[str, Equipment]) -> Port:
    name, _, port = text.partition(".")
    unit = require_unit(name, units, text.where)
    ports = unit.ports(side)
    if not ports:
        raise CaseError.single(f"'{name}' has no {side}", text.where, "Check the direction of the pipe.")
    if port and port not in ports:
        raise CaseError.single(
            f"'{port}' is not among the {side} of '{name}'", text.where, suggest(port, ports)
        )
    return Port(name, port) if port else unit.main(side)
