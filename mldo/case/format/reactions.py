"""The keys of a reaction."""

from collections.abc import Container
from dataclasses import dataclass

from mldo.case.format.variables import BY_NAME, FORMULA, WORDS
from mldo.case.nodes import Entries
from mldo.case.schema import Reading, Record


@dataclass(frozen=True)
class _DeclaringTemperature:
    declared: Container[str]

    def __contains__(self, name: object) -> bool:
        return name == "T" or name in self.declared


class WithTemperature(Record):
    """A plant need not declare T, and yet in `700 K / T` it is a name and no part of the unit."""

    def convert(self, node: Entries, reading: Reading) -> Entries:
        declared, reading.declared = reading.declared, _DeclaringTemperature(reading.declared)
        try:
            return super().convert(node, reading)
        finally:
            reading.declared = declared


REACTION = WithTemperature(
    {
        "reaction": (WORDS, "For example A + 2 B -> C, or A + B <=> C if it is reversible"),
        "k": (FORMULA, "The rate constant at T_ref; without T_ref, the same as k0"),
        "k0": (FORMULA, "The pre-exponential factor, or the rate constant itself without Ea"),
        "Ea": (FORMULA, "The activation energy per amount, or Ea / R as a temperature"),
        "T_ref": (FORMULA, "The temperature at which k and K are given"),
        "K": (FORMULA, "The equilibrium constant of a reversible reaction, in concentrations"),
        "orders": (BY_NAME, "Orders of the power law; by default the reactants' coefficients"),
        "rate": (FORMULA, "Any rate expression, as an amount or a mass, in place of the power law"),
        "rate_of": (WORDS, "The species whose use or formation the rate and the heat refer to"),
        "mass_yields": (BY_NAME, "The mass of each species made or used, per mass of the first reactant"),
        "heat": (FORMULA, "Heat taken up per amount or mass reacted; negative if exothermic"),
    }
)
