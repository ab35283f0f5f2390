"""The rates at which a unit is amortized and occupied: the plant's, unless it or its type has its own."""

from collections.abc import Mapping
from typing import Any

from mldo.case.nodes import Entries, entries_at, place
from mldo.errors import Faults, suggest
from mldo.plant.structure.equipment import Equipment
from mldo.plant.structure.sizes import Sizing


def own_rates(unit: Equipment, term: str, costs: Mapping[str, Any]) -> list[Entries]:
    """Those of its type, and then its own."""
    entries = ((costs.get("units") or {}).get(key) or {} for key in (unit.entry["type"], unit.name))
    return [entry[term] for entry in entries if entry.get(term)]


def rates_of(unit: Equipment, term: str, costs: Mapping[str, Any]) -> Entries:
    """The plant's occupation is that of batch units, and its amortization that of units with a size."""
    own = own_rates(unit, term, costs)
    is_usual = unit.kind == "batch" if term == "occupation" else "size" in unit.entry or bool(own)
    layers = [*([costs[term]] if is_usual and costs.get(term) else []), *own]
    rates = {key: value for layer in layers for key, value in layer.items()}
    where = layers[-1].where if layers else unit.name.where
    return entries_at(where, {key: value for key, value in rates.items() if value is not None})


def check_rates(
    costs: Mapping[str, Any], units: Mapping[str, Equipment], sizes: Mapping[str, Sizing], faults: Faults
) -> None:
    """Each entry must have an effect on some unit."""
    for key, entry in ((key, entry) for key, entry in (costs.get("units") or {}).items() if entry):
        named = [unit for unit in units.values() if key in (unit.name, unit.entry["type"])]
        if not named:
            known = dict.fromkeys([*units, *(unit.entry["type"] for unit in units.values())])
            faults.add(
                f"'{key}' is no unit of the plant, nor the type of one", key.where, suggest(key, known)
            )
        elif terms := entry.get("amortization"):
            if not any(may_be_bought(unit, sizes.get(unit.name)) for unit in named):
                message = (
                    f"the amortization of {key} has no effect: with a fixed `size`, a unit exists already"
                )
                faults.add(message, terms.where, "Give it `existing_size: 0 m3` to pay for it.")
            for word in (word for word in terms if word in ("reference_size", "exponent")):
                if not any(unit.name in sizes for unit in named):
                    remedy = "Remove it. The rate may be an expression, such as one of a filter's area."
                    faults.add(f"`{word}` has no effect: {key} has no `size`", place(word), remedy)


def may_be_bought(unit: Equipment, sizing: Sizing | None) -> bool:
    return sizing is None or sizing.is_decision or "existing_size" in unit.entry or "copies" in unit.entry
