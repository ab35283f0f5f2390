"""The gas constant, under those of its names that a case leaves free."""

import re
from collections.abc import Iterator
from typing import Any

from mldo.expr.tree import Expr, Num, expressions_in, names_in
from mldo.expr.unit_parser import parse_unit
from mldo.expr.units import WrittenUnits

GAS_CONSTANT = Num(8.314462618, parse_unit("J/(mol K)"))
GAS_NAMES = ("R", "gas_constant")


def free_gas_names(data: Any, written: WrittenUnits) -> tuple[str, ...]:
    """A case without units has none: nothing would tell the scale, or reveal a forgotten R."""
    if len(written.by_dimension) == 1:
        return ()
    taken = set(re.findall(r"\w+", " ".join(_own_names(data))))
    return tuple(name for name in GAS_NAMES if name not in taken)


def _own_names(data: Any) -> Iterator[str]:
    """Every key at any depth, the members of sets, and the indices in expressions, which are members too."""
    stack = [data]
    while stack:
        node = stack.pop()
        if isinstance(node, dict):
            yield from (key for key in node if isinstance(key, str))
            yield from (name for expr in expressions_in(node.get("sets")) for name in names_in(expr))
            stack += node.values()
        elif isinstance(node, list):
            stack += node
        elif isinstance(node, Expr):
            yield from (name.partition("[")[2] for name in names_in(node) if "[" in name)
