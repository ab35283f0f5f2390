"""Puts a set of reactions into one unit, at that unit's concentrations and temperature."""

from collections.abc import Mapping
from typing import Any

from mldo.case.nodes import Entries, place
from mldo.errors import CaseError, suggest
from mldo.expr.tree import ZERO, Expr, Name, expecting, names_in, substitute, total
from mldo.expr.unit_parser import parse_unit
from mldo.plant.chemistry import kinetics
from mldo.plant.fragment import Fragment
from mldo.plant.instance import Instance


def _reactions_in(unit: Instance, data: Entries) -> list[Entries]:
    """Those that the unit or its task names. A lone set that nobody names applies everywhere."""
    sets = data.get("kinetics") or {}
    chosen = unit.unit.entry.get("kinetics") or unit.task.get("kinetics")
    if chosen is not None:
        if chosen not in sets:
            raise CaseError.single(f"unknown kinetics '{chosen}'", chosen.where, suggest(chosen, sets))
        return sets[chosen] or []
    holders = [*(data.get("tasks") or {}).values(), *data["plant"]["units"].values()]
    if not sets or any(holder and holder.get("kinetics") for holder in holders):
        return []
    if len(sets) > 1:
        remedy = f"Give a task or a unit `kinetics: {next(iter(sets))}`."
        raise CaseError.single("nothing says where each set of reactions runs", place(sets), remedy)
    return next(iter(sets.values())) or []


def reactions_of(unit: Instance, data: Entries, components: Mapping[Any, Any]) -> list[kinetics.Reaction]:
    return kinetics.read_reactions(_reactions_in(unit, data), components, "component")


def write_reactions(
    unit: Instance, fragment: Fragment, data: Entries, components: Mapping[Any, Any]
) -> set[str]:
    """Provides formation[c] and reaction_heat. Returns the case's definitions that the rates took in."""
    reactions = reactions_of(unit, data, components)
    temperature = Name(unit.qualified("temperature"))
    meanings: dict[str, Expr] = {"temperature": temperature}
    if not any("T" in (data.get(section) or ()) for section in ("parameters", "decisions", "definitions")):
        meanings["T"] = temperature
    meanings |= {str(name): Name(unit.qualified(f"concentration[{name}]")) for name in components}
    taken = _depending_on(meanings, data.get("definitions") or {})
    meanings |= {name: Name(unit.qualified(f"kinetics.{name}")) for name in taken}
    for name in taken:
        fragment.define(str(meanings[name]), substitute(data["definitions"][name], meanings))
    rates, heats = [], []
    for number, reaction in enumerate(reactions, 1):
        kinetics.check_mass(reaction, components, unit.constants)
        if (law := reaction.entry.get("rate")) is not None:
            law = expecting(substitute(law, meanings), parse_unit("kmol/(m3 h)"), "the rate")
        else:
            law = kinetics.rate_law(reaction, meanings.__getitem__, temperature, unit.constants, molar=True)
        rates.append(rate := fragment.define(unit.qualified(f"rate[{number}]"), law))
        if (heat := reaction.entry.get("heat")) is not None:
            heats.append(expecting(substitute(heat, meanings), parse_unit("kJ/mol"), "the heat") * rate)
    for name in components:
        net = kinetics.formation(reactions, list(rates), name)
        fragment.definitions.setdefault(unit.qualified(f"formation[{name}]"), net)
    fragment.definitions.setdefault(unit.qualified("reaction_heat"), total(heats) if heats else ZERO)
    return taken


def _depending_on(names: Mapping[str, Any], definitions: Mapping[str, Expr | None]) -> set[str]:
    uses = {str(n): set(names_in(e)) for n, e in definitions.items() if e is not None and n not in names}
    found: set[str] = set()
    while more := {
        n for n, used in uses.items() if n not in found and any(u in names or u in found for u in used)
    }:
        found |= more
    return found
