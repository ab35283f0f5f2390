"""Writes out a unit type for one unit, whose settings may size the type's own sets."""

from collections.abc import Mapping
from typing import Any

from mldo import limits
from mldo.case.constants import Constants
from mldo.case.expansion.case import OF_THE_TYPE
from mldo.case.expansion.entries import Expander
from mldo.case.expansion.indexer import COMPONENT
from mldo.case.expansion.members import UNBOUND
from mldo.case.expansion.sets import Sets
from mldo.case.merge import without
from mldo.case.nodes import Entries, entries_at, place
from mldo.errors import CaseError
from mldo.expr.indices import RANGE, base_of
from mldo.expr.tree import Call, Expr, Name, Num, expressions_in, names_in, signed_terms, substitute, walk

_VARIABLES = ("decisions", "states", "algebraics", "controls", "definitions")


def expanded_type(
    model: Entries, entry: Entries, data: Entries, constants: Constants
) -> tuple[Entries, Entries, frozenset[str]]:
    """The type, the unit's entry, and the settings that this took. `data` is the case, written out."""
    if listed := _listed_members(model, entry):
        model = entries_at(model.where, model | {"sets": model["sets"] | listed})
        entry = without(entry, *listed)
    _check_counts(model, entry, constants)
    expander = _TypeExpander(model, entry, data, constants)
    own = {key: expander.value(entry[key], key=key) for key in OF_THE_TYPE if key in entry}
    model = expander.value(without(model, "sets"))
    return model, entries_at(entry.where, entry | own), frozenset(expander.used)


def _check_counts(model: Entries, entry: Entries, constants: Constants) -> None:
    """A setting that ends a range is a count. Its fault is told once and at its own line, not at each use."""
    ranges = (
        expr for expr in expressions_in(model.get("sets")) if isinstance(expr, Call) and expr.op == RANGE
    )
    ends = [end for expr in ranges for end in expr.args]
    for name in {term.name for end in ends for _, term in signed_terms(end) if isinstance(term, Name)}:
        if isinstance(value := entry.get(name), Expr) and constants.covers(value):
            constants.count(value, f"`{name}`", limits.SET_MEMBERS, least=0)


def _listed_members(model: Entries, entry: Entries) -> dict[str, Any]:
    """A unit may give its own members to a set that its type lists."""
    sections = (*_VARIABLES, "settings", "phases", "inlets", "outlets", "equilibria")
    holders = [model, *filter(None, (model.get("phases") or {}).values())]
    taken = {base_of(name) for each in holders for section in sections for name in each.get(section) or ()}
    found = {}
    for name, default in (model.get("sets") or {}).items():
        if isinstance(default, list) and name in entry and name not in taken:
            found[name] = members = entry[name]
            if not isinstance(members, list) or not members:
                remedy = f"Name each, as in `{name}: [light, heavy]`."
                raise CaseError.single(f"`{name}` takes a list", place(members, entry.where), remedy)
            for member in (member for member in members if member in taken and member not in default):
                message = f"'{member}' already has a meaning in a {entry['type']}"
                raise CaseError.single(message, place(member), "Give it another name.")
    return found


class _TypeExpander(Expander):
    def __init__(self, model: Entries, entry: Entries, data: Entries, constants: Constants) -> None:
        sets = Sets(model.get("sets") or {}, data.get("sets") or {}, lambda e: self.members(e, UNBOUND), {})
        literal = {COMPONENT, *sets.words(), *(data.get("components") or ())}
        super().__init__(sets, constants, data.get("tables"), literal)
        defaults: Mapping[str, Any] = model.get("settings") or {}
        self._local = {*defaults, *(name for section in _VARIABLES for name in model.get(section) or ())}
        self.used: set[str] = set()
        self._entry = entry
        self._settings: dict[str, Expr] = {}
        for name, default in defaults.items():
            if isinstance(value := entry.get(name, default), Expr):
                self._settings[name] = value if name in entry else substitute(value, self._settings)

    def is_parameter(self, name: str) -> bool:
        return name in self._settings if name in self._local else super().is_parameter(name)

    def is_fixed(self, expr: Expr) -> bool:
        return all(map(self.is_parameter, names_in(expr))) and super().is_fixed(
            substitute(expr, self._settings)
        )

    def quantity(self, expr: Expr) -> Num:
        for node in walk(expr):
            if isinstance(node, Name) and node.name in self._local and not self.is_fixed(node):
                remedy, where = "Make it a setting, and give the unit a fixed value for it.", node.where
                if node.name in self._entry:
                    remedy = "Give it one fixed value. Compare several by a sweep, or as alternatives."
                    where = place(self._entry[node.name], where)
                raise CaseError.single(f"'{node.name}' cannot decide a set or an index", where, remedy)
        self.used.update(names_in(expr))
        return super().quantity(substitute(expr, self._settings))
