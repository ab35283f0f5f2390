"""Every way the plant could be: its choices, and the logic that ties them to units and pipes."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from mldo.case.constants import Constants
from mldo.case.nodes import Entries, Text
from mldo.errors import CaseError, Faults
from mldo.expr.tree import TRUE, Call, Expr, Name, Num, expressions_in, names_in
from mldo.plant.chemistry.components import slots
from mldo.plant.structure.effects import Effects
from mldo.plant.structure.equipment import Pipe, Port, read_equipment, read_pipes
from mldo.plant.structure.modes import BYPASS, Task, read_tasks
from mldo.plant.structure.sizes import Sizing, read_sizing, sized_unit


def _any(propositions: Iterable[Expr]) -> Expr:
    return Call("or", tuple(propositions))


class Superstructure:
    def __init__(self, data: Entries, pins: Mapping[str, Text], constants: Constants) -> None:
        self.data = data
        self.units = read_equipment(data, constants)
        if not any(unit.kind == "batch" for unit in self.units.values()):
            remedy = "Add one under `units`, such as a reactor: batch units make the time line."
            raise CaseError.single("the plant has no batch unit", data["plant"].where, remedy)
        faults = Faults()
        self.sizes: dict[str, Sizing] = {}
        for name, unit in self.units.items():
            with faults.gathering():
                if sizing := read_sizing(unit, pins, constants):
                    self.sizes[name] = sizing
        with faults.gathering():
            self.pipes = read_pipes(data, self.units)
            self.tasks = read_tasks(data, self.units, self.pipes, self._identities(pins))
        faults.check()
        effects = Effects(data, self.tasks, faults)
        effects.check_tasks(self.units)
        effects.check_costs(self.units, self.sizes)
        effects.check_crystallization(self.units)
        effects.check_shares(self.pipes, self.units)
        self.units = {name: effects.settled(unit, self.sizes.get(name)) for name, unit in self.units.items()}
        faults.check()

    def _identities(self, pins: Mapping[str, Text]) -> dict[str, object]:
        """A unit that an expression or a pin singles out has no twin."""
        words = [name for expr in expressions_in(self.data) for name in names_in(expr)]
        words += [text for name, value in pins.items() if not sized_unit(name) for text in (name, value)]
        words += list(self.data.get("phases") or ())
        singled_out = {part for word in words for part in re.findall(r"\w+", word)}
        return {
            name: name
            if name in singled_out
            else (repr(sorted(unit.entry.items())), name in self.sizes and self.sizes[name].known)
            for name, unit in self.units.items()
        }

    def choices(self) -> dict[Any, tuple[Any, ...]]:
        """Name -> alternatives; (False, True) for a Boolean."""
        found: dict[Any, tuple[Any, ...]] = {task.name: tuple(task.modes) for task in self.tasks.values()}
        found |= {slot: tuple(map(str, options)) for slot, options in slots(self.data).items()}
        for name, sizing in self.sizes.items():
            if sizing.may_be_enlarged:
                found[Text.at(f"{name}.enlarged", self.units[name].name.where)] = (False, True)
        return found

    def facts(self) -> dict[str, Expr]:
        """Booleans that follow from the choices: `U1.used`, and a task's name for "it is run"."""
        facts = {f"{name}.used": self._used(name) for name in self.units}
        for name, task in self.tasks.items():
            facts[name] = Call("not", (Name(f"{name}.{BYPASS}"),)) if BYPASS in task.modes else TRUE
        return facts

    def _tasks_of(self, unit: str) -> list[Task]:
        return [task for task in self.tasks.values() if unit in task.units]

    def _modes_with(self, unit: str, task: Task, groups: slice = slice(None)) -> Expr:
        return _any(
            Name(f"{task.name}.{name}")
            for name, mode in task.modes.items()
            if any(unit in group for group in mode[groups])
        )

    def _used(self, unit: str) -> Expr:
        tasks = self._tasks_of(unit)
        return _any(self._modes_with(unit, task) for task in tasks) if tasks else self.units[unit].when

    def rules(self) -> list[tuple[Expr, str]]:
        """Propositions that the equipment implies, each with its meaning."""
        rules: list[tuple[Expr, str]] = []
        for name, unit in self.units.items():
            where, used, tasks = unit.name.where, Name(f"{name}.used"), self._tasks_of(name)
            implied: list[tuple[Expr, Expr, str]] = []
            if tasks and unit.when != TRUE:
                implied.append((used, unit.when, "exists only `when` its condition holds"))
            if name in self.sizes and self.sizes[name].may_be_enlarged:
                implied.append((Name(f"{name}.enlarged"), used, "is enlarged only if it is used"))
            if name in self.sizes and self.sizes[name].known == 0:
                implied.append((used, _any(()), "has size 0 and cannot be used"))
            if len(tasks) > 1:
                shared = Call("atmost", (Num(1.0), *(self._modes_with(name, task) for task in tasks)))
                implied.append((used, shared, "serves one task at most"))
            for task in tasks:
                for side, groups in (("inlets", slice(1)), ("outlets", slice(-1, None))):
                    if unit.ports(side) and not unit.ports(side)[unit.main(side).name].get("when"):
                        need = self._connected(unit.main(side), task)
                        implied.append((self._modes_with(name, task, groups), need, "needs an open pipe"))
            rules += [(Call("implies", (a, b), where), f"{name} {meaning}") for a, b, meaning in implied]
        batch_units = [Name(f"{name}.used") for name, unit in self.units.items() if unit.kind == "batch"]
        return [*rules, (Call("or", tuple(batch_units), self.data["plant"].where), "a batch unit is used")]

    def _connected(self, port: Port, task: Task) -> Expr:
        """Whether a pipe from outside `task` to `port` is open at its far end."""
        ends = []
        for pipe in self.pipes:
            if port in (pipe.sender, pipe.receiver):
                far = pipe.receiver if port == pipe.sender else pipe.sender
                if far.unit not in task.units or len(self._tasks_of(far.unit)) > 1:
                    ends.append(Call("and", (pipe.when, self._reachable(far, pipe))))
        return _any(ends)

    def _reachable(self, port: Port, pipe: Pipe) -> Expr:
        side, groups = ("outlets", slice(-1, None)) if port == pipe.sender else ("inlets", slice(1))
        tasks = self._tasks_of(port.unit)
        if not tasks or port != self.units[port.unit].main(side):
            return self._used(port.unit)
        bypassed = [Name(f"{task.name}.{BYPASS}") for task in tasks if BYPASS in task.modes]
        return _any([*(self._modes_with(port.unit, task, groups) for task in tasks), *bypassed])
