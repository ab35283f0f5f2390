"""Finds what merging would pass over in silence: misspelt names, and keys that have no effect."""

import re
from collections.abc import Iterator
from typing import Any

from mldo.case.keys import Pattern
from mldo.case.merge import SYMBOL_SECTIONS
from mldo.case.nodes import Entries, place
from mldo.errors import Faults, closest
from mldo.expr.indices import base_of
from mldo.expr.tree import expressions_in, names_in

_WHOLE_CASE_KEYS = ("sets", "tables", "fix", "solver", "uncertainty", "pareto", "expected", "fit")


def fragments_in(data: Entries) -> Iterator[tuple[Entries, Entries]]:
    """The fragment of each alternative, after that of the case or alternative which holds it."""
    for options in (data.get("disjunctions") or {}).values():
        for fragment in (options or {}).values():
            if fragment:
                yield data, fragment
                yield from fragments_in(fragment)


def check_alternatives(data: Entries, faults: Faults) -> None:
    for _, fragment in fragments_in(data):
        for key in fragment:
            if key in _WHOLE_CASE_KEYS:
                remedy = "Move it to the top level, or to a scenario."
                faults.add(f"`{key}` applies to the whole case, not to one alternative", place(key), remedy)


def check_spelling(
    steps: list[tuple[Entries, Entries]], layers: list[Entries], scenario: Entries | None, faults: Faults
) -> None:
    """A misspelt name adds an entry that nothing uses, and leaves the one that was meant unchanged."""
    whole = steps[-1][0] or steps[-1][1]
    steps = [step for step in steps if step[0]]
    for layer in filter(None, [*layers, scenario]):
        steps += [(whole, fragment) for _, fragment in fragments_in(layer)]
    used: set[str] | None = None
    for base, fragment in steps:
        _check_phases(base, fragment, faults)
        known = _symbols(base)
        for section in ("parameters", "decisions", "controls", "definitions"):
            for name in fragment.get(section) or ():
                if "[" in name and base_of(name) in map(base_of, known):
                    continue  # its members are checked as they are written out
                if name in known or any(
                    name in _symbols(each) for _, each in fragments_in(base) if each is not fragment
                ):
                    continue
                if used is None:
                    used = _names_used(layers)
                if name in used or f"{base_of(name)}[" in used:
                    continue
                meant = closest(name, known, 0.75)
                if meant and _unnumbered(meant) == _unnumbered(name):
                    meant = None
                if meant or (fragment is scenario and section == "parameters"):
                    remedy = f"Did you mean '{meant}'?" if meant else "Check its spelling, or remove it."
                    faults.add(f"'{name}' is new here, and nothing uses it", place(name), remedy)


def _names_used(layers: list[Entries]) -> set[str]:
    """With `x[` for a family, and the words of its indices, which may be parameters."""
    names = {name for expr in expressions_in(layers) for name in names_in(expr)}
    indexed = [name for name in (*names, *_keys(layers)) if "[" in name or " for " in name]
    words = {word for name in indexed for word in re.findall(r"\w+", name[len(base_of(name).split()[0]) :])}
    return names | words | {f"{base_of(name)}[" for name in names if "[" in name}


def _keys(node: Any) -> Iterator[str]:
    if isinstance(node, dict):
        yield from (key for key in node if isinstance(key, Pattern))
    if isinstance(node, dict | list):
        for child in node.values() if isinstance(node, dict) else node:
            yield from _keys(child)


def _symbols(data: Entries) -> dict[str, Any]:
    return {name: None for section in SYMBOL_SECTIONS for name in data.get(section) or ()}


def _unnumbered(name: str) -> str:
    return name.rstrip("0123456789")


def _check_phases(base: Entries, fragment: Entries, faults: Faults) -> None:
    """New phases are ordinary, so only a name with the very letters of an old one is refused."""
    old = base.get("phases") or {}
    for name in fragment.get("phases") or ():
        letters = sorted(name.lower())
        if name not in old and name.isalpha() and len(name) > 3:
            for meant in (other for other in old if sorted(other.lower()) == letters):
                faults.add(f"'{name}' would be a new phase", place(name), f"Did you mean '{meant}'?")
