"""The one merge rule of `extends`, scenarios, alternatives and unit types.

Mappings merge key by key, lists of statements grow, any other value is replaced, and `null` removes.
"""

from collections.abc import Mapping
from typing import Any

from mldo.case.nodes import Entries, entries_at, place
from mldo.errors import Where

SYMBOL_SECTIONS = ("parameters", "decisions", "states", "algebraics", "controls", "definitions")
_GROWING = {"equations", "constraints", "logic", "pipes", "profiles"}
# These describe one thing, which a mix of two versions would garble.
_WHOLE = {"objective", "expected", "pareto", "composition", "mass_composition", "fresh_samples"}
_PRESSURE_FITS, _HEAT_FITS = ("antoine", "dippr101"), ("watson", "dippr106", "latent_heat")
_WHOLE |= {*_PRESSURE_FITS, *_HEAT_FITS}
_RIVALS = {
    "values": ("bounds", "step", "integer", "boolean", "modes", "probabilities"),
    "bounds": ("values", "boolean", "modes"),
    "boolean": ("bounds", "step", "integer", "values", "modes"),
    "modes": ("bounds", "step", "integer", "values", "boolean"),
    "density": ("molar_density",),
    "molar_density": ("density",),
    "composition": ("mass_composition",),
    "mass_composition": ("composition",),
}
_COMPONENT_RIVALS = _RIVALS | {key: group for group in (_PRESSURE_FITS, _HEAT_FITS) for key in group}
# Within an operation, one key of each group replaces the others.
_IN_OPERATIONS = (
    ("charge", "dose", "heat", "cool", "hold", "wait", "distil", "crystallize", "transfer", "clean"),
    ("mass", "volume", "amount", "equivalents", "level", "fraction", "leave"),
    ("flow", "mass_flow", "molar_flow"),
)
_OPERATION_RIVALS = _RIVALS | {key: group for group in _IN_OPERATIONS for key in group}
_CAMPAIGN_RIVALS = {"products": ("product", "demand", "price"), "product": ("products",)}
_RIVALS_UNDER = {
    "procedure": _OPERATION_RIVALS,
    "components": _COMPONENT_RIVALS,
    "campaign": _CAMPAIGN_RIVALS,
}
# Their keys are the user's names, which may happen to be words of the format.
_NAMED = {*SYMBOL_SECTIONS, "outputs", "phases", "components", "units", "tasks", "modes", "scenarios"}
_NAMED |= {
    "unit_types",
    "settings",
    "kinetics",
    "properties",
    "fix",
    "reset",
    "disjunctions",
    "sets",
    "tables",
    "procedure",
    "crystallization",
    "equilibria",
    "estimate",
    "fitted_orders",
    "columns",
    "products",
    "impacts",
    "consumed",
    "discharged",
    "recovered",
}
_NAMED_TWICE = ("disjunctions", "measured_ranges")


def merge(base: Entries, fragment: Entries) -> Entries:
    """A name that the fragment declares in another section moves there: a parameter may become a control."""
    merged = _merge(base, fragment, 0)
    for section in SYMBOL_SECTIONS:
        entries = (pair for other in SYMBOL_SECTIONS for pair in _entries(fragment, other))
        declared = (name for name, entry in entries if entry is not None)
        here = fragment.get(section) or ()
        if moved := [name for name in declared if name in (merged.get(section) or ()) and name not in here]:
            merged[section] = without(merged[section], *moved)
    return merged


def _entries(table: Entries, section: str) -> Any:
    return (table.get(section) or {}).items()


def without(table: Entries, *keys: str) -> Entries:
    return entries_at(table.where, {key: value for key, value in table.items() if key not in keys})


def _merge(
    base: dict[Any, Any],
    fragment: dict[Any, Any],
    named: int,
    rivals: Mapping[str, tuple[str, ...]] = _RIVALS,
) -> Entries:
    """`named` is the number of levels, from this one down, whose keys are the user's names."""
    merged = entries_at(place(base) or place(fragment) or Where(""), base)
    for key, value in fragment.items():
        old: Any = base.get(key)
        if not named and value is not None:
            for rival in rivals.get(key, ()):
                if rival not in fragment:
                    merged.pop(rival, None)
        if (value is None or getattr(value, "is_null", False)) and key in base:
            merged.pop(key, None)
        elif isinstance(old, dict) and isinstance(value, dict) and (named or key not in _WHOLE):
            below = named - 1 if named else 2 if key in _NAMED_TWICE else int(key in _NAMED)
            if key == "pairs" and not named:  # parameters are fitted together, so each pair is replaced whole
                old = entries_at(
                    place(old) or Where(""), {k: v for k, v in old.items() if value.get(k) is None}
                )
            merged[key] = _merge(old, value, below, rivals if named else _RIVALS_UNDER.get(key, rivals))
            if key in ("phases", "procedure") and not named:
                merged[key] = _in_order(merged[key], old, value)
        elif isinstance(old, list) and isinstance(value, list) and not named and key in _GROWING:
            merged[key] = [*old, *value]
        else:
            merged[key] = value
    return merged


def _in_order(phases: Entries, old: dict[Any, Any], fragment: dict[Any, Any]) -> Entries:
    """A new phase goes before the next old one that the fragment names, or else last."""
    before: dict[str, list[str]] = {}
    waiting: list[str] = []
    for name in fragment:
        if name in old:
            before[name], waiting = waiting, []
        else:
            waiting.append(name)
    order = [name for anchor in old for name in (*before.get(anchor, ()), anchor)] + waiting
    return entries_at(phases.where, {name: phases[name] for name in order if name in phases})
