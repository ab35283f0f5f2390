"""What the case's own expressions mean in a structure that lacks a unit which they name."""

from collections.abc import Callable, Collection

from mldo.case.merge import without
from mldo.case.nodes import Entries
from mldo.errors import Fault
from mldo.expr.tree import Expr, Name, expressions_in, missing, walk
from mldo.plant.fragment import Fragment


def omit_absent(
    own: Entries, absent: Collection[str], is_known: Callable[[str], bool], fragment: Fragment
) -> None:
    """Outputs and definitions that need an absent unit are left out of `own`. A constraint or objective
    that needs one is a fault: dropping it would reward the search for leaving the unit out."""
    lacking: dict[str, Expr] = {}
    for node in (node for expr in expressions_in(own) for node in walk(expr)):
        if isinstance(node, Name) and not is_known(node.name):
            unit, dot, _ = node.name.partition(".")
            if dot and unit in absent:
                remedy = (
                    f"Give the unit a constraint or cost of its own, or write '{unit}.used implies ...' "
                    "under `logic`."
                )
                message = f"'{node.name}' has no value in the structures without {unit}"
                lacking.setdefault(node.name, missing(Fault(message, node.where, remedy)))
    entries = own["outputs"] | own["definitions"]
    while more := {
        str(name): lacking[node.name]
        for name, entry in entries.items()
        if name not in lacking
        for expr in expressions_in(entry)
        for node in walk(expr)
        if isinstance(node, Name) and node.name in lacking
    }:
        lacking |= more
    for section in ("outputs", "definitions"):
        own[section] = without(own[section], *lacking)
    fragment.definitions |= lacking
