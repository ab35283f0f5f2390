"""The keys of a vessel's procedure."""

from typing import Any

from mldo.case.format.equations import PHASE, STATEMENTS
from mldo.case.format.variables import (
    CONTROL,
    FLAG,
    FORMULA,
    NAMES,
    OPEN_VALUE,
    VARIABLE,
    WORDS,
    Keys,
)
from mldo.case.merge import without
from mldo.case.nodes import Entries, Text, entries_at
from mldo.case.schema import Either, MapOf, OneOf, Reading, Record
from mldo.errors import Fault


class _Details(Record):
    """What stands under the kind of an operation. It says where the keys go that belong beside it."""

    def __post_init__(self) -> None:
        self.wanted = f"keys such as {', '.join(list(self.keys)[:3])}" if self.keys else "{}"

    def read(self, node: Any, reading: Reading) -> Any:
        if isinstance(node, Text) and not node.is_null:
            remedy = (
                f"Write {self.wanted} in braces, and a time beside them: `{{hold: {{}}, duration: 2 h}}`."
            )
            reading.lose(node, Fault(f"`{reading.key}` takes no single value", node.where, remedy))
            return entries_at(node.where)
        return super().read(node, reading)

    def convert(self, node: Entries, reading: Reading) -> Entries:
        beside = [key for key in node if key in _OPERATION.keys and key not in self.keys]
        for key in beside:
            remedy = f"Move it out of these braces, as in `{{{reading.key}: {{...}}, {key}: ...}}`."
            reading.lose(key, Fault(f"`{key}` belongs beside `{reading.key}`", key.where, remedy))
        return super().convert(without(node, *beside), reading)


class _Operation(Record):
    def convert(self, node: Entries, reading: Reading) -> Entries:
        """`hold:` with nothing after it is `hold: {}`."""
        bare = {key: entries_at(key.where) for key, value in node.items() if key in KINDS and value == ""}
        return super().convert(entries_at(node.where, node | bare), reading)


_PROFILE = Either(FORMULA, CONTROL)
_FLOWS = {"flow": "Volume per time", "mass_flow": "Mass per time", "molar_flow": "Amount per time"}
_STEADY: Keys = {key: (OPEN_VALUE, text) for key, text in _FLOWS.items()}
_FEED: Keys = {
    "from": (NAMES, "The unit, or units, that send it"),
    "mass": (OPEN_VALUE, "The mass to add"),
    "volume": (OPEN_VALUE, "The volume to add"),
    "amount": (OPEN_VALUE, "The amount to add, as in 5 kmol"),
    "equivalents": (OPEN_VALUE, "Moles of reagent for each mole of the component `of`"),
    "of": (WORDS, "The component that `equivalents` refers to"),
    "component": (WORDS, "The part of a mixed feed that `mass`, `amount` or `equivalents` counts"),
    "level": (OPEN_VALUE, "The volume to fill up to, or that as a share of the size"),
}
_DOSE: Keys = {key: (_PROFILE, text) for key, text in _FLOWS.items()} | {
    "steps": (FORMULA, "Equal steps of a flow profile; without it the flow is steady"),
    "shape": CONTROL.keys["shape"],
}
_TEMPERING: Keys = {
    "to": (OPEN_VALUE, "The temperature to reach"),
    "rate": (_PROFILE, "A steady ramp, as in 0.5 K/min; or {bounds, steps} for a profile"),
    "max_rate": (OPEN_VALUE, "The steepest change allowed"),
}
_CRYSTALLIZE = _Details(
    _TEMPERING
    | {
        "solid": (NAMES, "What crystallizes, if the case has several under `crystallization`"),
        "antisolvent": (NAMES, "The unit that sends an antisolvent, which is dosed in place of cooling"),
    }
    | {key: _FEED[key] for key in ("mass", "volume", "amount", "level")}
    | _DOSE
)
_DISTIL = _Details(
    {
        "to": (NAMES, "The unit that takes the distillate"),
        "pressure": (OPEN_VALUE, "The pressure; 1 atm by default"),
        "boil_up": (OPEN_VALUE, "The molar flow of vapour, or {bounds} on it"),
        "top_up": (WORDS, "A source that keeps the volume constant"),
        "reflux": (FLAG, "Whether all the condensate returns"),
    }
)
_TRANSFER = _Details(
    {
        "to": (NAMES, "The unit, or units, that receive it"),
        "fraction": (OPEN_VALUE, "The share of the contents to send; all by default"),
        "mass": (OPEN_VALUE, "The mass to send"),
        "volume": (OPEN_VALUE, "The volume to send"),
        "leave": (OPEN_VALUE, "The volume to keep"),
    }
    | _STEADY
)
KINDS: Keys = {
    "charge": (_Details(_FEED | _STEADY), "Add material, with the jacket off"),
    "dose": (_Details(_FEED | _DOSE), "Add material under temperature control, steadily or as a profile"),
    "heat": (_Details(_TEMPERING), "Raise the temperature"),
    "cool": (_Details(_TEMPERING), "Lower the temperature"),
    "hold": (_Details({}), "Stir under temperature control, for a time or until a condition holds"),
    "wait": (_Details({}), "Stand idle, full or empty, for as long as other units need"),
    "distil": (_DISTIL, "Boil, and take off or return the condensate"),
    "crystallize": (_CRYSTALLIZE, "Cool, dose an antisolvent or hold, while crystals form and grow"),
    "transfer": (_TRANSFER, "Send all or a part of the contents on"),
    "clean": (_Details({"cost": (OPEN_VALUE, "Money per batch")}), "Clean the empty vessel"),
}
_GAS = Record(
    {
        "from": (WORDS, "The source of the gas"),
        "pressure": (_PROFILE, "The pressure of the gas; 1 atm by default"),
        "molar_flow": (
            _PROFILE,
            "The flow that is blown through; without one, the gas is fed as it is taken up",
        ),
        "mass_flow": (_PROFILE, "The same, as mass per time"),
    }
)
TERMS: Keys = {
    "terms": (
        MapOf(MapOf(FORMULA), symbols=True),
        "definition: {label: expression}; each is added to it, as to a vessel's energy_balance",
    )
}
_OPERATION: Record = _Operation(
    KINDS
    | {key: PHASE.keys[key] for key in ("duration", "until")}
    | {
        "when": (FORMULA, "A proposition: the operation is carried out only if it holds"),
        "thermal": (OneOf("jacket", "isothermal", "adiabatic"), "What sets the temperature"),
        "temperature": (OPEN_VALUE, "The temperature to keep, or {bounds} on it"),
        "jacket_temperature": (_PROFILE, "In place of the vessel's"),
        "heating": (WORDS, "The utility that heats, in place of the vessel's"),
        "cooling": (WORDS, "The utility that cools, in place of the vessel's"),
        "gas": (_GAS, "A gas that is fed meanwhile"),
        "constraints": STATEMENTS["constraints"],
        "description": VARIABLE["description"],
    }
    | TERMS,
    synonyms={"distill": "distil", "crystallise": "crystallize"},
)
PROCEDURE = MapOf(_OPERATION)
