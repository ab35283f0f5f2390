"""The keys of the equation layer."""

from mldo.case.format.variables import (
    BY_NAME,
    CONTROL,
    DECISION,
    FORMULA,
    FORMULAS,
    OPEN_VALUE,
    VARIABLE,
    Keys,
)
from mldo.case.schema import (
    Condition,
    Either,
    MapOf,
    Record,
    Short,
    UnitText,
)

_VALUE = Short(
    "value",
    Record(
        {
            "value": (FORMULA, "An expression"),
            "unit": (UnitText(), "The unit to report it in"),
            "description": VARIABLE["description"],
        }
    ),
)
STATEMENTS: Keys = {
    "controls": (MapOf(CONTROL, symbols=True), "Profiles to optimize"),
    "definitions": (BY_NAME, "Named expressions, in any order"),
    "equations": (FORMULAS, "der(x) = ..., or lhs = rhs"),
    "constraints": (FORMULAS, "<=, >= or =; one on a profile holds at all times"),
}
PHASE = Record(
    {
        "duration": (Either(FORMULA, DECISION), "An expression, or {bounds} to optimize it"),
        "reset": (BY_NAME, "State jumps on entry"),
        "until": (Condition(FORMULA), "The condition that ends the phase"),
        "description": VARIABLE["description"],
    }
    | STATEMENTS
)
_STATE = Record({"initial": (OPEN_VALUE, "The value at the start, or {bounds} to optimize it")} | VARIABLE)
MODEL: Keys = {
    "decisions": (MapOf(DECISION, symbols=True), "Values to optimize, constant over the batch"),
    "states": (MapOf(_STATE, symbols=True), "Variables with a differential equation"),
    "algebraics": (MapOf(Record(VARIABLE), symbols=True), "Unknowns fixed by implicit equations"),
    **STATEMENTS,
    "phases": (MapOf(PHASE), "The phases, in order"),
    "outputs": (MapOf(_VALUE), "Expressions reported with the result"),
}
