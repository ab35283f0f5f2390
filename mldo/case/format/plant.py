"""The keys of the plant layer."""

from typing import Any

from mldo.case.format.data import MEMBERS, OWN_SETS
from mldo.case.format.environment import ENVIRONMENT
from mldo.case.format.equations import MODEL, PHASE, STATEMENTS
from mldo.case.format.procedure import PROCEDURE, TERMS
from mldo.case.format.properties import PROPERTIES
from mldo.case.format.reactions import REACTION
from mldo.case.format.variables import (
    BY_NAME,
    CONTROL,
    FLAG,
    FORMULA,
    NAMES,
    OPEN_VALUE,
    VARIABLE,
    WORDS,
    Keys,
)
from mldo.case.nodes import Entries, Text
from mldo.case.schema import (
    Bounds,
    Either,
    Json,
    Kind,
    ListOf,
    MapOf,
    OneOf,
    Reading,
    Record,
    Recursive,
    Short,
)
from mldo.errors import CaseError


class _Procedure(Either):
    """Another type may have a setting by this name. A list is a procedure that was written with dashes."""

    shape = Entries


class _ForOneProduct(Kind):
    """Whoever gives it a value for each product is told where those go."""

    def __init__(self, kind: Kind) -> None:
        self.kind, self.wanted = kind, kind.wanted

    def fits(self, node: Any) -> bool:
        return True

    def convert(self, node: Any, reading: Reading) -> Any:
        if not self.kind.fits(node):
            remedy = "Write `products: {A: {demand: 5 t, price: 2 EUR/kg}, B: {...}}` in place of `product`."
            raise CaseError.single(f"`{reading.key}` is for one product", node.where, remedy)
        return self.kind.convert(node, reading)

    def empty(self, key: Text) -> Any:
        return self.kind.empty(key)

    def json(self) -> Json:
        return self.kind.json()


_SETTING = Either(FORMULA, CONTROL)
_PORT = Record(
    {
        "phase": (WORDS, "The phase in which the port is open, if not the one of its own name"),
        "flow[c]": (FORMULA, "Outlets: the molar flow of each component"),
        "temperature": (FORMULA, "Outlets: the temperature"),
        "volume": (FORMULA, "Outlets: the volumetric flow, where it is known outright"),
        "draw": (WORDS, "Inlets: the control that sets the volumetric flow from a source"),
    }
)
_CHANGED_PHASE = Record(
    PHASE.keys
    | {"controls": (MapOf(_SETTING, symbols=True), "Profiles to optimize, or a value for this phase")}
)
_PORTS = MapOf(_PORT, symbols=True, by_member=True)
_EQUILIBRIUM = Record(
    {
        "liquid": (FORMULA, "The amount, or the mole fraction, of each component [c]"),
        "temperature": (FORMULA, "That of the liquid; without it, the liquid is at its bubble point"),
        "pressure": (FORMULA, "The pressure at which it boils"),
    }
)
_UNIT_COSTS: Keys = {"costs": (MapOf(FORMULA, symbols=True), "Cost terms per batch")}
UNIT_TYPE: Record = Record(
    {
        "extends": (WORDS, "Another unit type to build on"),
        "description": VARIABLE["description"],
        "kind": (OneOf("batch", "passing", "tank", "source"), "How the unit relates to the time line"),
        "settings": (MapOf(_SETTING, symbols=True), "What each unit may set, with its default or {unit}"),
        "inlets": (_PORTS, "Ports that receive; the first is the main one"),
        "outlets": (_PORTS, "Ports that send; the first is the main one"),
        "procedure": (PROCEDURE, "Types that extend `vessel`: operations that each of their units has"),
        "utilities": (MapOf(FORMULA), "utility: energy per batch; charged in place of `energy`"),
        "equilibria": (
            MapOf(_EQUILIBRIUM, symbols=True),
            "Liquids, each of which gets its vapour from `vle`",
        ),
        "requires": (MapOf(WORDS, symbols=True), "name: the remedy, where it is zero as nothing brings it"),
        "profiles": (NAMES, "Further definitions to tabulate and plot"),
        "variants": (MapOf(Recursive("unit_type", lambda: UNIT_TYPE)), "Merged in if that setting is given"),
    }
    | OWN_SETS
    | MODEL
    | TERMS
    | _UNIT_COSTS
)
_UNIT = Record(
    {
        "type": (WORDS, "A built-in type, or one from unit_types"),
        "description": VARIABLE["description"],
        "when": (FORMULA, "A proposition: the unit exists only if it holds"),
        "size": (OPEN_VALUE, "The volume, or {bounds, step} to decide it"),
        "existing_size": (FORMULA, "What is there already; anything larger is amortized"),
        "copies": (OPEN_VALUE, "Copies that work out of phase, or {bounds} to decide their number"),
        "kinetics": (WORDS, "The reactions in this unit, if not those of its task"),
        "composition": (BY_NAME, "Sources: mole fractions"),
        "mass_composition": (BY_NAME, "Sources: mass fractions"),
        "decouple": (FLAG, "Buffers: whether the two sides may run different numbers of batches"),
        "procedure": (_Procedure(PROCEDURE, FORMULA), "Vessels: name: operation, in order"),
        "phases": (MapOf(_CHANGED_PHASE), "Changes to the phases of its type"),
        "constraints": STATEMENTS["constraints"],
    }
    | _UNIT_COSTS,
    others=Either(
        FORMULA,
        Record(CONTROL.keys, others=_SETTING),  # a free setting, or one value for each component
        MEMBERS,  # of a set of its type
    ),
)
_PIPE = Short(
    "pipe",
    Record(
        {
            "pipe": (WORDS, "sender -> receiver; write unit.port for other than the main port"),
            "when": (FORMULA, "A proposition: the pipe is open only if it holds"),
            "share": (
                _SETTING,
                "The fraction of the sender's flow, where it has several pipes; it may have steps",
            ),
        }
    ),
)
_TASK = Record(
    {
        "units": (NAMES, "The units that can run it; by default those of its modes, and their like"),
        "kinetics": (WORDS, "The reactions in its units"),
        "modes": (MapOf(WORDS), "name: U1, U1 | U2 (parallel) or U1 -> U2 (series); other units get all"),
        "optional": (FLAG, "Adds the mode `bypass`"),
        "phases": (Either(NAMES, MapOf(_CHANGED_PHASE)), "The phases of its units, or changes to them"),
        "duration": (OPEN_VALUE, "The duration of each phase that has none of its own"),
        "steps": (FORMULA, "Steps a phase for each control that has none of its own"),
        "description": VARIABLE["description"],
    }
)
_SALES: Keys = {
    "to": (NAMES, "The sink, or sinks, that take the product; needed if there are several"),
    "demand": (FORMULA, "The mass wanted"),
    "price": (FORMULA, "The selling price, if not the component's"),
    "shortfall_penalty": (FORMULA, "Cost of missing mass, times its price; without it demand must be met"),
}
_PRODUCT = Record(_SALES | {"components": (NAMES, "What counts as this product, if not its namesake")})
_CAMPAIGN = Record(
    {
        "product": (_ForOneProduct(NAMES), "The component to deliver, or several that are sold as one"),
        "products": (
            MapOf(_PRODUCT, symbols=True, by_member=True),
            "In place of `product`: co-products, each with its own sink, demand and price",
        ),
        **{key: (_ForOneProduct(kind), text) for key, (kind, text) in _SALES.items()},
        "horizon": (FORMULA, "The time available"),
        "batches": (Either(FORMULA, Bounds()), "A number, or [fewest, most]"),
    }
)
_RATES: Keys = {
    "occupation": (
        Record(
            {
                "per_batch": (FORMULA, "Money per batch and unit used"),
                "per_size": (FORMULA, "Money per batch and volume of each unit used"),
                "per_time": (FORMULA, "Money per time that a unit is busy"),
            }
        ),
        "What using a batch unit costs",
    ),
    "amortization": (
        Record(
            {
                "rate": (FORMULA, "Money per time, at the reference size"),
                "reference_size": (FORMULA, "A volume"),
                "exponent": (FORMULA, "Of size over reference size; 0.6 by default"),
                "over": (OneOf("horizon", "use"), "The time charged: the horizon, or the hours in use"),
            }
        ),
        "What a new or enlarged unit costs",
    ),
}
_COSTS = Record(
    {
        "energy": (FORMULA, "Money per energy"),
        "utilities": (
            MapOf(FORMULA, symbols=True),
            "name: money per energy, for a vessel's heating or cooling",
        ),
        **_RATES,
        "units": (MapOf(Record(_RATES)), "A unit, or a type: its own rates, in place of those above"),
    }
)
PLANT: Keys = {
    **PROPERTIES,
    "chemicals": (MapOf(NAMES, symbols=True), "slot: [components]; exactly one fills the slot"),
    "kinetics": (MapOf(ListOf(REACTION)), "Named sets of reactions"),
    "unit_types": (MapOf(UNIT_TYPE), "Unit types of your own"),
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
    **ENVIRONMENT,
}
