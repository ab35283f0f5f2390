"""Finds a unit type: the case's own, or a built-in one from plant/unit_types.

The built-in ones are in the terms that a case's `unit_types` use. Their mass balances are not checked in a
solve, so each must close by its form, which a test shows.
"""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from mldo.case.format.plant import UNIT_TYPE
from mldo.case.load import keys_in
from mldo.case.merge import merge, without
from mldo.case.nodes import Entries, Text, entries_at, parse_yaml
from mldo.case.schema import Reading
from mldo.errors import CaseError, Faults, suggest
from mldo.plant.placing import placed


@cache
def _files() -> dict[str, Path]:
    return {path.stem: path for path in sorted((Path(__file__).parents[1] / "unit_types").glob("*.yaml"))}


@cache
def _built_in(name: str) -> Entries:
    faults = Faults()
    nodes = parse_yaml(_files()[name].read_text(encoding="utf-8"), f"the built-in {name}", faults)
    model: Entries = UNIT_TYPE.read(nodes, Reading(faults, frozenset(keys_in(nodes))))
    faults.check()
    return model


def unit_type(name: Text, own: Mapping[str, Any], chain: tuple[str, ...] = ()) -> Entries:
    """A type of the case hides a built-in one of the same name, and may extend it."""
    if name in own and name not in chain:
        model = own[name] or entries_at(name.where)
    elif name in _files():
        model = placed(_built_in(str(name)), name.where)
    elif name in chain:
        raise CaseError.single(f"the unit type '{name}' extends itself", name.where, "Break the circle.")
    else:
        raise CaseError.single(f"unknown unit type '{name}'", name.where, suggest(name, [*_files(), *own]))
    if model.get("extends") is None:
        return model
    return merge(unit_type(model["extends"], own, (*chain, name)), without(model, "extends"))
