"""The keys of decisions, states, algebraics and controls."""

from typing import Any

from mldo import limits
from mldo.case.nodes import Entries, Items, entries_at
from mldo.case.schema import (
    Bounds,
    Either,
    Flag,
    Formula,
    Kind,
    ListOf,
    MapOf,
    OneOf,
    Reading,
    Record,
    UnitText,
    Words,
)
from mldo.errors import CaseError

Keys = dict[str, tuple[Kind, str]]
FORMULA, WORDS, FLAG = Formula(), Words(), Flag()
FORMULAS, NAMES, BY_NAME = ListOf(FORMULA), ListOf(WORDS), MapOf(FORMULA, symbols=True)
ONLY_CONTROLS = "Give one value, or declare it under `controls`."


class _OneGuess(Formula):
    def fits(self, node: Any) -> bool:
        return super().fits(node) or isinstance(node, Items)

    def convert(self, node: Any, reading: Reading) -> Any:
        if isinstance(node, Items):
            raise CaseError.single("only the guess of a control can be a list", node.where, ONLY_CONTROLS)
        return super().convert(node, reading)


class _Guesses(ListOf):
    def convert(self, node: Any, reading: Reading) -> Items:
        if not 0 < len(node) <= limits.STEPS:
            remedy = f"List from 1 to the limit of {limits.STEPS}."
            raise CaseError.single(f"this guess has {len(node)} values", node.where, remedy)
        return super().convert(node, reading)


class _Decision(Record):
    """Says why it lacks the keys of switching, rather than that they are unknown."""

    def convert(self, node: Entries, reading: Reading) -> Entries:
        for key in (key for key in node if key in _SWITCHING):
            remedy = "Declare it under `controls`, with `steps`."
            if key == "modes":
                remedy += " For one mode throughout, use `disjunctions`."
            reading.faults.add(
                f"a decision is constant over a batch, so it has no `{key}`", key.where, remedy
            )
        kept = {key: value for key, value in node.items() if key not in _SWITCHING}
        return super().convert(entries_at(node.where, kept), reading)


VARIABLE: Keys = {
    "bounds": (Bounds(), "[lower, upper]; null is an open bound"),
    "guess": (_OneGuess(), "An optional first guess"),
    "unit": (UnitText(), "The unit of results; by default that of the values given"),
    "description": (WORDS, "A note for the reader"),
}
_DISCRETE: Keys = {
    "integer": (FLAG, "Whole numbers only"),
    "step": (FORMULA, "Only the lower bound plus multiples of this"),
    "values": (FORMULAS, "The allowed values"),
    "boolean": (FLAG, "True or false; 1 or 0 in expressions"),
}
_PROFILE: Keys = {
    "guess": (
        Either(FORMULA, _Guesses(FORMULA)),
        "An optional first guess: a value, an expression of t, or a list that is spread over each phase",
    ),
    "steps": (FORMULA, "Equal steps a phase; without it the control is refined with the mesh"),
    "shape": (OneOf("constant", "linear"), "The shape within a step"),
    "max_jump": (FORMULA, "The largest change from one step of a constant control to the next"),
}
_SWITCHING: Keys = {
    "modes": (NAMES, "Named modes, of which one is on in each step; each is the Boolean name.mode"),
    "max_switches": (FORMULA, "The most changes of a discrete control in a phase"),
    "min_dwell": (
        FORMULA,
        "The least time for which a discrete control keeps a value, or until the phase ends",
    ),
}
DECISION = _Decision(VARIABLE | _DISCRETE)
CONTROL = Record(VARIABLE | _DISCRETE | _PROFILE | _SWITCHING)
OPEN_VALUE = Either(FORMULA, DECISION)
