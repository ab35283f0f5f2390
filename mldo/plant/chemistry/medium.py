"""Where reactions run: in a unit of a plant, or among the states of a case without one."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from typing import Any

from mldo.case.merge import SYMBOL_SECTIONS
from mldo.case.nodes import Entries
from mldo.errors import Where
from mldo.expr.tree import Expr, Name
from mldo.expr.units import Unit
from mldo.plant.chemistry.quantities import Quantities


class Medium(ABC):
    kind: str  # what its species are declared as
    species: Collection[str]
    components: Mapping[Any, Any]
    quantities: Quantities
    temperature: str
    fitted_orders: Mapping[str, Unit]

    @abstractmethod
    def concentration(self, species: str, where: Where | None) -> Expr: ...

    @abstractmethod
    def concentration_unit(self, species: str) -> Unit | None:
        """None where only the equations will show it."""

    @abstractmethod
    def molar_mass(self, species: str, where: Where | None) -> Expr: ...

    @abstractmethod
    def is_molar(self, species: str) -> bool:
        """Whether its concentration counts an amount, and not a mass."""

    def formula(self, expr: Expr) -> Expr:
        """A rate or a heat, in which the name of a species is its concentration."""
        return expr

    def coefficient(self, expr: Expr) -> Expr:
        """As `formula`, but the case's own names come first: in `k0: A`, A may well be a parameter."""
        return expr

    def checked_rate(self, rate: Expr, is_mass: bool) -> Expr:
        return rate

    def checked_k(self, k: Expr, order: float, label: str) -> Expr:
        return k

    def may_weigh(self, species: str) -> bool:
        """Whether a rate that is a mass is to be turned into an amount, though no key asks for that."""
        return True

    def varies_with_temperature(self, expr: Expr) -> bool:
        return not self.quantities.reached([expr]).isdisjoint((self.temperature, "T", "temperature"))

    def kelvin(self, where: Where | None) -> Expr:
        return Name(self.temperature, where)


def declared_in(data: Entries, *sections: str) -> dict[str, Any]:
    """The entries of these sections, in the case and in its phases."""
    holders = [*filter(None, (data.get("phases") or {}).values()), data]
    return {
        str(name): entry
        for holder in holders
        for section in sections or SYMBOL_SECTIONS
        for name, entry in (holder.get(section) or {}).items()
    }


def variables_in(data: Entries) -> dict[str, Any]:
    return declared_in(data, "decisions", "states", "algebraics", "controls")


def definitions_in(data: Entries) -> dict[str, Any]:
    """An output is one too, unless its name is taken."""
    taken = declared_in(data)
    outputs = (data.get("outputs") or {}).items()
    named = {str(name): entry.get("value") for name, entry in outputs if entry and name not in taken}
    return named | declared_in(data, "definitions")
