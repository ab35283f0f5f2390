"""The keys that steer a solve or a study, and the figures expected of it."""

from mldo.case.format.variables import BY_NAME, FLAG, FORMULA, FORMULAS, NAMES, VARIABLE, WORDS, Keys
from mldo.case.schema import (
    Either,
    Kind,
    MapOf,
    OneOf,
    Ratio,
    Record,
    Short,
)

SENSES: Keys = {"minimize": (FORMULA, "An expression"), "maximize": (FORMULA, "An expression")}
BRITISH = {"minimise": "minimize", "maximise": "maximize"}
_RELATIVE: dict[str, Kind] = dict.fromkeys(("rtol", "rel_tol", "relative_tolerance"), Ratio())
_TOLERANCES = dict.fromkeys(("tol", "atol", "abs_tol", "absolute_tolerance", *_RELATIVE), "tolerance")
_FIGURE = Short(
    "value",
    Record(
        {
            "value": (FORMULA, "The figure"),
            "tolerance": (FORMULA, "'0.3 %' is relative, else absolute"),
            "source": (WORDS, "Where the figure comes from"),
        },
        synonyms=_TOLERANCES,
        synonym_kinds=_RELATIVE,
    ),
)
EXPECTED = Record(
    {
        "source": (WORDS, "Where the figures come from"),
        "status": (OneOf("solved", "infeasible", "failed"), "By default: solved"),
        "tolerance": (FORMULA, "For figures without their own: '0.3 %' is relative, else absolute"),
        "objective": (_FIGURE, "The objective value"),
        "choices": (MapOf(NAMES), "name: alternative, or a list of those that tie"),
        "decisions": (MapOf(Either(_FIGURE, FORMULAS)), "name: figure, or a list of those that tie"),
        "outputs": (MapOf(_FIGURE), "name: figure"),
        "estimates": (MapOf(_FIGURE), "name: figure, for a case with `fit`"),
        "front": (MapOf(_FIGURE), "limit on the second objective: figure of the first, or `infeasible`"),
        "description": VARIABLE["description"],
    },
    synonyms=_TOLERANCES,
    synonym_kinds=_RELATIVE,
)
_SAMPLES = Short(
    "file",
    Record(
        {
            "file": (WORDS, "A CSV file or a workbook, relative to this file"),
            "sheet": (WORDS, "The worksheet; by default the first with data"),
        }
    ),
)
UNCERTAINTY = Record(
    {
        "first_stage": (NAMES, "Choices, decisions and controls set before the outcome is known, or `all`"),
        "parameters": (
            MapOf(
                Short(
                    "values",
                    Record(
                        {
                            "values": (FORMULAS, "The possible values"),
                            "probabilities": (FORMULAS, "One for each value; equal by default"),
                        }
                    ),
                )
            ),
            "Parameters that vary independently",
        ),
        "outcomes": (
            MapOf(Record({"probability": (FORMULA, "Equal by default")}, others=FORMULA)),
            "Named outcomes, each setting parameters together",
        ),
        "fresh_samples": (_SAMPLES, "A table of further outcomes, on which a recipe is only tried"),
        "search": (OneOf("full", "extension"), "`extension`: only the plant-extension heuristic"),
    }
)
PARETO = Record(
    SENSES
    | {
        "limits": (FORMULAS, "The limits on the second objective"),
        "points": (FORMULA, "The number of evenly spread limits, if none are listed"),
        "parameters": (BY_NAME, "Other parameter values, for the front only"),
    },
    synonyms=BRITISH,
)
SOLVER = Record(
    {
        "tolerance": (FORMULA, "Relative accuracy of objective and constraints; 0.001 by default"),
        "points": (OneOf("radau", "legendre"), "The collocation points"),
        "order": (FORMULA, "Collocation points an element, 1 to 9; 3 by default"),
        "elements": (FORMULA, "Elements a phase to start from"),
        "refine": (FLAG, "Whether the mesh may be refined"),
        "starts": (FORMULA, "First guesses tried for each structure"),
        "effort": (FORMULA, "How much to search for better optima; 1 by default, and 0 for not at all"),
    }
)
