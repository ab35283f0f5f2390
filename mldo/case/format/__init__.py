"""The case format, version 1: every key, what it holds, and its help text."""

from mldo.case.format.data import DATA, Values
from mldo.case.format.equations import MODEL
from mldo.case.format.fit import FIT, FITTED_ORDERS, MEASURED_RANGES
from mldo.case.format.plant import PLANT, UNIT_TYPE
from mldo.case.format.studies import BRITISH, EXPECTED, PARETO, SENSES, SOLVER, UNCERTAINTY
from mldo.case.format.variables import FORMULA, FORMULAS, NAMES, VARIABLE, WORDS
from mldo.case.schema import Json, MapOf, Record, Recursive, UnitText

VERSION = 1
_FRAGMENT = Recursive("fragment", lambda: FRAGMENT)
FRAGMENT: Record = Record(
    {
        "name": (WORDS, "The title of reports"),
        "description": VARIABLE["description"],
        **DATA,
        "parameters": (
            MapOf(FORMULA, symbols=True, indexed=Values()),
            "Numbers, quantities, or expressions of parameters",
        ),
        **MODEL,
        "disjunctions": (MapOf(MapOf(_FRAGMENT)), "name: {alternative: fragment}; exactly one holds"),
        "logic": (FORMULAS, "Propositions over Booleans and name.alternative"),
        "objective": (
            Record(SENSES | {"unit": (UnitText(), "The unit to report it in")}, synonyms=BRITISH),
            "What to minimize or maximize",
        ),
        **PLANT,
        "fix": (MapOf(WORDS), "Choices and decisions to pin, as --fix does"),
        "fit": (FIT, "Lab data and the parameters to estimate from it, for `mldo fit`"),
        "fitted_orders": (
            FITTED_ORDERS,
            "parameter: the unit of concentration in which k was fitted with it",
        ),
        "measured_ranges": (MEASURED_RANGES, "parameter: {condition: [lowest, highest]} in the lab"),
        "uncertainty": (UNCERTAINTY, "Two-stage design under uncertainty"),
        "pareto": (PARETO, "The second objective, for `mldo pareto`"),
        "solver": (SOLVER, "Accuracy and mesh"),
        "expected": (EXPECTED, "Figures for `mldo check`"),
    }
)
CASE = Record(
    {
        "format": (WORDS, "The version of the file format: 1"),
        "extends": (NAMES, "A base case, relative to this file; or several"),
        "scenarios": (MapOf(_FRAGMENT), "Named what-ifs"),
    }
    | FRAGMENT.keys
)


def json_schema() -> Json:
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": f"mldo case file, format {VERSION}",
        **CASE.json(),
        "$defs": {"fragment": FRAGMENT.json(), "unit_type": UNIT_TYPE.json()},
    }
