"""Reactions in a case without a plant, whose species are states that hold concentrations."""

import re
from typing import Any

from mldo.case.constants import Constants
from mldo.case.nodes import Entries, place
from mldo.errors import Fault, Where
from mldo.expr.tree import Call, Expr, Name, Num, call, expecting, expressions_in, missing, walk
from mldo.expr.unit_parser import parse_unit
from mldo.expr.units import TIME, Unit
from mldo.plant.chemistry.kinetics import formation, read_reactions
from mldo.plant.chemistry.medium import Medium, declared_in, definitions_in, variables_in
from mldo.plant.chemistry.quantities import Quantities


def balances_on_states(data: Entries, constants: Constants) -> dict[str, Any]:
    """Each species gets its balance, unless the case writes that itself with `production(species)`."""
    medium = _States(data, constants)
    reactions = read_reactions([entry for each in data["kinetics"].values() for entry in each or ()], medium)
    definitions = {f"rate[{number}]": reaction.rate for number, reaction in enumerate(reactions, 1)}
    rates = [Name(name, each.text.where) for name, each in zip(definitions, reactions, strict=True)]
    equations = []
    for name in data.get("states") or ():
        if any(name in reaction.species for reaction in reactions):
            net = definitions[f"production({name})"] = formation(reactions, rates, name)
            if name not in medium.balanced:
                equations.append(call("=", Call("der", (Name(name),), net.where or name.where), net))
    limits = list(dict.fromkeys(limit for reaction in reactions for limit in reaction.limits))
    found = {"definitions": medium.weighed | definitions, "equations": equations}
    return found | {"constraints": limits} if limits else found


class _States(Medium):
    kind = "state"

    def __init__(self, data: Entries, constants: Constants) -> None:
        self.species, self.components = data.get("states") or {}, data.get("components") or {}
        self.fitted_orders = data.get("fitted_orders") or {}
        sections = (section for section in data.values() if isinstance(section, dict))
        self.temperature = "temperature" if any("temperature" in each for each in sections) else "T"
        phases = (data.get("phases") or {}).values()
        statements = [(holder or {}).get("equations") for holder in (data, *phases)]
        nodes = (node for equation in expressions_in(statements) for node in walk(equation))
        self.balanced = {str(node.args[0]) for node in nodes if isinstance(node, Call) and node.op == "der"}
        definitions, variables = definitions_in(data), variables_in(data)
        if len(constants.written.by_dimension) > 1:
            definitions.setdefault("t", Num(1.0, Unit("s", 1.0, TIME)))
            variables.setdefault("t", None)
        self.quantities = Quantities(constants, definitions, variables, data.get("decisions") or {})
        texts = (entry.get("reaction") for each in data["kinetics"].values() for entry in each or ())
        self._equations = [re.findall(r"[^\W\d]\w*", text) for text in texts if text]
        own, used = declared_in(data) | definitions, self.quantities.reached(expressions_in(data))
        self.weighed: dict[str, Expr] = {}
        for name in self.species:
            if (key := f"mass_concentration[{name}]") in used and key not in own:
                state = Name(str(name), place(name))
                self.weighed[key] = state * self.molar_mass(name, None) if self.is_molar(name) else state
        definitions |= self.weighed

    def concentration(self, species: str, where: Where | None) -> Expr:
        return Name(species, where)

    def concentration_unit(self, species: str) -> Unit | None:
        """A state that starts from a bare 0 has the unit of those that it reacts with."""
        near = (name for words in self._equations if species in words for name in words)
        far = (name for words in self._equations for name in words)
        names = (name for name in (species, *near, *far) if name in self.species)
        return next((unit for name in names if (unit := self.quantities.unit_of(Name(name)))), None)

    def is_molar(self, species: str) -> bool:
        unit = self.concentration_unit(species)
        return unit is not None and "mol" in dict(unit.dimension)

    def molar_mass(self, species: str, where: Where | None) -> Expr:
        if (mass := (self.components.get(species) or {}).get("molar_mass")) is None:
            remedy = f"Add `components: {{{species}: {{molar_mass: ...}}}}`."
            state = next(name for name in self.species if name == species)
            return missing(Fault(f"the species '{species}' has no molar_mass", where or place(state), remedy))
        self.quantities.constants.require_positive(mass, f"the molar_mass of {species}")
        return expecting(mass, parse_unit("kg/kmol"), f"the molar_mass of {species}")

    def may_weigh(self, species: str) -> bool:
        """A balance that the case writes may convert the rate itself."""
        return species not in self.balanced
