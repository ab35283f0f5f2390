"""The terms of a unit's mass balance, as outputs that a simulated batch fills in."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

from mldo.case.nodes import Entries
from mldo.expr.indices import family_of, split_indices
from mldo.expr.tree import Call, Expr, Name, Num, total
from mldo.plant.chemistry.components import of
from mldo.plant.chemistry.kinetics import Reaction
from mldo.plant.fragment import Fragment
from mldo.plant.instance import Instance
from mldo.plant.layout import Balance, Conversion, Reported, Transfer

_HARMLESS = {"duration", "constraints", "description"}  # changes to a phase that leave its balances alone


def is_built_in(unit: Instance, data: Entries, redefined: Collection[str], stages: Mapping[str, str]) -> bool:
    """Whether all its balances are those of a built-in type, which close by their form. `redefined` are the
    names that the case takes over, and `stages` maps the aliases of stages to their names."""
    if unit.unit.entry["type"] in (data.get("unit_types") or ()):
        return False
    if any(name.startswith(f"{unit.name}.") for name in redefined):
        return False
    operations = unit.unit.procedure.operations if unit.unit.procedure else ()
    if any({*(each.entry.get("terms") or ())} - {"energy_balance"} for each in operations):
        return False
    for stage in unit.stages:
        stated = (unit.unit.model.get("phases") or {}).get(stage.members[unit.name]) or {}
        phase = unit.phase_in(stage.name)
        changed = {key for key in (*stated, *phase) if stated.get(key) != phase.get(key)}
        for name, own in (data.get("phases") or {}).items():
            changed |= set(own or ()) if stages.get(name, name) == stage.name else set()
        if not stated.get("until"):  # a new end does no harm, but that of a draining phase empties the unit
            changed.discard("until")
        if {*(phase.get("controls") or ())} <= {*(unit.model.get("controls") or ())}:
            changed.discard("controls")
        if changed - _HARMLESS:
            return False
    return True


def balance_of(
    unit: Instance,
    transfers: Iterable[Transfer],
    reactions: list[Reaction],
    read: Mapping[str, set[str]],
    fragment: Fragment,
) -> Balance:
    states = {
        name: next((c for c in split_indices(name)[1] if c in unit.names.components), None)
        for name, entry in fragment.states.items()
        if entry["owner"] == unit.name
    }
    start = None
    if unit.unit.kind == "batch" and (volume := _volume(unit)):
        start = fragment.report(Call("initial", (volume, *(Name(stage.name) for stage in unit.stages))))
    conversions = tuple(_conversions(unit, reactions, read, fragment))
    return Balance(unit.unit.name.where, tuple(transfers), conversions, states, start)


def _volume(unit: Instance) -> Expr | None:
    sections = ("definitions", "states", "algebraics")
    has_one = any((unit.model.get(section) or {}).get("volume") is not None for section in sections)
    return Name(unit.qualified("volume")) if has_one else None


def _conversions(
    unit: Instance, reactions: list[Reaction], read: Mapping[str, set[str]], fragment: Fragment
) -> Iterator[Conversion]:
    """Reactions with an empty side; all others conserve mass."""

    def made(volume: Expr | None, rate: Name, stage: str, gain: Expr) -> Reported | None:
        extent = None if volume is None else Call("integral", (volume * rate, Name(stage)))
        return None if extent is None else fragment.report(extent * gain)

    room = _volume(unit) or Name(unit.qualified("size"))
    draining = {port.get("phase") for port in unit.unit.ports("outlets").values()}
    is_whole = unit.unit.kind == "batch"
    for stage in unit.stages:
        # Once it has begun to drain, a type may go on counting what would be there had nothing left.
        is_whole = is_whole and stage.members[unit.name] not in draining
        reacting = _reacting_volume(unit, unit.phase_in(stage.name))
        for number, reaction in enumerate(reactions, 1):
            rate = Name(unit.qualified(f"rate[{number}]"))
            if rate.name in read[stage.name] and not (reaction.reactants and reaction.products):
                species = reaction.reactants | reaction.products
                gain = total(Num(reaction.coefficient(c)) * of("molar_mass", c) for c in species)
                stated, most = (made(volume, rate, stage.name, gain) for volume in (reacting, room))
                yield Conversion(stated, most, is_whole)


def _reacting_volume(unit: Instance, phase: Mapping[str, Any]) -> Expr | None:
    """V, if the balances of the phase have the usual form `der(n[c]) = ... + V * formation[c]`."""
    factors: set[Name] = set()
    for equation in (*(unit.model.get("equations") or ()), *(phase.get("equations") or ())):
        right = equation.args[-1] if isinstance(equation, Call) and equation.args else equation
        for term in right.args if isinstance(right, Call) and right.op == "+" else [right]:
            match term:
                case Call("*", (Name() as first, Name() as second)):
                    others = [each for each in (first, second) if family_of(each.name) != "formation[]"]
                    factors.update(others if len(others) == 1 else ())
    volume = factors.pop() if len(factors) == 1 else None
    return unit.names.expr(volume) if volume and not split_indices(volume.name)[1] else None
