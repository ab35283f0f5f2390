"""The case format, version 1: every key, what it holds, and its help text."""

from mldo.case.schema import (
    Bounds,
    Condition,
    Either,
    Flag,
    Formula,
    Json,
    Kind,
    ListOf,
    MapOf,
    OneOf,
    Ratio,
    Record,
    Recursive,
    Short,
    UnitText,
    Words,
)

VERSION = 1
Keys = dict[str, tuple[Kind, str]]
_FORMULA, _WORDS, _FLAG = Formula(), Words(), Flag()
_FORMULAS, _NAMES, _BY_NAME = ListOf(_FORMULA), ListOf(_WORDS), MapOf(_FORMULA, symbols=True)

_VARIABLE: Keys = {
    "bounds": (Bounds(), "[lower, upper]; null is an open bound"),
    "guess": (_FORMULA, "An optional first guess"),
    "unit": (UnitText(), "The unit of results; by default that of the values given"),
    "description": (_WORDS, "A note for the reader"),
}
_DISCRETE: Keys = {
    "integer": (_FLAG, "Whole numbers only"),
    "step": (_FORMULA, "Only the lower bound plus multiples of this"),
    "values": (_FORMULAS, "The allowed values"),
    "boolean": (_FLAG, "True or false; 1 or 0 in expressions"),
}
_PROFILE: Keys = {
    "steps": (_FORMULA, "Equal steps a phase; without it the control is refined with the mesh"),
    "shape": (OneOf("constant", "linear"), "The shape within a step"),
}
_DECISION = Record(_VARIABLE | _DISCRETE)
_CONTROL = Record(_VARIABLE | _DISCRETE | _PROFILE)
_OPEN_VALUE = Either(_FORMULA, _DECISION)
_VALUE = Short(
    "value",
    Record(
        {
            "value": (_FORMULA, "An expression"),
            "unit": (UnitText(), "The unit to report it in"),
            "description": _VARIABLE["description"],
        }
    ),
)
_STATEMENTS: Keys = {
    "controls": (MapOf(_CONTROL, symbols=True), "Profiles to optimize"),
    "definitions": (_BY_NAME, "Named expressions, in any order"),
    "equations": (_FORMULAS, "der(x) = ..., or lhs = rhs"),
    "constraints": (_FORMULAS, "<=, >= or =; one on a profile holds at all times"),
}
_PHASE = Record(
    {
        "duration": (Either(_FORMULA, _DECISION), "An expression, or {bounds} to optimize it"),
        "reset": (_BY_NAME, "State jumps on entry"),
        "until": (Condition(_FORMULA), "The condition that ends the phase"),
        "description": _VARIABLE["description"],
    }
    | _STATEMENTS
)
_STATE = Record({"initial": (_OPEN_VALUE, "The value at the start, or {bounds} to optimize it")} | _VARIABLE)
_MODEL: Keys = {
    "decisions": (MapOf(_DECISION, symbols=True), "Values to optimize, constant over the batch"),
    "states": (MapOf(_STATE, symbols=True), "Variables with a differential equation"),
    "algebraics": (MapOf(Record(_VARIABLE), symbols=True), "Unknowns fixed by implicit equations"),
    **_STATEMENTS,
    "phases": (MapOf(_PHASE), "The phases, in order"),
    "outputs": (MapOf(_VALUE), "Expressions reported with the result"),
}

_COMPONENT = Record(
    {
        "molar_mass": (_FORMULA, "Mass per amount"),
        "density": (_FORMULA, "Mass per volume of the pure liquid"),
        "molar_density": (_FORMULA, "Amount per volume; give this or density"),
        "cp": (_FORMULA, "Heat capacity per mass"),
        "price": (_FORMULA, "Money per mass, to buy or sell"),
        "antoine": (_FORMULAS, "[A, B, C] of log10(p / bar) = A - B / (T / K + C); omit if not volatile"),
        "watson": (_FORMULAS, "[A, B, Tc] of the latent heat A (1 - T / Tc)^B"),
        "properties": (_BY_NAME, "Further properties, for your own unit types and rates"),
        "description": _VARIABLE["description"],
    }
)
_REACTION = Record(
    {
        "reaction": (_WORDS, "For example A + 2 B -> C"),
        "k0": (_FORMULA, "The pre-exponential factor, or the rate constant itself without Ea"),
        "Ea": (_FORMULA, "The activation energy per amount, or Ea / R as a temperature"),
        "orders": (_BY_NAME, "Orders of the power law; by default the reactants' coefficients"),
        "rate": (_FORMULA, "Any rate expression, in place of k0, Ea and orders"),
        "heat": (_FORMULA, "Heat taken up per amount reacted; negative if exothermic"),
    },
    synonyms={"k": "k0"},
)
_SETTING = Either(_FORMULA, _CONTROL)
_PORT = Record(
    {
        "phase": (_WORDS, "The phase in which the port is open"),
        "flow[c]": (_FORMULA, "Outlets: the molar flow of each component"),
        "temperature": (_FORMULA, "Outlets: the temperature"),
        "volume": (_FORMULA, "Outlets: the volumetric flow, where it is known outright"),
        "draw": (_WORDS, "Inlets: the control that sets the volumetric flow from a source"),
    }
)
_UNIT_COSTS: Keys = {"costs": (MapOf(_FORMULA, symbols=True), "Cost terms per batch")}
_UNIT_TYPE: Record = Record(
    {
        "extends": (_WORDS, "Another unit type to build on"),
        "description": _VARIABLE["description"],
        "kind": (OneOf("batch", "passing", "tank", "source"), "How the unit relates to the time line"),
        "settings": (MapOf(_SETTING, symbols=True), "What each unit may set, with its default or {unit}"),
        "inlets": (MapOf(_PORT, symbols=True), "Ports that receive; the first is the main one"),
        "outlets": (MapOf(_PORT, symbols=True), "Ports that send; the first is the main one"),
        "profiles": (_NAMES, "Further definitions to tabulate and plot"),
        "variants": (MapOf(Recursive("unit_type", lambda: _UNIT_TYPE)), "Merged in if that setting is given"),
    }
    | _MODEL
    | _UNIT_COSTS
)
_UNIT = Record(
    {
        "type": (_WORDS, "A built-in type, or one from unit_types"),
        "description": _VARIABLE["description"],
        "when": (_FORMULA, "A proposition: the unit exists only if it holds"),
        "size": (_OPEN_VALUE, "The volume, or {bounds, step} to decide it"),
        "existing_size": (_FORMULA, "What is there already; anything larger is amortized"),
        "copies": (_OPEN_VALUE, "Copies that work out of phase, or {bounds} to decide their number"),
        "kinetics": (_WORDS, "The reactions in this unit, if not those of its task"),
        "composition": (_BY_NAME, "Sources: mole fractions"),
        "mass_composition": (_BY_NAME, "Sources: mass fractions"),
        "decouple": (_FLAG, "Buffers: whether the two sides may run different numbers of batches"),
        "phases": (MapOf(_PHASE), "Changes to the phases of its type"),
        "constraints": _STATEMENTS["constraints"],
    }
    | _UNIT_COSTS,
    others=Either(
        _FORMULA,
        Record(_CONTROL.keys, others=_FORMULA),  # a free setting, or one value for each component
    ),
)
_PIPE = Short(
    "pipe",
    Record(
        {
            "pipe": (_WORDS, "sender -> receiver; write unit.port for other than the main port"),
            "when": (_FORMULA, "A proposition: the pipe is open only if it holds"),
            "share": (_OPEN_VALUE, "The fraction of the sender's flow, where it has several pipes"),
        }
    ),
)
_TASK = Record(
    {
        "units": (_NAMES, "The units that can run it; by default those of its modes, and their like"),
        "kinetics": (_WORDS, "The reactions in its units"),
        "modes": (MapOf(_WORDS), "name: U1, U1 | U2 (parallel) or U1 -> U2 (series); other units get all"),
        "optional": (_FLAG, "Adds the mode `bypass`"),
        "phases": (Either(_NAMES, MapOf(_PHASE)), "The phases of its units, or changes to them"),
        "duration": (_OPEN_VALUE, "The duration of each phase that has none of its own"),
        "steps": (_FORMULA, "Steps a phase for each control that has none of its own"),
        "description": _VARIABLE["description"],
    }
)
_CAMPAIGN = Record(
    {
        "product": (_NAMES, "The component, or components, to deliver"),
        "to": (_NAMES, "The sink, or sinks, that take the product; needed if there are several"),
        "demand": (_FORMULA, "The mass wanted"),
        "horizon": (_FORMULA, "The time available"),
        "batches": (Either(_FORMULA, Bounds()), "A number, or [fewest, most]"),
        "price": (_FORMULA, "The selling price, if not the component's"),
        "shortfall_penalty": (
            _FORMULA,
            "Cost of missing mass, times its price; without it demand must be met",
        ),
    }
)
_COSTS = Record(
    {
        "energy": (_FORMULA, "Money per energy"),
        "occupation": (
            Record(
                {
                    "per_batch": (_FORMULA, "Money per batch and unit used"),
                    "per_size": (_FORMULA, "Money per batch and volume of each unit used"),
                    "per_time": (_FORMULA, "Money per time that a unit is busy"),
                }
            ),
            "What using a batch unit costs",
        ),
        "amortization": (
            Record(
                {
                    "rate": (_FORMULA, "Money per time, at the reference size"),
                    "reference_size": (_FORMULA, "A volume"),
                    "exponent": (_FORMULA, "Of size over reference size; 0.6 by default"),
                    "over": (OneOf("horizon", "use"), "The time charged: the horizon, or the hours in use"),
                }
            ),
            "What a new or enlarged unit costs",
        ),
    }
)
_PLANT: Keys = {
    "components": (MapOf(_COMPONENT, symbols=True), "Species and their properties"),
    "chemicals": (MapOf(_NAMES, symbols=True), "slot: [components]; exactly one fills the slot"),
    "kinetics": (MapOf(ListOf(_REACTION)), "Named sets of reactions"),
    "unit_types": (MapOf(_UNIT_TYPE), "Unit types of your own"),
    "plant": (
        Record(
            {
                "units": (MapOf(_UNIT, symbols=True), "Equipment; other keys are settings of its type"),
                "pipes": (ListOf(_PIPE), "Possible connections"),
            }
        ),
        "Equipment and connections",
    ),
    "tasks": (MapOf(_TASK, symbols=True), "What is done, and the ways to do it"),
    "campaign": (_CAMPAIGN, "How much to make, and by when"),
    "costs": (_COSTS, "Prices of energy and equipment"),
}

_SENSES: Keys = {"minimize": (_FORMULA, "An expression"), "maximize": (_FORMULA, "An expression")}
_BRITISH = {"minimise": "minimize", "maximise": "maximize"}
_RELATIVE: dict[str, Kind] = dict.fromkeys(("rtol", "rel_tol", "relative_tolerance"), Ratio())
_TOLERANCES = dict.fromkeys(("tol", "atol", "abs_tol", "absolute_tolerance", *_RELATIVE), "tolerance")
_FIGURE = Short(
    "value",
    Record(
        {
            "value": (_FORMULA, "The figure"),
            "tolerance": (_FORMULA, "'0.3 %' is relative, else absolute"),
            "source": (_WORDS, "Where the figure comes from"),
        },
        synonyms=_TOLERANCES,
        synonym_kinds=_RELATIVE,
    ),
)
_EXPECTED = Record(
    {
        "source": (_WORDS, "Where the figures come from"),
        "status": (OneOf("solved", "infeasible", "failed"), "By default: solved"),
        "tolerance": (_FORMULA, "For figures without their own: '0.3 %' is relative, else absolute"),
        "objective": (_FIGURE, "The objective value"),
        "choices": (MapOf(_NAMES), "name: alternative, or a list of those that tie"),
        "decisions": (MapOf(Either(_FIGURE, _FORMULAS)), "name: figure, or a list of those that tie"),
        "outputs": (MapOf(_FIGURE), "name: figure"),
        "front": (MapOf(_FIGURE), "limit on the second objective: figure of the first, or `infeasible`"),
        "description": _VARIABLE["description"],
    },
    synonyms=_TOLERANCES,
    synonym_kinds=_RELATIVE,
)
_UNCERTAINTY = Record(
    {
        "first_stage": (_NAMES, "Decisions and choices taken before the outcome is known"),
        "parameters": (
            MapOf(
                Short(
                    "values",
                    Record(
                        {
                            "values": (_FORMULAS, "The possible values"),
                            "probabilities": (_FORMULAS, "One for each value; equal by default"),
                        }
                    ),
                )
            ),
            "Parameters that vary independently",
        ),
        "outcomes": (
            MapOf(Record({"probability": (_FORMULA, "Equal by default")}, others=_FORMULA)),
            "Named outcomes, each setting parameters together",
        ),
        "search": (OneOf("full", "extension"), "`extension`: only the plant-extension heuristic"),
    }
)
_PARETO = Record(
    _SENSES
    | {
        "limits": (_FORMULAS, "The limits on the second objective"),
        "points": (_FORMULA, "The number of evenly spread limits, if none are listed"),
        "parameters": (_BY_NAME, "Other parameter values, for the front only"),
    },
    synonyms=_BRITISH,
)
_SOLVER = Record(
    {
        "tolerance": (_FORMULA, "Relative accuracy of objective and constraints; 0.001 by default"),
        "points": (OneOf("radau", "legendre"), "The collocation points"),
        "order": (_FORMULA, "Collocation points an element, 1 to 9; 3 by default"),
        "elements": (_FORMULA, "Elements a phase to start from"),
        "refine": (_FLAG, "Whether the mesh may be refined"),
        "starts": (_FORMULA, "First guesses tried for each structure"),
        "effort": (_FORMULA, "How much to search for better optima; 1 by default, and 0 for not at all"),
    }
)
_FRAGMENT = Recursive("fragment", lambda: FRAGMENT)
FRAGMENT: Record = Record(
    {
        "name": (_WORDS, "The title of reports"),
        "description": _VARIABLE["description"],
        "parameters": (MapOf(_FORMULA, symbols=True), "Numbers, quantities, or expressions of parameters"),
        **_MODEL,
        "disjunctions": (MapOf(MapOf(_FRAGMENT)), "name: {alternative: fragment}; exactly one holds"),
        "logic": (_FORMULAS, "Propositions over Booleans and name.alternative"),
        "objective": (
            Record(_SENSES | {"unit": (UnitText(), "The unit to report it in")}, synonyms=_BRITISH),
            "What to minimize or maximize",
        ),
        **_PLANT,
        "fix": (MapOf(_WORDS), "Choices and decisions to pin, as --fix does"),
        "uncertainty": (_UNCERTAINTY, "Two-stage design under uncertainty"),
        "pareto": (_PARETO, "The second objective, for `mldo pareto`"),
        "solver": (_SOLVER, "Accuracy and mesh"),
        "expected": (_EXPECTED, "Figures for `mldo check`"),
    }
)
CASE = Record(
    {
        "format": (_WORDS, "The version of the file format: 1"),
        "extends": (_NAMES, "A base case, relative to this file; or several"),
        "scenarios": (MapOf(_FRAGMENT), "Named what-ifs"),
    }
    | FRAGMENT.keys
)


def json_schema() -> Json:
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": f"mldo case file, format {VERSION}",
        **CASE.json(),
        "$defs": {"fragment": FRAGMENT.json(), "unit_type": _UNIT_TYPE.json()},
    }
