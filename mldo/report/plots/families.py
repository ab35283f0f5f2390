"""A large family of profiles in one panel: lines on a colour ramp, or a heat map."""

from collections.abc import Sequence
from typing import Any

from mldo.report.families import are_numbers
from mldo.report.plots.style import label, room_for
from mldo.report.text import shown

Line = tuple[Any, Any]  # places on the time axis, from 0 to 1, and values

COLOUR_BAR_ROOM = 1.1  # inches
_MOST_ON_RAMP = 60  # more lines merge into an area
_MAP_COLUMNS = 900  # about the pixels across a panel
_MOST_TICKS, _LONGEST_TICK = 12, 18
_BAR_GAP, _BAR_WIDTH = 0.12, 0.13  # inches
_FLAT = 1e-3  # relative; colours must not show less, which may be the solver's noise


def fits_ramp(members: Sequence[str], is_control: bool) -> bool:
    """Only numbered members have an order for colours to show, and steps of controls hide each other."""
    return not is_control and len(members) <= _MOST_ON_RAMP and are_numbers([tuple(members)])


def draw_ramp(axes: Any, members: Sequence[str], lines: Sequence[Line]) -> None:
    import numpy as np
    from matplotlib.collections import LineCollection

    segments = [np.column_stack(line) for line in lines]
    numbers = np.array(members, float)
    ramp = LineCollection(segments, array=numbers, cmap="viridis", linewidths=1.1)
    axes.add_collection(ramp)
    axes.autoscale_view()
    bar = _colour_bar(axes, ramp, "index")
    ticks = _ticks(members)
    bar.set_ticks(numbers[ticks], labels=[members[tick] for tick in ticks])


def draw_heat_map(axes: Any, members: Sequence[str], lines: Sequence[Line], title: str) -> None:
    """A row for each member, the first at the top."""
    import numpy as np

    places = (np.arange(_MAP_COLUMNS) + 0.5) / _MAP_COLUMNS
    rows = np.array([np.interp(places, *line) for line in lines])
    known = rows[np.isfinite(rows)]
    low, high = (known.min(), known.max()) if known.size else (0.0, 0.0)
    margin = max(_FLAT * (max(abs(low), abs(high)) or 1.0) - (high - low), 0.0)
    extent = 0, 1, len(members) - 0.5, -0.5
    style = {"cmap": "viridis", "aspect": "auto", "interpolation": "nearest"}
    image = axes.imshow(rows, extent=extent, vmin=low - margin, vmax=high + margin, **style)
    ticks = _ticks(members)
    axes.set_yticks(ticks, [label(members[tick], _LONGEST_TICK) for tick in ticks], size=8)
    bar = _colour_bar(axes, image, title)
    bar.ax.locator_params(axis="y", nbins=5)
    bar.ax.yaxis.set_major_formatter(lambda value, _: shown(float(value), 5))


def room_for_rows(members: Sequence[str]) -> float:
    """Inches, for their names on the left."""
    return room_for(members, _LONGEST_TICK)


def _ticks(members: Sequence[str]) -> list[int]:
    from matplotlib.ticker import MaxNLocator

    if len(members) > _MOST_TICKS and are_numbers([tuple(members)]):
        numbers = list(map(int, members))
        wanted = set(MaxNLocator(6, integer=True).tick_values(min(numbers), max(numbers)))
        if len(ticks := [row for row, number in enumerate(numbers) if number in wanted]) > 2:
            return [0] * (ticks[0] > len(members) / _MOST_TICKS) + ticks
    return list(range(0, len(members), -(-len(members) // _MOST_TICKS)))


def _colour_bar(axes: Any, mapped: Any, title: str) -> Any:
    figure, box = axes.figure, axes.get_position()
    width = figure.get_figwidth()
    own = figure.add_axes((box.x1 + _BAR_GAP / width, box.y0, _BAR_WIDTH / width, box.height))
    bar = figure.colorbar(mapped, cax=own)
    bar.set_label(title, size=8.5)
    bar.outline.set_visible(False)
    own.tick_params(labelsize=8)
    return bar
