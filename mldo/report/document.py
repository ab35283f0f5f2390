"""What a result has to say, apart from where it is shown. The terminal, the CSV files, the plots and
report.html are all made from these sections."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

Cell = str | float | int | bool | None


@dataclass(frozen=True)
class Table:
    """Written as `name`.csv, with numbers in full. A column's title carries its unit: 'profit (EUR)'."""

    name: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    in_terminal: bool = True
    in_report: bool = True


@dataclass(frozen=True)
class Plot:
    """Written as `name`.png. `draw` fills a Matplotlib figure, and is called only if plots are wanted."""

    name: str
    caption: str
    draw: Callable[[Any], None]
    size: tuple[float, float] = (8.0, 4.5)  # inches


@dataclass(frozen=True)
class Section:
    title: str
    parts: Sequence[str | Table | Plot]  # a string is a paragraph of plain text
    in_terminal: bool = True
