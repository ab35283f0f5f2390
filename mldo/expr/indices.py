"""Names with indices, such as n[A]: the one place that reads or writes their brackets."""

import re

# Operators that stand in a tree only until the case is written out as scalars, each with its arguments.
SUBSCRIPT = "[]"  # a name with {} for each index, then the indices
LOOP = "for"  # the body, the variable, the members, and a condition
RANGE = ".."  # the first and the last number
LIST = "[,]"  # the members
TABLE = "table"  # its name, and the argument
INDEXING = (SUBSCRIPT, LOOP, RANGE, LIST, TABLE)
_INDICES = re.compile(r"\[[^][]*\]")


def indexed(base: str, *indices: str) -> str:
    return f"{base}[{','.join(indices)}]"


def split_indices(name: str) -> tuple[str, tuple[str, ...]]:
    """The reverse of `indexed`; a plain name has no indices."""
    base, bracket, rest = name.rpartition("[")
    return (base, tuple(rest[:-1].split(","))) if bracket and rest.endswith("]") else (name, ())


def family_of(text: str) -> str:
    """The same for names or expressions that differ only in their indices."""
    return _INDICES.sub("[]", text)


def base_of(name: str) -> str:
    return name.partition("[")[0]


def canonical(name: str) -> str:
    """Without blanks between its brackets."""
    return _INDICES.sub(lambda found: found[0].replace(" ", ""), name)
