"""Keys with indices, such as T[cells], T[2..N] or `flow[i, j] for i in A for j in B`."""

import re
from collections.abc import Container
from typing import Any

from mldo.case.nodes import Text
from mldo.errors import CaseError
from mldo.expr.indices import INDEXING, LOOP, SUBSCRIPT
from mldo.expr.parser import parse
from mldo.expr.tree import Call, Expr, Name, walk


class Pattern(Text):
    """A key, and the name with its loops that it reads as."""

    expr: Expr


def read_key(key: Text, declared: Container[str], is_symbol: bool) -> Text:
    """Where names are free text, a key that is no pattern stays as it is."""
    if "[" not in key and " for " not in key:
        return key
    try:
        expr = body = parse(key, key.where, declared)
    except CaseError:
        if is_symbol:
            raise
        return key
    variables = set()
    while isinstance(body, Call) and body.op == LOOP:
        body, variable = body.args[:2]
        variables.add(str(variable))
    is_name = isinstance(body, Name) or (isinstance(body, Call) and body.op == SUBSCRIPT)
    if not is_name or (variables and variables.isdisjoint(re.findall(r"\w+", str(body)))):
        return key
    pattern = Pattern(str(expr) if is_symbol and isinstance(expr, Name) else key)
    pattern.where, pattern.expr = key.where, expr
    return pattern


def pattern_of(key: Any) -> Expr | None:
    if isinstance(key, Pattern):
        return key.expr
    return Name(str(key), getattr(key, "where", None)) if isinstance(key, str) and key[-1:] == "]" else None


def has_loops(expr: Expr) -> bool:
    """Or computed indices, or tables: anything that must be written out."""
    return any(isinstance(node, Call) and node.op in INDEXING for node in walk(expr))
