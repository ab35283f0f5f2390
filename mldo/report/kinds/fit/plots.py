"""The readings beside the model for each experiment, the residuals, and the parity plot."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

from mldo.report.document import Plot
from mldo.report.kinds.solve import Result
from mldo.report.plots.style import FAINT, MUTED, colour, label, room_for
from mldo.report.text import quantity, titled

_COLUMNS, _PER_PLOT = 3, 6  # experiments
_ALIKE = 10  # quantities of one unit share an axis unless their sizes differ by more
_TITLE = 84  # characters across a plot
_MARKERS = {None: "o", "below": "v", "above": "^"}
_DENSE = 150  # readings in one series, from which their markers are dots
_WIDTH, _LEFT, _TOP, _BOTTOM = 9.0, 0.75, 0.3, 0.5  # inches


def _by_quantity(readings: Sequence[Result]) -> dict[str, list[Result]]:
    found = defaultdict(list)
    for reading in readings:
        found[reading["quantity"]].append(reading)
    return found


def _all_readings(result: Result) -> dict[str, list[Result]]:
    return _by_quantity([each for experiment in result["experiments"] for each in experiment["readings"]])


def _panels(result: Result) -> list[list[str]]:
    """The quantities that share an axis."""
    sizes = {name: max(abs(each["measured"]) for each in own) for name, own in _all_readings(result).items()}
    panels: list[list[str]] = []
    for name in sorted(sizes, key=lambda name: -sizes[name]):
        fitting = (
            p
            for p in panels
            if result["units"][p[0]] == result["units"][name] and sizes[p[0]] <= _ALIKE * sizes[name]
        )
        if (panel := next(fitting, None)) is None:
            panels.append(panel := [])
        panel.append(name)
    return panels


def _tints(result: Result) -> dict[str, str]:
    return {name: colour(index) for index, name in enumerate(result["errors"])}


def _grid(figure: Any, result: Result, heights: Sequence[float], columns: int, between: float) -> list[Any]:
    """With a legend of the quantities at the side. It is placed by hand, as a layout engine is slow."""
    from matplotlib.lines import Line2D

    figure.set_layout_engine("none")
    width, height = figure.get_size_inches()
    right = 0.65 + room_for(list(result["errors"]))
    across, down = (width - _LEFT - right) / columns, (height - _TOP - _BOTTOM) / len(heights)
    margins = {
        "left": _LEFT / width,
        "right": 1 - right / width,
        "top": 1 - _TOP / height,
        "bottom": _BOTTOM / height,
    }
    grid = figure.add_gridspec(
        len(heights), columns, height_ratios=heights, wspace=0.85 / across, hspace=between / down, **margins
    )
    handles = [Line2D([], [], color=tint, marker="o", markersize=4) for tint in _tints(result).values()]
    figure.legend(
        handles, [label(name, 24) for name in result["errors"]], loc="upper right", handlelength=1.3
    )
    return [
        [partial(figure.add_subplot, grid[row, column]) for column in range(columns)]
        for row in range(len(heights))
    ]


def _scatter(axes: Any, readings: Sequence[Result], x: str, y: str, tint: str) -> None:
    for side, marker in _MARKERS.items():
        if own := [each for each in readings if each["censored"] == side and each[y] is not None]:
            style = {
                "color": tint,
                "markersize": 1.5 if len(own) > _DENSE else 4,
                "fillstyle": "none" if side else "full",
            }
            axes.plot([each[x] for each in own], [each[y] for each in own], marker, **style)


def _ticks(axes: Any) -> None:
    axes.locator_params(nbins=4)


def experiment_plots(result: Result) -> Iterator[Plot]:
    timed = [each for each in result["experiments"] if each["time"] and each["time"][-1]]
    panels = _panels(result)
    for first in range(0, len(timed), _PER_PLOT):
        own = timed[first : first + _PER_PLOT]
        rows = math.ceil(len(own) / _COLUMNS)
        name = "experiments" if len(timed) <= _PER_PLOT else f"experiments-{first // _PER_PLOT + 1}"
        caption = "Readings and model, with the residuals in standard deviations. A triangle marks a limit."
        size = _WIDTH, rows * (1.7 + (2.6 if len(own) == 1 else 1.7) * len(panels))
        yield Plot(name, caption, partial(_draw_experiments, result, own, panels), size)


def _draw_experiments(
    result: Result, experiments: list[Result], panels: list[list[str]], figure: Any
) -> None:
    columns, units, tints = min(len(experiments), _COLUMNS), result["units"], _tints(result)
    heights = [*[2.4] * len(panels), 1.0, 0.45]  # The last is a gap, for the next title.
    grid = _grid(figure, result, (heights * math.ceil(len(experiments) / columns))[:-1], columns, 0.25)
    for index, experiment in enumerate(experiments):
        cells = [row[index % columns] for row in grid[index // columns * len(heights) :]]
        readings, below, top = _by_quantity(experiment["readings"]), cells[len(panels)](), None
        for cell, names in zip(cells, panels, strict=False):
            if not (names := [name for name in names if name in readings]):
                continue
            axes = cell(sharex=below)
            for name in names:
                curve = [math.nan if each is None else each for each in experiment["profiles"][name]]
                axes.plot(experiment["time"], curve, color=tints[name], linewidth=1.3)
                _scatter(axes, readings[name], "time", "measured", tints[name])
                _scatter(below, readings[name], "time", "residual", tints[name])
            axes.set_ylabel(
                label(titled(names[0], units[names[0]]) if len(names) == 1 else units[names[0]], 24)
            )
            axes.tick_params(labelbottom=False)
            _ticks(axes)
            top = top or axes
        below.axhline(0, color=FAINT, linewidth=1, zorder=0)
        below.set(xlabel=label(titled("time", units["t"])), ylabel="residual")
        _ticks(below)
        if top and (len(result["experiments"]) > 1 or experiment["conditions"]):
            top.set_title(_title(result, experiment, _TITLE // columns), fontsize=8.5)


def _title(result: Result, experiment: Result, room: int) -> str:
    """With the conditions in which it differs from others, and with their names if there is room."""
    differing = {
        name: quantity(value, result["units"].get(name), 4)
        for name, value in experiment["conditions"].items()
        if any(each["conditions"].get(name) != value for each in result["experiments"])
    }
    named = ", ".join(f"{name} {value}" for name, value in differing.items())
    conditions = named if len(experiment["name"] + named) < room else ", ".join(differing.values())
    return label(": ".join(filter(None, [experiment["name"], conditions])), room + 2)


def residual_plot(result: Result) -> Plot:
    panels, units, tints, readings = _panels(result), result["units"], _tints(result), _all_readings(result)

    def draw(figure: Any) -> None:
        for (left, right), names in zip(
            _grid(figure, result, [1.0] * len(panels), 2, 0.65), panels, strict=True
        ):
            parity, residuals, unit = left(), right(), units[names[0]]
            for name in names:
                _scatter(parity, readings[name], "model", "measured", tints[name])
                _scatter(residuals, readings[name], "model", "residual", tints[name])
            some = readings[names[0]][0]["model"]
            parity.axline((some, some), slope=1, color=MUTED, linewidth=0.8, zorder=0)
            for level, dashes in ((-2, ":"), (0, "-"), (2, ":")):
                residuals.axhline(level, color=FAINT, linestyle=dashes, linewidth=1, zorder=0)
            parity.set(xlabel=label(titled("model", unit)), ylabel=label(titled("measured", unit)))
            residuals.set(xlabel=label(titled("model", unit)), ylabel="residual")
            _ticks(parity)
            _ticks(residuals)

    caption = (
        "Parity plot, and the residuals in standard deviations: about 19 in 20 should lie within the dots."
    )
    return Plot("parity", caption, draw, (_WIDTH, 0.4 + 2.9 * len(panels)))
