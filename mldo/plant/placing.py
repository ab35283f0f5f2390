"""Gives what the plant layer writes a place in the user's file."""

from dataclasses import replace
from typing import Any

from mldo.case.keys import Pattern
from mldo.case.nodes import Items, Text, entries_at
from mldo.errors import Where
from mldo.expr.tree import Call, Name, Num


def placed(node: Any, where: Where) -> Any:
    """A copy of `node` that lies wholly at `where`, so that faults point at the use of a built-in type."""
    if isinstance(node, Call):
        return Call(node.op, tuple(placed(arg, where) for arg in node.args), where)
    if isinstance(node, Num) and node.value == 0 and not node.unit.offset:
        # Unnamed, so that a state which starts empty is shown in the case's own unit.
        return Num(0.0, replace(node.unit, text="", factor=1.0), where)
    if isinstance(node, Name | Num):
        return replace(node, where=where)
    if isinstance(node, Pattern):
        key = Pattern(node)
        key.where, key.expr = where, placed(node.expr, where)
        return key
    if isinstance(node, Text):
        return Text.at(node, where)
    if isinstance(node, dict):
        return entries_at(where, {placed(key, where): placed(value, where) for key, value in node.items()})
    if isinstance(node, list):
        items = Items(placed(item, where) for item in node)
        items.where = where
        return items
    return node
