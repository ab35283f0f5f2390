"""Names with indices, such as n[A]: the one place that reads or writes their brackets."""

import re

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
