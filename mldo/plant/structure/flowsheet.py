"""One structure of the plant: the units that exist and the pipes that are open."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from typing import Any

from mldo.errors import CaseError
from mldo.expr.tree import Expr
from mldo.plant.procedure.operations import Operation, with_ports_of
from mldo.plant.structure.equipment import Equipment, Pipe, Port
from mldo.plant.structure.modes import Task
from mldo.plant.structure.superstructure import Superstructure


class Groups:
    """Disjoint sets."""

    def __init__(self) -> None:
        self._parents: dict[Hashable, Hashable] = {}

    def find(self, item: Hashable) -> Hashable:
        while self._parents.setdefault(item, item) != item:
            item = self._parents[item]
        return item

    def join(self, first: Hashable, second: Hashable) -> None:
        self._parents[self.find(second)] = self.find(first)


class Flowsheet:
    def __init__(
        self, plant: Superstructure, choices: Mapping[str, Any], holds: Callable[[Expr], bool]
    ) -> None:
        self.plant = plant
        self.task_of: dict[str, Task] = {}
        self.position: dict[str, int] = {}  # of a unit's group within its mode
        self.parallel: list[tuple[str, ...]] = []
        self._last: set[str] = set()
        for name, task in plant.tasks.items():
            if choices.get(name) not in task.modes:
                remedy = "Give the task the same modes in every alternative, or exclude this one by logic."
                raise CaseError.single(
                    f"'{name}' has no mode '{choices.get(name)}' here", task.name.where, remedy
                )
            mode = task.modes[choices[name]]
            self.parallel += mode
            self._last.update(*mode[-1:])
            for position, group in enumerate(mode):
                self.task_of |= dict.fromkeys(group, task)
                self.position |= dict.fromkeys(group, position)
        in_tasks = {unit for task in plant.tasks.values() for unit in task.units}
        self.units: dict[str, Equipment] = {
            name: unit
            for name, unit in plant.units.items()
            if name in self.task_of or (name not in in_tasks and holds(unit.when))
        }
        pipes = [pipe for pipe in plant.pipes if holds(pipe.when)]
        for name, task in plant.tasks.items():
            if task.entry.get("optional"):
                pipes = self._with_bypass(pipes, task, taken=not task.modes[choices[name]])
        self.pipes = [pipe for pipe in pipes if self._is_open(pipe)]
        self.operations: dict[str, list[Operation]] = {}  # of each vessel, those that are carried out
        for name, unit in self.units.items():
            if unit.procedure:
                self.operations[name] = [op for op in unit.procedure.operations if holds(op.when)]
                self.units[name] = replace(unit, model=with_ports_of(self.operations[name], unit.model))
        self._drop_idle_units()
        self._check_ends()

    def is_main(self, port: Port, side: str) -> bool:
        return port == self.plant.units[port.unit].main(side)

    def into(self, port: Port) -> list[Pipe]:
        return [pipe for pipe in self.pipes if pipe.receiver == port]

    def out_of(self, port: Port) -> list[Pipe]:
        return [pipe for pipe in self.pipes if pipe.sender == port]

    def _with_bypass(self, pipes: list[Pipe], task: Task, taken: bool) -> list[Pipe]:
        """Past a bypassed task, material goes where the task's product would have gone. A pipe that
        says the same is shut while the task runs."""
        crossing = [p for p in pipes if (p.sender.unit in task.units) != (p.receiver.unit in task.units)]
        entries = [
            p for p in crossing if p.receiver.unit in task.units and self.is_main(p.receiver, "inlets")
        ]
        exits = [p for p in crossing if p.sender.unit in task.units and self.is_main(p.sender, "outlets")]
        entries = [p for p in entries if self.plant.units[p.sender.unit].kind != "source"] or entries
        past = {
            (a.sender, b.receiver): replace(a, receiver=b.receiver, share=a.share or b.share)
            for a in entries
            for b in exits
        }
        others = [pipe for pipe in pipes if (pipe.sender, pipe.receiver) not in past]
        return [*others, *past.values()] if taken else others

    def _is_open(self, pipe: Pipe) -> bool:
        sender, receiver = pipe.sender.unit, pipe.receiver.unit
        if sender not in self.units or receiver not in self.units:
            return False
        from_main, to_main = self.is_main(pipe.sender, "outlets"), self.is_main(pipe.receiver, "inlets")
        task = self.task_of.get(sender)
        if task and task is self.task_of.get(receiver):
            return not (from_main and to_main) or self.position[receiver] == self.position[sender] + 1
        if task and from_main and sender not in self._last:
            return False
        return not (to_main and self.position.get(receiver))

    def _drop_idle_units(self) -> None:
        """A tank, mixer or source that no material reaches or leaves is not part of the structure."""
        while True:
            fed = {pipe.receiver.unit for pipe in self.pipes if self.is_main(pipe.receiver, "inlets")}
            drawn = {pipe.sender.unit for pipe in self.pipes}
            idle = {
                name
                for name, unit in self.units.items()
                if unit.kind != "batch" and name not in self.task_of
                if (unit.ports("inlets") and name not in fed) or (unit.ports("outlets") and name not in drawn)
            }
            if not idle:
                return
            self.units = {name: unit for name, unit in self.units.items() if name not in idle}
            self.pipes = [
                p for p in self.pipes if p.sender.unit in self.units and p.receiver.unit in self.units
            ]

    def _check_ends(self) -> None:
        for name, unit in self.units.items():
            self._check_operations(unit)
            ends = [(Port(name, str(port)), self.out_of, "from") for port in unit.ports("outlets")]
            if unit.ports("inlets"):
                ends.append((unit.main("inlets"), self.into, "into"))
            for port, pipes, direction in ends:
                if not pipes(port):
                    remedy = "Add a pipe, to a sink if need be, or exclude such structures by logic."
                    raise CaseError.single(f"no open pipe leads {direction} {port}", unit.name.where, remedy)

    def _check_operations(self, unit: Equipment) -> None:
        for side, pipes, key in (("inlets", self.into, "from"), ("outlets", self.out_of, "to")):
            for name, port in unit.ports(side).items():
                if "operation" in port and not pipes(Port(str(unit.name), str(name))):
                    message = (
                        "no open pipe brings the material"
                        if key == "from"
                        else "no open pipe takes the material"
                    )
                    remedy = f"Give it `{key}`, with a unit that is there whenever the operation is."
                    raise CaseError.single(message, name.where, remedy)

    def sections(self) -> dict[str, int]:
        """Units that run the same number of batches share a number; buffers separate them. Sources and
        tanks belong to the section that they feed or that feeds them."""
        groups = Groups()
        is_store = {name: unit.kind in ("tank", "source") for name, unit in self.units.items()}
        for pipe in self.pipes:
            sender = pipe.sender if is_store[pipe.sender.unit] else pipe.sender.unit
            if self.units[pipe.sender.unit].kind != "source" and not is_store[pipe.receiver.unit]:
                groups.join(sender, pipe.receiver.unit)
        for group in self.parallel:
            for name in group:
                groups.join(group[0], name)

        def end(port: Port) -> Hashable:
            return port if is_store[port.unit] else port.unit

        def has_batch_unit(item: Hashable) -> bool:
            root = groups.find(item)
            return any(u.kind == "batch" and groups.find(name) == root for name, u in self.units.items())

        for name, unit in self.units.items():
            feeds = [
                p
                for p in self.pipes
                if p.receiver.unit == name and self.units[p.sender.unit].kind != "source"
            ]
            if unit.kind == "tank" and feeds:
                groups.join(end(feeds[0].sender), name)
                for outlet in (Port(name, str(port)) for port in unit.ports("outlets")):
                    if unit.entry.get("decouple") is False or not has_batch_unit(outlet):
                        groups.join(name, outlet)
        roots = list(dict.fromkeys(groups.find(n) for n, unit in self.units.items() if unit.kind == "batch"))
        items: list[Any] = [*self.units, *(p.sender for p in self.pipes if is_store[p.sender.unit])]
        return {str(i): roots.index(groups.find(i)) if groups.find(i) in roots else 0 for i in items}
