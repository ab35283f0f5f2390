"""Faults in the user's input, each with its place and a remedy."""

from __future__ import annotations

import re
import textwrap
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field

from mldo import limits

_LONGEST_LINE, _WRAPPED_LINE, _LONGEST_QUOTE = 600, 110, 400
_MOST_OFFERED = 200  # names to choose from, which fill a screen; a task may have thousands of modes
_QUOTE_OR_WORD = re.compile(r"'[^']*'(?!\w)|\S+")


def printable(text: str) -> str:
    """`text` without the characters that steer a terminal or reverse the direction of writing."""
    return text if text.isprintable() else "".join(c if c.isprintable() else "?" for c in text)


def _width(text: str) -> int:
    """In columns of a terminal."""
    return sum(0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF") for c in text)


def _fitted(text: str) -> list[str]:
    """A long quotation from the input loses its middle. A long list is needed whole, and gets more lines."""

    def clipped(found: re.Match[str]) -> str:
        quote, half = found[0], _LONGEST_QUOTE // 2
        return quote if len(quote) <= _LONGEST_QUOTE else f"{quote[:half]} ... {quote[-half:]}"

    if len(text := _QUOTE_OR_WORD.sub(clipped, text)) <= _LONGEST_LINE:
        return [text]
    return textwrap.wrap(
        text, _WRAPPED_LINE, subsequent_indent="    ", break_long_words=False, break_on_hyphens=False
    )


@dataclass(frozen=True, slots=True)
class Where:
    """A place in an input. Lines and columns count from 1; line 0 means the input as a whole."""

    file: str
    line: int = 0
    column: int = 0
    text: str = ""
    length: int = 1
    following: tuple[str, ...] = ()  # the further lines of a value that runs over several
    indices: str = field(default="", compare=False)  # of the loops around it, as in "i = 3, k = north"
    operation: str = field(default="", compare=False)  # of a procedure, as in "R1.add"

    def __str__(self) -> str:
        return f"{self.file}:{self.line}" if self.line else self.file

    def shifted(self, columns: int, length: int) -> Where:
        line, column, text, following = self.line, self.column + columns, self.text, self.following
        while following and column > len(text):  # YAML joins the lines with one character between them
            indent = len(following[0]) - len(following[0].lstrip())
            line, column = line + 1, column - len(text) - bool(text) + indent
            text, following = following[0], following[1:]
        return Where(self.file, line, column, text, max(length, 1), following)

    @property
    def marked(self) -> str:
        """The text at this place."""
        return self.text[max(self.column - 1, 0) :][: self.length]


@dataclass(frozen=True)
class Fault:
    """Where a part of the input could not be read, `lost` holds its words. A fault that something is
    absent names it in `absent`, and is not reported if that was lost."""

    message: str
    where: Where | None = None
    remedy: str = ""
    absent: tuple[str, ...] = field(default=(), compare=False, repr=False)
    lost: frozenset[str] = field(default=frozenset(), compare=False, repr=False)

    def __str__(self) -> str:
        where = self.where
        place = "" if where is None else f"{where}:{where.column}: " if where.line else f"{where}: "
        indices = f" (with {where.indices})" if where and where.indices else ""
        operation = f"in {where.operation}, " if where and where.operation else ""
        lines = _fitted(f"error: {operation}{self.message}{indices}")
        lines[0] = place + lines[0]
        if where is not None and where.text:
            column = max(where.column - 1, 0)
            first = max(column - 80, 0)
            shown = where.text[first : first + 160].replace("\t", " ")
            before, marked = shown[: column - first], shown[column - first :][: where.length]
            lines += [f"    {shown}", f"    {' ' * _width(before)}{'^' * max(_width(marked), 1)}"]
        if self.remedy:
            lines += _fitted(f"  {self.remedy}")
        return "\n".join(map(printable, lines))


class CaseError(Exception):
    """Bad input. `faults` holds every fault that was found."""

    def __init__(self, faults: Iterable[Fault]) -> None:
        self.faults = tuple(dict.fromkeys(faults))
        super().__init__(self.faults)

    @classmethod
    def single(
        cls, message: str, where: Where | None = None, remedy: str = "", absent: tuple[str, ...] = ()
    ) -> CaseError:
        return cls([Fault(message, where, remedy, absent)])

    def __str__(self) -> str:
        shown = [str(fault) for fault in self.faults[: limits.FAULTS_SHOWN]]
        if more := len(self.faults) - len(shown):
            shown.append(f"... and {more:,} more.")
        return "\n\n".join(shown)


class Faults:
    """Gathers faults, so that all of a file's errors come in one go."""

    def __init__(self) -> None:
        self.found: list[Fault] = []

    def add(self, message: str, where: Where | None, remedy: str = "", absent: tuple[str, ...] = ()) -> None:
        self.found.append(Fault(message, where, remedy, absent))

    def gathering(self) -> Faults:
        """A context that notes a CaseError and goes on after it."""
        return self

    def __enter__(self) -> None:
        return None

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> bool:
        if isinstance(error, CaseError):
            self.found += error.faults
        return isinstance(error, CaseError)

    def check(self) -> None:
        if self.found:
            lost = frozenset().union(*(fault.lost for fault in self.found))
            causes: dict[object, Fault] = {}
            for fault in self.found:
                if lost.isdisjoint(fault.absent) and lost.isdisjoint(
                    each.partition("[")[0] for each in fault.absent
                ):
                    # One in a loop is given once, for its first indices.
                    is_looped = fault.where is not None and bool(fault.where.indices)
                    causes.setdefault((is_looped or fault.message, fault.where), fault)
            raise CaseError(sorted(causes.values(), key=_file_order))


def _file_order(fault: Fault) -> tuple[str, int, int]:
    where = fault.where or Where("")
    return where.file, where.line, where.column


def listing(words: Iterable[str]) -> str:
    """As in 'a, b and c'."""
    *firsts, last = words
    return f"{', '.join(firsts)} and {last}" if firsts else last


def closest(word: str, known: Iterable[str], likeness: float = 0.6) -> str | None:
    import difflib

    names = {name.lower(): name for name in list(known)[::-1] if name != word}
    word = word[:100].lower()
    close = [name for name in names if len(name) == len(word) > 2 and sorted(name) == sorted(word)]
    close = [word] if word in names else close or difflib.get_close_matches(word, names, 1, likeness)
    return names[close[0]] if close else None


def suggest(word: str, known: Iterable[str], otherwise: str = "") -> str:
    """A remedy for a name that is not among the `known` ones."""
    names = list(dict.fromkeys(known))
    if close := closest(word, names):
        return f"Did you mean '{close}'?"
    if otherwise or not names:
        return otherwise or "Declare it first."
    more = f", and {len(names) - _MOST_OFFERED:,} more" * (len(names) > _MOST_OFFERED)
    return f"Choose from: {', '.join(names[:_MOST_OFFERED])}{more}."
