"""Places the phases of all units on one line of stages. A transfer is one stage of sender and receiver."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter

from mldo.errors import CaseError
from mldo.expr.tree import ZERO, Call, Expr, Name, call, total
from mldo.plant.structure.equipment import Pipe, Port
from mldo.plant.structure.flowsheet import Flowsheet, Groups


@dataclass(eq=False)
class Stage:
    members: dict[str, str] = field(default_factory=dict)  # unit -> its phase, or "" if it has none
    pipes: list[Pipe] = field(default_factory=list)
    name: str = ""
    vents: list[Pipe] = field(default_factory=list)  # they are open in other stages too, and wait for nothing

    @property
    def duration(self) -> Expr:
        return Call("duration", (Name(self.name),))


class Timeline:
    def __init__(self, sheet: Flowsheet) -> None:
        self.sheet = sheet
        self._groups = Groups()
        self._stages: dict[Hashable, Stage] = {}
        self._vents = {pipe: phases for pipe in sheet.pipes if (phases := self._venting_phases(pipe))}
        self._pipes = [pipe for pipe in sheet.pipes if pipe not in self._vents]
        self._refuse_passing_loops()
        self._join()
        self._successions = self._fill()
        self.stages = self._ordered()
        for stage in self.stages:
            stage.name = self._name(stage)

    def stages_of(self, unit: str) -> list[Stage]:
        return [stage for stage in self.stages if unit in stage.members]

    def stages_along(self, pipe: Pipe) -> tuple[str, ...]:
        """Those in which it is open: one, unless it is a vent."""
        return tuple(stage.name for stage in self.stages if pipe in stage.pipes or pipe in stage.vents)

    def _venting_phases(self, pipe: Pipe) -> list[str]:
        phases: list[str] = (
            self.sheet.units[pipe.sender.unit].ports("outlets")[pipe.sender.name].get("phases", [])
        )
        if phases and self.sheet.units[pipe.receiver.unit].kind != "tank":
            message = f"a vent is open all the time, but '{pipe.receiver.unit}' cannot always receive"
            raise CaseError.single(message, pipe.where, "Lead it to a sink or a buffer.")
        return phases

    def _node(self, port: Port, side: str) -> Hashable | None:
        """What a port is synchronized with. Sources and the inlets of tanks are always ready."""
        unit = self.sheet.units[port.unit]
        if unit.kind == "batch":
            return port.unit, str(unit.ports(side)[port.name]["phase"])
        if unit.kind == "passing":
            return port.unit
        return port if unit.kind == "tank" and side == "outlets" else None

    def _ends(self, pipe: Pipe) -> list[Hashable]:
        nodes = self._node(pipe.sender, "outlets"), self._node(pipe.receiver, "inlets")
        if nodes == (None, None):
            remedy = "Pipe the source to a batch unit, a mixer or a separator instead."
            raise CaseError.single("nothing sets the time at which this pipe is open", pipe.where, remedy)
        return [node for node in nodes if node is not None]

    def _refuse_passing_loops(self) -> None:
        senders: dict[str, list[str]] = {
            n: [] for n, unit in self.sheet.units.items() if unit.kind == "passing"
        }
        for pipe in self.sheet.pipes:
            senders.get(pipe.receiver.unit, []).append(pipe.sender.unit)
        try:
            TopologicalSorter(senders).prepare()
        except CycleError as error:
            raise self._loop_error(error.args[1][0]) from None

    def _join(self) -> None:
        for pipe in self._pipes:
            ends = self._ends(pipe)
            self._groups.join(ends[0], ends[-1])
        for first, *others in self.sheet.parallel:
            for other in others:
                for phase in self.sheet.units[first].phases:
                    self._groups.join((first, phase), (other, phase))

    def _stage(self, node: Hashable) -> Stage:
        return self._stages.setdefault(self._groups.find(node), Stage())

    def _fill(self) -> list[tuple[Stage, Stage]]:
        successions: list[tuple[Stage, Stage]] = []
        for name, unit in self.sheet.units.items():
            own = [self._stage((name, phase)) for phase in unit.phases]
            if len(set(own)) < len(own):
                raise self._loop_error(name)
            for stage, phase in zip(own, unit.phases, strict=True):
                stage.members[name] = str(phase)
            successions += zip(own, own[1:], strict=False)
        for pipe, phases in self._vents.items():
            for stage in (self._stage((pipe.sender.unit, phase)) for phase in phases):
                stage.vents.append(pipe)
                stage.members.setdefault(pipe.receiver.unit, "")
        for pipe in self._pipes:
            stage = self._stage(self._ends(pipe)[0])
            stage.pipes.append(pipe)
            for port in (pipe.sender, pipe.receiver):
                stage.members.setdefault(port.unit, "")
        return list(dict.fromkeys(successions))

    def _loop_error(self, unit: str) -> CaseError:
        message = f"the pipes ask '{unit}' to receive material of its own batch"
        return CaseError.single(message, self.sheet.units[unit].name.where, "Recycle through a buffer.")

    def _ordered(self) -> list[Stage]:
        stages = list(self._stages.values())
        before = {stage: [a for a, b in self._successions if b is stage] for stage in stages}
        try:
            TopologicalSorter(before).prepare()
        except CycleError as error:
            raise self._loop_error(next(iter(error.args[1][0].members))) from None
        # A tank fills before it empties, unless that closes a circle: then it is a recycle.
        for filling in stages:
            for emptying in stages:
                stored = {pipe.receiver.unit for pipe in (*filling.pipes, *filling.vents)} & {
                    p.sender.unit for p in emptying.pipes
                }
                if filling is not emptying and any(self.sheet.units[n].kind == "tank" for n in stored):
                    before[emptying].append(filling)
                    try:
                        TopologicalSorter(before).prepare()
                    except CycleError:
                        before[emptying].pop()
        ordered: list[Stage] = []
        while len(ordered) < len(stages):
            ready = [s for s in stages if s not in ordered and all(b in ordered for b in before[s])]
            next_in_unit = [s for s in ready if ordered and (ordered[-1], s) in self._successions]
            ordered.append((next_in_unit or ready)[0])
        return ordered

    def _name(self, stage: Stage) -> str:
        """After the first unit that has a phase in it, of which `unit.phase` of any other is an alias.
        Failing that, after the tank outlet that feeds it, or its first passing unit."""
        units = self.sheet.units
        names = [f"{unit}.{phase}" for unit, phase in stage.members.items() if phase]
        names += [str(pipe.sender) for pipe in stage.pipes if units[pipe.sender.unit].kind == "tank"]
        return [*names, *(unit for unit in stage.members if units[unit].kind == "passing")][0]

    def schedule(self) -> tuple[dict[str, Expr], list[Expr]]:
        """When each stage starts if no unit ever waits, and the constraints that this takes where
        material parts and meets again."""
        offsets: dict[Stage, dict[Stage, int]] = {}  # a start as a signed count of durations
        starts: dict[str, Expr] = {}
        ties: list[Expr] = []

        def as_expr(counts: dict[Stage, int]) -> Expr:
            return total(
                s.duration if n > 0 else -s.duration for s, n in counts.items() for _ in range(abs(n))
            )

        for previous, root in zip([None, *self.stages], self.stages, strict=False):
            if root in offsets:
                continue
            offsets[root] = {} if previous is None else _plus(offsets[previous], previous, 1)
            reached = [root]
            for stage in reached:
                for first, second in self._successions:
                    if stage is first and second not in offsets:
                        offsets[second] = _plus(offsets[first], first, 1)
                        reached.append(second)
                    elif stage is second and first not in offsets:
                        offsets[first] = _plus(offsets[second], first, -1)
                        reached.append(first)
        for first, second in self._successions:
            if (end := _plus(offsets[first], first, 1)) != offsets[second]:
                ties.append(call("=", as_expr(end), as_expr(offsets[second])))
        for stage in self.stages:
            starts[stage.name] = as_expr(offsets[stage]) if offsets[stage] else ZERO
        return starts, ties


def _plus(counts: dict[Stage, int], stage: Stage, change: int) -> dict[Stage, int]:
    changed = counts | {stage: counts.get(stage, 0) + change}
    return {key: count for key, count in changed.items() if count}
