"""The ways in which a task can use its units: alone, in parallel or in series."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import islice

from mldo import limits
from mldo.case.nodes import Entries, Text, entries_at
from mldo.errors import CaseError, Faults
from mldo.plant.structure.equipment import Equipment, Pipe, require_unit, unit_groups

BYPASS = "bypass"
Mode = tuple[tuple[str, ...], ...]  # groups in series, each of units in parallel


@dataclass(frozen=True)
class Task:
    name: Text
    entry: Entries
    units: tuple[str, ...]
    modes: dict[str, Mode]
    twins: tuple[tuple[str, ...], ...]  # classes of interchangeable units; studies sort their sizes


def mode_name(mode: Mode) -> str:
    return " -> ".join(" | ".join(group) for group in mode)


class _Piping:
    """Which of a task's units the main pipes lead into, out of, and between."""

    def __init__(self, members: tuple[str, ...], units: Mapping[str, Equipment], pipes: list[Pipe]) -> None:
        self.fed: set[str] = {name for name in members if not units[name].ports("inlets")}
        self.drained: set[str] = {name for name in members if not units[name].ports("outlets")}
        self.links: set[tuple[str, str]] = set()
        for pipe in pipes:
            sender, receiver = pipe.sender.unit, pipe.receiver.unit
            from_main = pipe.sender == units[sender].main("outlets")
            to_main = pipe.receiver == units[receiver].main("inlets")
            if sender in members and receiver in members:
                if from_main and to_main:
                    self.links.add((sender, receiver))
            elif receiver in members and to_main:
                self.fed.add(receiver)
            elif sender in members and from_main:
                self.drained.add(sender)

    def lacks(self, mode: Mode) -> str | None:
        """The first pipe that `mode` needs and the plant does not have."""
        needs = [f"into {name} from outside the task" for name in mode[0] if name not in self.fed]
        for senders, receivers in zip(mode, mode[1:], strict=False):
            needs += [f"{s} -> {r}" for s in senders for r in receivers if (s, r) not in self.links]
        needs += [f"from {name} out of the task" for name in mode[-1] if name not in self.drained]
        return next(iter(needs), None)


def read_tasks(
    data: Entries, units: Mapping[str, Equipment], pipes: list[Pipe], identities: Mapping[str, object]
) -> dict[str, Task]:
    """Units with equal `identities` differ in nothing but their name and, perhaps, their pipes."""
    entries = {name: entry or entries_at(name.where) for name, entry in (data.get("tasks") or {}).items()}
    faults, tasks = Faults(), {}
    joining: dict[str, list[str]] = {name: [] for name in entries}
    listed = {name: _listed_units(entry, units, faults) for name, entry in entries.items()}
    faults.check()
    taken = {unit for members in listed.values() for unit in members}
    spare = tuple(name for name, unit in units.items() if unit.kind == "batch" and name not in taken)
    open_to_all = [name for name in entries if not listed[name]]
    if open_to_all and (not spare or len(open_to_all) > 1):
        remedy = "List them, as in `units: [R1, R2]`, or give `modes`."
        raise CaseError.single(f"which units run the task '{open_to_all[0]}'?", open_to_all[0].where, remedy)
    for unit in spare:
        takers = [
            name
            for name, entry in entries.items()
            if not entry.get("units") and _stands_in(unit, listed[name], units, pipes)
        ]
        if len(takers) > 1:
            remedy = "List `units` in the tasks."
            message = f"'{unit}' could serve both '{takers[0]}' and '{takers[1]}'"
            raise CaseError.single(message, units[unit].name.where, remedy)
        for name in takers or open_to_all:
            joining[name].append(unit)
    for name, entry in entries.items():
        with faults.gathering():
            members = (*listed[name], *joining[name])
            modes = _modes(name, entry, members, units, pipes, identities)
            twins = () if entry.get("modes") else _twins(members, pipes, identities)
            tasks[str(name)] = Task(name, entry, members, modes, twins)
    faults.check()
    return tasks


def _stands_in(
    spare: str, members: tuple[str, ...], units: Mapping[str, Equipment], pipes: list[Pipe]
) -> bool:
    """Whether a unit that no task lists is one more of this task's: like one of them, and piped beside it."""

    def neighbours(name: str) -> set[object]:
        main_in, main_out = units[name].main("inlets"), units[name].main("outlets")
        senders = {("from", pipe.sender) for pipe in pipes if pipe.receiver == main_in}
        return senders | {("to", pipe.receiver) for pipe in pipes if pipe.sender == main_out}

    return any(
        all(units[spare].entry.get(key) == units[member].entry.get(key) for key in ("type", "kinetics"))
        and neighbours(spare) & neighbours(member)
        for member in members
    )


def _modes(
    task: Text,
    entry: Entries,
    members: tuple[str, ...],
    units: Mapping[str, Equipment],
    pipes: list[Pipe],
    identities: Mapping[str, object],
) -> dict[str, Mode]:
    """The listed modes, and all that the pipes allow with a unit which no listed mode has."""
    piping = _Piping(members, units, pipes)
    modes = _listed_modes(entry, piping, units)
    named = {unit for mode in modes.values() for group in mode for unit in group}
    others = tuple(unit for unit in members if unit not in named)
    for mode in (
        _derived_modes(task, members, piping, units, _twins(others, pipes, identities)) if others else ()
    ):
        if any(unit in others for group in mode for unit in group):
            modes.setdefault(mode_name(mode), mode)
    if not modes:
        remedy = "Pipe at least one of its units from a source and on to a sink."
        raise CaseError.single(f"the pipes allow no mode for the task '{task}'", task.where, remedy)
    return modes | ({BYPASS: ()} if entry.get("optional") else {})


def _listed_units(entry: Entries, units: Mapping[str, Equipment], faults: Faults) -> tuple[str, ...]:
    names = list(entry.get("units") or ())
    with faults.gathering():
        for text in (entry.get("modes") or {}).values():
            names += [name for group in unit_groups(text) for name in group] if text is not None else []
    for name in names:
        with faults.gathering():
            require_unit(name, units, name.where)
    return tuple(dict.fromkeys(map(str, names)))


def _listed_modes(entry: Entries, piping: _Piping, units: Mapping[str, Equipment]) -> dict[str, Mode]:
    faults, modes = Faults(), {}
    for name, text in (entry.get("modes") or {}).items():
        if text is None:
            continue
        modes[str(name)] = mode = tuple(tuple(map(str, group)) for group in unit_groups(text))
        used = [unit for group in mode for unit in group]
        if name == BYPASS:
            faults.add(f"'{BYPASS}' names the mode that skips a task", name.where, "Use `optional: true`.")
        elif len(set(used)) < len(used):
            faults.add(f"the mode '{name}' uses a unit twice", text.where, "Name each unit once.")
        elif pipe := piping.lacks(mode):
            remedy = "Add the pipe under plant.pipes, or remove the mode."
            faults.add(
                f"the pipes do not allow the mode '{name}': there is no pipe {pipe}", text.where, remedy
            )
        elif any(units[unit].phases != units[group[0]].phases for group in mode for unit in group):
            faults.add("units in parallel must have the same phases", text.where, "Use units of one type.")
    faults.check()
    return modes


def _derived_modes(
    task: Text,
    members: tuple[str, ...],
    piping: _Piping,
    units: Mapping[str, Equipment],
    twins: tuple[tuple[str, ...], ...],
) -> list[Mode]:
    # Twins are taken in order, so that arrangements which differ only in names appear once.
    elder = {name: group[i - 1] for group in twins for i, name in enumerate(group) if i}

    def free(chosen: tuple[str, ...]) -> list[str]:
        return [name for name in members if name not in chosen and elder.get(name) in (None, *chosen)]

    def parallel(chosen: tuple[str, ...]) -> Iterator[Mode]:
        for name in free(chosen):
            fits = not chosen or (
                members.index(name) > members.index(chosen[-1])
                and units[name].phases == units[chosen[0]].phases
            )
            if fits and not piping.lacks(((name,),)):
                yield ((*chosen, name),)
                yield from parallel((*chosen, name))

    def series(chosen: tuple[str, ...]) -> Iterator[Mode]:
        for name in free(chosen):
            if (chosen[-1], name) in piping.links if chosen else name in piping.fed:
                yield tuple((unit,) for unit in (*chosen, name))
                yield from series((*chosen, name))

    found = [*islice(parallel(()), limits.MODES), *islice(series(()), limits.MODES)]
    if len(found) >= limits.MODES:
        message = f"the pipes allow more modes for '{task}' than the limit of {limits.MODES:,}"
        raise CaseError.single(message, task.where, "List `modes` for all its units, or remove pipes.")
    return sorted((mode for mode in found if not piping.lacks(mode)), key=lambda m: sum(map(len, m)))


def _twins(
    members: tuple[str, ...], pipes: list[Pipe], identities: Mapping[str, object]
) -> tuple[tuple[str, ...], ...]:
    """Classes of interchangeable units."""

    def wiring(swap: dict[str, str]) -> set[object]:
        return {
            (
                *((swap.get(p.unit, p.unit), p.name) for p in (pipe.sender, pipe.receiver)),
                pipe.when,
                repr(pipe.share),
            )
            for pipe in pipes
        }

    classes: list[list[str]] = []
    for name in members:
        for group in classes:
            first = group[0]
            if identities[first] == identities[name] and wiring({first: name, name: first}) == wiring({}):
                group.append(name)
                break
        else:
            classes.append([name])
    return tuple(tuple(group) for group in classes if len(group) > 1)
