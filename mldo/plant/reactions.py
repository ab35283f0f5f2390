"""Puts a set of reactions into one unit, at that unit's concentrations and temperature."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

from mldo.case.nodes import Entries, place
from mldo.errors import CaseError, Where, suggest
from mldo.expr.tree import Expr, Name, expecting, names_in, refuse_missing, substitute, total
from mldo.expr.unit_parser import parse_unit
from mldo.expr.units import ONE, Unit, spell
from mldo.plant.chemistry.components import of, property_definitions
from mldo.plant.chemistry.kinetics import Reaction, formation, read_reactions
from mldo.plant.chemistry.medium import Medium, declared_in, definitions_in, variables_in
from mldo.plant.chemistry.quantities import Quantities
from mldo.plant.chemistry.rate_laws import MOLAR
from mldo.plant.fragment import Fragment
from mldo.plant.instance import Instance
from mldo.plant.money import currency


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


def reactions_of(unit: Instance, data: Entries, components: Mapping[Any, Any]) -> list[Reaction]:
    """Their rates and heats are in the unit's names, some of which `write_reactions` defines."""
    return read_reactions(_reactions_in(unit, data), Contents(unit, data, components))


def write_reactions(
    unit: Instance, fragment: Fragment, data: Entries, components: Mapping[Any, Any]
) -> set[str]:
    """Provides rate[j], formation[c] and reaction_heat. Returns the case's definitions that they took in."""
    contents = Contents(unit, data, components)
    reactions = read_reactions(_reactions_in(unit, data), contents)
    fragment.definitions |= contents.definitions
    rates = [fragment.define(unit.qualified(f"rate[{n}]"), each.rate) for n, each in enumerate(reactions, 1)]
    for name in components:
        net = formation(reactions, rates, name)
        fragment.definitions.setdefault(unit.qualified(f"formation[{name}]"), net)
    heats = [each.heat * rate for each, rate in zip(reactions, rates, strict=True) if each.heat is not None]
    fragment.definitions.setdefault(unit.qualified("reaction_heat"), total(heats))
    for limit in (limit for reaction in reactions for limit in reaction.limits):
        if limit not in fragment.constraints:  # another unit may run the same reaction
            fragment.constraints.append(limit)
    return contents.taken


class Contents(Medium):
    """What the names in a rate mean within one unit."""

    kind = "component"

    def __init__(self, unit: Instance, data: Entries, components: Mapping[Any, Any]) -> None:
        self.unit, self.data, self.species, self.components = unit, data, components, components
        self.fitted_orders = data.get("fitted_orders") or {}
        self.temperature, own = unit.qualified("temperature"), declared_in(data)
        meanings: dict[str, Expr] = {"temperature": Name(self.temperature)}
        if not any(
            "T" in (data.get(section) or ()) for section in ("parameters", "decisions", "definitions")
        ):
            meanings["T"] = meanings["temperature"]
        meanings |= {str(name): self.concentration(name, None) for name in components}
        properties = (name for entry in components.values() for name in entry.get("properties") or ())
        if "mass_concentration" not in properties and "mass_concentration[c]" not in own:
            weighed = {
                of("mass_concentration", c).name: meanings[c] * of("molar_mass", c) for c in components
            }
            meanings |= {name: expr for name, expr in weighed.items() if name not in own}
        self.taken = _depending_on(meanings, data.get("definitions") or {})
        meanings |= {name: Name(unit.qualified(f"kinetics.{name}")) for name in self.taken}
        self._meanings = meanings
        self._free = {n: each for n, each in meanings.items() if n in self.taken or n not in own}
        self.definitions = {
            str(meanings[n]): self.formula(data["definitions"][n]) for n in sorted(self.taken)
        }

    @cached_property
    def quantities(self) -> Quantities:  # type: ignore[override]
        unit, data, constants = self.unit, self.data, self.unit.constants
        properties = property_definitions(dict(self.components), currency(constants), constants)
        variables = {str(self.concentration(name, None)): {"unit": MOLAR} for name in self.components}
        variables |= {"t": {"unit": parse_unit("h")}, self.temperature: {"unit": parse_unit("K")}}
        variables |= {unit.qualified(name): {"unit": parse_unit("m3")} for name in ("size", "volume")}
        for section in ("settings", "decisions", "states", "algebraics", "controls"):
            for name, entry in unit.names.entries(unit.model.get(section)).items():
                variables.setdefault(
                    unit.qualified(name), entry if isinstance(entry, dict) else {"guess": entry}
                )
        definitions = properties | definitions_in(data) | self.definitions
        return Quantities(constants, definitions, variables | variables_in(data), data.get("decisions") or {})

    def concentration(self, species: str, where: Where | None) -> Expr:
        return Name(self.unit.qualified(f"concentration[{species}]"), where)

    def concentration_unit(self, species: str) -> Unit:
        return MOLAR

    def molar_mass(self, species: str, where: Where | None) -> Expr:
        refuse_missing(self.quantities.definitions[(name := of("molar_mass", species)).name])
        return name

    def is_molar(self, species: str) -> bool:
        return True

    def formula(self, expr: Expr) -> Expr:
        return substitute(expr, self._meanings)

    def coefficient(self, expr: Expr) -> Expr:
        return substitute(expr, self._free)

    def checked_rate(self, rate: Expr, is_mass: bool) -> Expr:
        return expecting(rate, parse_unit("kg/(m3 h)" if is_mass else "kmol/(m3 h)"), "the rate")

    def checked_k(self, k: Expr, order: float, label: str) -> Expr:
        like = ONE.times(MOLAR, 1 - order).times(parse_unit("h"), -1)
        text = spell({"m": 3 * (order - 1), "kmol": 1 - order, "h": -1})
        return expecting(k, Unit(text, like.factor, like.dimension), f"{label} at order {order:g}")


def _depending_on(names: Mapping[str, Any], definitions: Mapping[str, Expr | None]) -> set[str]:
    uses = {str(n): set(names_in(e)) for n, e in definitions.items() if e is not None and n not in names}
    found: set[str] = set()
    while more := {
        n for n, used in uses.items() if n not in found and any(u in names or u in found for u in used)
    }:
        found |= more
    return found
