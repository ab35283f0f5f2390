"""Faults in the user's input, each with its place and a remedy."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace


@dataclass(frozen=True, slots=True)
class Where:
    """A place in an input. Lines and columns count from 1; line 0 means the input as a whole."""

    file: str
    line: int = 0
    column: int = 0
    text: str = ""
    length: int = 1

    def __str__(self) -> str:
        return f"{self.file}:{self.line}" if self.line else self.file

    def shifted(self, columns: int, length: int) -> Where:
        return replace(self, column=self.column + columns, length=max(length, 1))


@dataclass(frozen=True)
class Fault:
    message: str
    where: Where | None = None
    remedy: str = ""

    def __str__(self) -> str:
        where = self.where
        place = "" if where is None else f"{where}:{where.column}: " if where.line else f"{where}: "
        lines = [f"{place}error: {self.message}"]
        if where is not None and where.text:
            column = max(where.column - 1, 0)
            first = max(column - 80, 0)
            shown = where.text[first : first + 160].replace("\t", " ")
            carets = "^" * max(min(where.length, len(shown) - column + first), 1)
            lines += [f"    {shown}", f"    {' ' * (column - first)}{carets}"]
        if self.remedy:
            lines.append(f"  {self.remedy}")
        return "\n".join(lines)


class CaseError(Exception):
    """Bad input. `faults` holds every fault that was found."""

    def __init__(self, faults: Iterable[Fault]) -> None:
        self.faults = tuple(dict.fromkeys(faults))
        super().__init__(self.faults)

    @classmethod
    def single(cls, message: str, where: Where | None = None, remedy: str = "") -> CaseError:
        return cls([Fault(message, where, remedy)])

    def __str__(self) -> str:
        return "\n\n".join(str(fault) for fault in self.faults)


class Faults:
    """Gathers faults, so that all of a file's errors come in one go."""

    def __init__(self) -> None:
        self.found: list[Fault] = []

    def add(self, message: str, where: Where | None, remedy: str = "") -> None:
        self.found.append(Fault(message, where, remedy))

    @contextmanager
    def gathering(self) -> Iterator[None]:
        try:
            yield
        except CaseError as error:
            self.found += error.faults

    def check(self) -> None:
        if self.found:
            raise CaseError(sorted(self.found, key=_file_order))


def _file_order(fault: Fault) -> tuple[str, int, int]:
    where = fault.where or Where("")
    return where.file, where.line, where.column


def suggest(word: str, known: Iterable[str], otherwise: str = "") -> str:
    """A remedy for a name that is not among the `known` ones."""
    names = list(dict.fromkeys(known))
    close = [name for name in names if name.lower() == word.lower()]
    close = close or difflib.get_close_matches(word, names, n=1, cutoff=0.6)
    if close:
        return f"Did you mean '{close[0]}'?"
    if otherwise or not names:
        return otherwise or "Declare it first."
    return f"Choose from: {', '.join(names[:30])}{', ...' if len(names) > 30 else '.'}"
