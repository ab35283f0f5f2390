"""What a result has to say, apart from where it is shown. The terminal, the CSV files, the plots and
report.html are all made from these sections."""

from collections.abc import Callable, Mapping, Sequence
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
    in_file: bool = True
    title: str = ""
    terminal_rows: int = 40  # the rest is only counted


@dataclass(frozen=True)
class Facts:
    """Labelled values, side by side. Each item is a label, a value and a unit."""

    items: Sequence[tuple[str, Cell, str]]


@dataclass(frozen=True)
class Family:
    """The values of an indexed name: a matrix or, without `rows`, one list of cells. The terminal abridges a
    large one, and report.html does not."""

    title: str
    rows: Sequence[str]
    columns: Sequence[str]
    cells: Sequence[Sequence[Cell]]
    in_terminal: bool = True


@dataclass(frozen=True)
class Listing:
    """Text whose lines and spaces matter. With a title, report.html folds it away."""

    text: str
    title: str = ""
    in_file: bool = False  # whether it is also written as a file, whose name is the title


@dataclass(frozen=True)
class Plot:
    """Written as `name`.png. `draw` fills a Matplotlib figure, and is called only if plots are wanted.

    The figure has a constrained layout and no mathtext. Pass users' names through `plots.style.label`.
    """

    name: str
    caption: str
    draw: Callable[[Any], None]
    size: tuple[float, float] = (8.0, 4.5)  # inches


@dataclass(frozen=True)
class MasterRecipe:
    """The operator's sheets for a result with phases. They are put into words only if a page is written."""

    result: Mapping[str, Any]


Part = str | Table | Facts | Family | Listing | Plot | MasterRecipe  # a string is a paragraph of plain text


@dataclass(frozen=True)
class Section:
    """One without parts is left out."""

    title: str
    parts: Sequence[Part]
    in_terminal: bool = True
