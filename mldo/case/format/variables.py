"""The keys of decisions, states, algebraics and controls."""

from mldo.case.schema import (
    Bounds,
    Either,
    Flag,
    Formula,
    Kind,
    ListOf,
    MapOf,
    OneOf,
    Record,
    UnitText,
    Words,
)

Keys = dict[str, tuple[Kind, str]]
FORMULA, WORDS, FLAG = Formula(), Words(), Flag()
FORMULAS, NAMES, BY_NAME = ListOf(FORMULA), ListOf(WORDS), MapOf(FORMULA, symbols=True)

VARIABLE: Keys = {
    "bounds": (Bounds(), "[lower, upper]; null is an open bound"),
    "guess": (FORMULA, "An optional first guess"),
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
    "steps": (FORMULA, "Equal steps a phase; without it the control is refined with the mesh"),
    "shape": (OneOf("constant", "linear"), "The shape within a step"),
    "max_jump": (FORMULA, "The largest change from one step of a constant control to the next"),
}
DECISION = Record(VARIABLE | _DISCRETE)
CONTROL = Record(VARIABLE | _DISCRETE | _PROFILE)
OPEN_VALUE = Either(FORMULA, DECISION)
