"""The keys of a plant's environmental indicators."""

from mldo.case.format.variables import FORMULA, NAMES, VARIABLE, Keys
from mldo.case.schema import MapOf, Record, UnitText

_FACTORS = MapOf(FORMULA, symbols=True, by_member=True)
_IMPACT = Record(
    {
        "consumed": (_FACTORS, "component: the impact per mass that is drawn from sources"),
        "discharged": (_FACTORS, "component: the impact per mass that leaves as waste"),
        "recovered": (_FACTORS, "component: the impact per mass that is recovered; negative for a credit"),
        "utilities": (_FACTORS, "utility: the impact per energy"),
        "energy": (FORMULA, "The impact per energy that has no utility"),
        "unit": (UnitText(), "The unit to report it in; by default it follows from the factors"),
        "description": VARIABLE["description"],
    }
)
ENVIRONMENT: Keys = {
    "environment": (
        Record(
            {
                "recovered": (NAMES, "Sinks whose contents are used again, and so are no waste"),
                "impacts": (MapOf(_IMPACT, symbols=True), "name: the factors of a category, such as co2"),
            }
        ),
        "Reports process mass intensity, E-factor and your own impacts",
    )
}
