"""Sections as text for a terminal or a pipe. Rich measures the text; importing its tables and console
would take longer than all the rest of the reporting."""

import os
import shutil
import sys
import textwrap
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, TextIO

import click
from rich.cells import cell_len

from mldo.report.document import Facts, Family, Listing, Part, Section, Table
from mldo.report.text import (
    filled_columns,
    is_number,
    is_numeric,
    printable,
    quantity,
    shown,
    shown_cells,
    shown_column,
)

_INDENT, _GAP = "  ", "  "
_PIPED_WIDTH, _NARROWEST_COLUMN = 110, 16
_FAMILY_STRIPS, _FAMILY_ROWS, _LONGEST_INDEX = 4, 12, 24
_LEFT_OUT = "..."
_COLOURS = {"solved": "green", "stopped": "yellow"}


def is_terminal(stream: TextIO | None) -> bool:
    return stream is not None and stream.isatty() and os.environ.get("TERM") != "dumb"


def emit(text: str | bytes, err: bool = False) -> None:
    """Text is fitted to the stream's encoding. A reader that has left is no reason to stop."""
    stream = sys.stderr if err else sys.stdout
    if stream is None:
        return
    if isinstance(text, str):
        text = _encodable(text, stream)
    try:
        click.echo(text, nl=False, err=err, color=is_terminal(stream))
    except OSError as error:
        if not err and not isinstance(error, BrokenPipeError) and sys.platform != "win32":
            emit(f"Cannot write to standard output: {error.strerror}.\n", err=True)
        with suppress(OSError):  # Python would otherwise complain at exit, of what is left in the buffer.
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _encodable(text: str, stream: TextIO | None) -> str:
    encoding = getattr(stream, "encoding", None) or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)


def print_sections(title: str, status: str, sections: Sequence[Section]) -> None:
    live = is_terminal(sys.stdout)
    width = min(max(shutil.get_terminal_size().columns, 40), 140) if live else _PIPED_WIDTH
    lines = [click.style(_plain(title), bold=True)]
    if status:
        lines[0] += ": " + click.style(_plain(status), fg=_COLOURS.get(status, "red"), bold=True)
    for section in sections:
        parts = section.parts if section.in_terminal else ()
        blocks = [block for part in parts if (block := list(_lines(part, width - len(_INDENT))))]
        if blocks and section.title:
            lines += ["", click.style(_plain(section.title), fg="cyan", bold=True)]
        for index, block in enumerate(blocks):
            if index and len(block) + len(blocks[index - 1]) > 3:
                lines.append("")
            lines += [(_INDENT + line).rstrip() for line in block]
    text = "\n".join(lines) + "\n"
    emit(text if live and not os.environ.get("NO_COLOR") else click.unstyle(text))


def _plain(text: str) -> str:
    """As it will be printed, so that it can be measured."""
    return _encodable(printable(text), sys.stdout)


def _lines(part: Part, width: int) -> Iterator[str]:
    if isinstance(part, str):
        yield from _wrapped(_plain(part), width)
    elif isinstance(part, Listing):
        yield from map(_plain, part.text.splitlines())
    elif isinstance(part, Facts):
        yield from _facts(part, width)
    elif isinstance(part, Family):
        yield from _family(part, width) if part.in_terminal else ()
    elif isinstance(part, Table) and part.in_terminal and part.rows:
        yield from _table(part, width)


def _wrapped(text: str, width: int) -> list[str]:
    if cell_len(text) <= width:
        return [text]
    return textwrap.wrap(text, max(width * len(text) // cell_len(text), 1), break_on_hyphens=False)


def _padded(text: str, width: int, right: bool = False) -> str:
    padding = " " * (width - cell_len(text))
    return padding + text if right else text + padding


def _facts(facts: Facts, width: int) -> Iterator[str]:
    """Down the columns, of which there are as many as fit."""
    pairs = [(_plain(label), _plain(quantity(value, unit))) for label, value, unit in facts.items]
    if not pairs:
        return
    for count in range(min(max(len(pairs) // 3, 1), 6), 0, -1):
        height = -(-len(pairs) // count)
        columns = [pairs[first : first + height] for first in range(0, len(pairs), height)]
        widths = [[max(cell_len(pair[side]) for pair in column) for side in (0, 1)] for column in columns]
        if sum(left + right + 6 for left, right in widths) - 4 <= width:
            break
    for row in range(height):
        yield "    ".join(
            click.style(_padded(column[row][0], left), dim=True) + _GAP + _padded(column[row][1], right)
            for column, (left, right) in zip(columns, widths, strict=True)
            if row < len(column)
        )


def _family(family: Family, width: int) -> Iterator[str]:
    """Indices above their values: a matrix, or a list in strips. A long one loses its middle."""
    texts = shown_cells(family)
    rows = _ends(len(family.rows), _FAMILY_ROWS) if family.rows else [0]
    names = [_index(family.rows[i]) if i is not None else _LEFT_OUT for i in rows] if family.rows else []
    heads = [_index(index) if family.rows else f"[{_index(index)}]" for index in family.columns]
    cells = [[_plain(text) for text in texts[i]] if i is not None else None for i in rows]
    side = max(map(cell_len, names), default=0)
    room = max(cell_len(text) for line in (heads, [_LEFT_OUT], *filter(None, cells)) for text in line)
    across = max((width - side) // (room + len(_GAP)), 3)
    columns = _ends(len(heads), across * (1 if family.rows else _FAMILY_STRIPS))
    across = -(-len(columns) // -(-len(columns) // across))  # strips of like length

    def line(name: str, own: list[str] | None, strip: list[int | None]) -> str:
        picked = [_LEFT_OUT if i is None or own is None else own[i] for i in strip]
        return _GAP.join([_padded(name, side)] * bool(names) + [_padded(t, room, True) for t in picked])

    yield from (click.style(text, bold=True) for text in _wrapped(_plain(family.title), width))
    for strip in (columns[first : first + across] for first in range(0, len(columns), across)):
        yield click.style(line("", heads, strip), dim=True)
        yield from (line(name, own, strip) for name, own in zip(names or [""], cells, strict=True))
    if None in rows or None in columns:
        yield from (click.style(text, dim=True) for text in _wrapped(_extent(family), width))


def _ends(count: int, most: int) -> list[int | None]:
    """The first and the last positions, with None for those between."""
    if count <= most:
        return list(range(count))
    return [*range(most // 2), None, *range(count - (most - 1) // 2, count)]


def _index(text: str) -> str:
    text, kept = _plain(text), (_LONGEST_INDEX - len(_LEFT_OUT)) // 2
    return text if len(text) <= _LONGEST_INDEX else text[:kept] + _LEFT_OUT + text[-kept:]


def _extent(family: Family) -> str:
    values: list[Any] = [cell for row in family.cells for cell in row if cell is not None]
    numbers = list(filter(is_number, values))
    span = f", from {shown(min(numbers))} to {shown(max(numbers))}" if numbers else ""
    return f"{len(values):,} values{span}; result.json has them all"


def _table(table: Table, width: int) -> Iterator[str]:
    filled = filled_columns(table, table.terminal_rows)
    numeric = [is_numeric(column) for _, column in filled]
    columns = [[_plain(text) for text in (title, *shown_column(column))] for title, column in filled]
    widths = [max(map(cell_len, column)) for column in columns]
    floors = [
        max(map(cell_len, [*column[0].split(), *column[1:]])) if is_figure else _NARROWEST_COLUMN
        for column, is_figure in zip(columns, numeric, strict=True)
    ]
    for _ in range(sum(widths) + len(_GAP) * (len(widths) - 1) - width):
        if not (loose := [index for index, floor in enumerate(floors) if widths[index] > floor]):
            break
        widths[max(loose, key=widths.__getitem__)] -= 1
    if table.title:
        yield click.style(_plain(table.title), bold=True)
    for number, row in enumerate(zip(*columns, strict=True)):
        wrapped = [_wrapped(text, room) for text, room in zip(row, widths, strict=True)]
        for depth in range(max(map(len, wrapped))):
            line = _GAP.join(
                _padded("".join(texts[depth : depth + 1]), room, right)
                for texts, room, right in zip(wrapped, widths, numeric, strict=True)
            ).rstrip()
            yield line if number else click.style(line, dim=True)
    if (left_out := len(table.rows) - table.terminal_rows) > 0:
        place = _plain(f" in {table.name}.csv") if table.name else ""
        yield click.style(f"and {left_out} more{place}", dim=True)
