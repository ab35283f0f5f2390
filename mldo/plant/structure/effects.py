"""Sees to it that every key of a unit has an effect: one that nothing reads is made to hold, or refused.

This looks at the case as a whole, so a key passes if any structure, cost or output could read it.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from mldo.case.merge import merge, without
from mldo.case.nodes import Entries, entries_at, place
from mldo.errors import Faults, suggest
from mldo.expr.indices import split_indices
from mldo.expr.tree import UNITY, Call, Expr, Name, expressions_in, names_in, total
from mldo.plant.structure.equipment import Equipment, Pipe, has_steps
from mldo.plant.structure.modes import Task
from mldo.plant.structure.rates import check_rates, may_be_bought, rates_of
from mldo.plant.structure.sizes import Sizing

_READ_OF_SOURCES = ("temperature", "price", "flow", "molar_flow", "mass_flow")  # by pipes and costs
_READ_BY_STREAMS = ("crystal_size", "size_deviation")
_READ_BY_OPERATIONS = ("conductance", "desorbing", "size")
_FROM_KINETICS = {"formation", "reaction_heat", "rate"}
_DISCRETE = ("values", "boolean", "integer", "step")


class Effects:
    def __init__(self, data: Entries, tasks: Mapping[str, Task], faults: Faults) -> None:
        self.data, self.tasks, self.faults = data, tasks, faults
        self.alternatives = list(_alternatives(data))
        self.named: dict[str, set[str]] = defaultdict(set)  # by unit: the names of it that the case uses
        for name in _bases(data):
            unit, _, local = name.partition(".")
            self.named[unit].add(local)
        self._read: dict[str, set[str]] = {}

    def settled(self, unit: Equipment, sizing: Sizing | None) -> Equipment:
        """The unit, with a size that nothing reads as a limit on what it holds."""
        for key in unit.entry:
            if not self._may_change(unit, key) and (fault := self._idle(unit, key, sizing)):
                self.faults.add(f"`{key}` of {unit.name} has no effect: {fault[0]}", key.where, fault[1])
        if not self._may_change(unit, "phases"):
            self._check_controls([unit], unit.entry.get("phases"))
        if sizing is None or self._may_change(unit, "size") or self._reads_size(unit, sizing):
            return unit
        where = place(unit.entry["size"], unit.name.where)
        if (held := _held(unit, where)) is None:
            remedy = "Remove it, or use `size` in a constraint or a cost of the unit."
            self.faults.add(f"`size` of {unit.name} has no effect: nothing reads it", where, remedy)
            return unit
        limit = entries_at(unit.model.where, {"constraints": [Call("<=", (held, Name("size")), where)]})
        return replace(unit, model=merge(unit.model, limit))

    def check_tasks(self, units: Mapping[str, Equipment]) -> None:
        if any(each.get(key) for each in self.alternatives for key in ("tasks", "plant", "unit_types")):
            return
        for task in self.tasks.values():
            members, chosen = [units[name] for name in task.units], task.entry.get("kinetics")
            if self._has_reactions(chosen) and not any(self.read(unit) & _FROM_KINETICS for unit in members):
                message = f"`kinetics` of the task '{task.name}' has no effect: none of its units reacts"
                self.faults.add(message, place(chosen), "Remove it, or use a type that reads formation[c].")
            self._check_controls(members, task.entry.get("phases"))

    def check_costs(self, units: Mapping[str, Equipment], sizes: Mapping[str, Sizing]) -> None:
        if not any(each.get("plant") for each in self.alternatives):
            check_rates(self.data.get("costs") or {}, units, sizes, self.faults)

    def check_crystallization(self, units: Mapping[str, Equipment]) -> None:
        operations = [each for unit in units.values() if unit.procedure for each in unit.procedure.operations]
        may_change = any(each.get(key) for each in self.alternatives for key in ("plant", "unit_types"))
        if not may_change and not any(each.crystallizes for each in operations):
            for solid in (name for name, entry in (self.data.get("crystallization") or {}).items() if entry):
                remedy = "Give a vessel a `crystallize` operation, or remove it."
                self.faults.add(f"the crystallization of {solid} has no effect", solid.where, remedy)

    def check_shares(self, pipes: list[Pipe], units: Mapping[str, Equipment]) -> None:
        """One entry may stand for many pipes, and passes if any of them divides a flow."""
        if any((each.get("plant") or {}).get("pipes") for each in self.alternatives):
            return
        may_bypass = any(task.entry.get("optional") for task in self.tasks.values())
        entries: dict[Any, list[Pipe]] = defaultdict(list)
        for pipe in (pipe for pipe in pipes if pipe.share not in (None, UNITY)):
            entries[pipe.where].append(pipe)
        for where, listed in entries.items():
            senders = {pipe.sender for pipe in listed if units[pipe.sender.unit].kind != "source"}
            if not senders:
                remedy = "Remove it, or give each pipe a source with a flow of its own."
                self.faults.add(
                    "`share` has no effect: each pipe of a source draws separately", where, remedy
                )
            elif not may_bypass and sum(pipe.sender in senders for pipe in pipes) == len(senders):
                message = f"`share` has no effect: no other pipe leads from {min(senders)}"
                self.faults.add(message, where, "Remove it, or pipe the rest to a sink.")

    def read(self, unit: Equipment) -> set[str]:
        """The unit's names, without indices, that anything reads."""
        if unit.name in self._read:
            return self._read[unit.name]
        changes = [task.entry.get("phases") for task in self.tasks.values() if unit.name in task.units]
        tables = [unit.model.get("phases"), unit.entry.get("phases"), *changes]
        phases = [phase for table in tables if isinstance(table, dict) for phase in table.values() if phase]
        uses: dict[str, set[str]] = defaultdict(set)
        uses |= {name: {"temperature", "concentration"} for name in _FROM_KINETICS}
        pending = {"energy", *self.named[unit.name], *(_READ_OF_SOURCES if unit.kind == "source" else ())}
        pending |= {*unit.indexing, *_READ_BY_STREAMS, *(_READ_BY_OPERATIONS if unit.procedure else ())}
        for holder in (unit.model, *phases):
            pending |= _bases(without(holder, "definitions", "settings", "phases"))
            for name, value in (*_items(holder, "definitions"), *_items(holder, "settings")):
                uses[split_indices(name)[0]] |= _bases(value)
            pending |= unit.settings.keys() & _declared([holder], "definitions")  # these are limits
        pending |= _bases([unit.entry.get("constraints"), unit.entry.get("costs")])
        pending |= {split_indices(name)[0] for name in unit.model.get("profiles") or ()}
        pending |= {port["draw"] for port in unit.ports("inlets").values() if port.get("draw")}
        found = self._read[unit.name] = set()
        while pending := pending - found:
            found |= pending
            pending = set().union(*(uses[name] for name in pending))
        return found

    def _may_change(self, unit: Equipment, key: str) -> bool:
        """Whether an alternative other than the one that gives `key` could bring what reads it."""
        entries = [
            ((each.get("plant") or {}).get("units") or {}).get(unit.name) for each in self.alternatives
        ]
        changes_types = any(each.get("unit_types") for each in self.alternatives)
        return changes_types or any(entry and key not in entry for entry in entries)

    def _has_reactions(self, kinetics: str | None) -> bool:
        return bool((self.data.get("kinetics") or {}).get(kinetics))

    def _idle(self, unit: Equipment, key: str, sizing: Sizing | None) -> tuple[str, str] | None:
        """Why `key` has no effect, and the remedy."""
        value, phases = unit.entry[key], (unit.model.get("phases") or {}).items()
        if unit.procedure and (fault := unit.procedure.idle(key, unit.entry)):
            return fault
        if key == "existing_size" and sizing is None:
            return "the unit has no `size`", "Give it `size`."
        if key == "decouple" and not unit.ports("outlets"):
            return "nothing leaves the unit", "Remove it."
        if key == "kinetics" and self._has_reactions(value) and not self.read(unit) & _FROM_KINETICS:
            return (
                f"a {unit.entry['type']} does not react",
                "Remove it, or use a type that reads formation[c].",
            )
        if key == "duration" and phases:
            changed = (unit.model.get("procedure") or {}) | (unit.entry.get("phases") or {})
            if all(((own or {}) | (changed.get(name) or {})).get("duration") for name, own in phases):
                return "each phase has a duration of its own", "Remove it, or change those under `phases`."
        return self._idle_setting(unit, key) if key in unit.settings else None

    def _idle_setting(self, unit: Equipment, key: str) -> tuple[str, str] | None:
        holders = [unit.model, *(phase or {} for phase in (unit.model.get("phases") or {}).values())]
        entry = unit.entry[key] if isinstance(unit.entry[key], dict) else {}
        is_control = key in _declared(holders, "controls")
        if is_control or key in _declared(holders, "settings", "decisions"):
            if key not in unit.variants and key not in self.read(unit):
                return "nothing reads it", "Remove it, or use it in an equation, a constraint or a cost."
            is_stepped = any(map(has_steps, (entry, *entry.values())))
            if (
                is_stepped
                and not is_control
                and (unit.kind != "passing" or key in _declared(holders, "decisions"))
            ):
                return "it is constant over a batch, so it has no steps", "Remove `steps` and `shape`."
        elif key in _declared(holders, "definitions", "states", "algebraics"):
            is_vain = "bounds" not in entry and any(word in entry for word in ("steps", "shape"))
            if is_vain or any(entry.get(word) for word in _DISCRETE):
                return "it follows from the unit's equations", "Limit it with {bounds: [lower, upper]}."
        return None

    def _check_controls(self, units: list[Equipment], changes: Any) -> None:
        """Those that `changes` to the phases of `units` declare."""
        for phase in changes.values() if isinstance(changes, dict) else ():
            for name, _ in _items(phase or {}, "controls"):
                if not any(split_indices(name)[0] in self.read(unit) for unit in units):
                    known = _declared([unit.model for unit in units], "controls")
                    message = f"the control '{name}' has no effect: nothing reads it"
                    self.faults.add(message, name.where, suggest(name, sorted(known), "Remove it."))

    def _reads_size(self, unit: Equipment, sizing: Sizing) -> bool:
        if sizing.known == 0:  # which rules the unit out
            return True
        prices = [each.get("costs") or {} for each in (self.data, *self.alternatives)]
        if may_be_bought(unit, sizing) and any(rates_of(unit, "amortization", each) for each in prices):
            return True
        if any(rates_of(unit, "occupation", each).get("per_size") for each in prices):
            return True
        return "size" in self.read(unit)


def _held(unit: Equipment, where: Any) -> Expr | None:
    """Its `volume`, or failing that what it receives in a batch, provided that all of it stays a while."""
    if "volume" in _declared([unit.model], "definitions", "states", "algebraics"):
        return Name("volume", where)
    inlets, outlets = unit.ports("inlets"), unit.ports("outlets")
    flows_through = {port.get("phase") for port in inlets.values()} & {
        p.get("phase") for p in outlets.values()
    }
    if not inlets or unit.kind == "passing" or (unit.kind == "batch" and flows_through):
        return None
    return Call("integral", (total(Name(f"{port}.volume", where) for port in inlets),), where)


def _alternatives(holder: Mapping[str, Any]) -> Iterator[Mapping[str, Any]]:
    for _, options in _items(holder, "disjunctions"):
        for fragment in filter(None, options.values()):
            yield fragment
            yield from _alternatives(fragment)


def _items(holder: Mapping[str, Any], section: str) -> list[tuple[Any, Any]]:
    return [(name, value) for name, value in (holder.get(section) or {}).items() if value is not None]


def _declared(holders: Iterable[Mapping[str, Any]], *sections: str) -> set[str]:
    return {split_indices(key)[0] for each in holders for part in sections for key in each.get(part) or ()}


def _bases(value: object) -> set[str]:
    return {split_indices(name)[0] for expr in expressions_in(value) for name in names_in(expr)}
