"""The keys of a reaction."""

from mldo.case.format.variables import BY_NAME, FORMULA, WORDS
from mldo.case.schema import Record

REACTION = Record(
    {
        "reaction": (WORDS, "For example A + 2 B -> C"),
        "k0": (FORMULA, "The pre-exponential factor, or the rate constant itself without Ea"),
        "Ea": (FORMULA, "The activation energy per amount, or Ea / R as a temperature"),
        "orders": (BY_NAME, "Orders of the power law; by default the reactants' coefficients"),
        "rate": (FORMULA, "Any rate expression, in place of k0, Ea and orders"),
        "heat": (FORMULA, "Heat taken up per amount reacted; negative if exothermic"),
    },
    synonyms={"k": "k0"},
)
