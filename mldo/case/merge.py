"""The one merge rule of `extends`, scenarios, alternatives and unit types.

Mappings merge key by key, lists of statements grow, any other value is replaced, and `null` removes.
"""

from __future__ import annotations

from typing import Any

from mldo.case.nodes import Table, place, table_at
from mldo.errors import Where

SYMBOL_SECTIONS = ("parameters", "decisions", "states", "algebraics", "controls", "definitions")
_GROWING = {"equations", "constraints", "logic", "pipes", "profiles"}
# These describe one thing, which a mix of two versions would garble.
_WHOLE = {"objective", "expected", "pareto", "composition", "mass_composition"}
_RIVALS = {
    "values": ("bounds", "step", "integer", "boolean", "probabilities"),
    "bounds": ("values", "boolean"),
    "boolean": ("bounds", "step", "integer", "values"),
    "density": ("molar_density",),
    "molar_density": ("density",),
    "composition": ("mass_composition",),
    "mass_composition": ("composition",),
}
# Their keys are the user's names, which may happen to be words of the format.
_NAMED = {*SYMBOL_SECTIONS, "outputs", "phases", "components", "units", "tasks", "modes", "scenarios"}
_NAMED |= {"unit_types", "settings", "kinetics", "properties", "fix", "reset", "disjunctions"}


def merge(base: Table, fragment: Table) -> Table:
    """A name that the fragment declares in another section moves there: a parameter may become a control."""
    merged = _merge(base, fragment, named=False)
    for section in SYMBOL_SECTIONS:
        for name in fragment.get(section) or ():
            for other in SYMBOL_SECTIONS:
                if name in (merged.get(other) or ()) and name not in (fragment.get(other) or ()):
                    merged[other] = without(merged[other], name)
    return merged


def without(table: Table, *keys: str) -> Table:
    return table_at(table.where, {key: value for key, value in table.items() if key not in keys})


def _merge(base: dict[Any, Any], fragment: dict[Any, Any], named: bool) -> Table:
    merged = table_at(place(base) or place(fragment) or Where(""), base)
    for key, value in fragment.items():
        old: Any = base.get(key)
        if not named and value is not None:
            for rival in _RIVALS.get(key, ()):
                if rival not in fragment:
                    merged.pop(rival, None)
        if value is None and key in base:
            del merged[key]
        elif isinstance(old, dict) and isinstance(value, dict) and (named or key not in _WHOLE):
            merged[key] = _merge(old, value, named=not named and key in _NAMED)
        elif isinstance(old, list) and isinstance(value, list) and not named and key in _GROWING:
            merged[key] = [*old, *value]
        else:
            merged[key] = value
    return merged
