"""The sections of a sweep: one table, and a picture of where the best structure changes."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

from mldo.report.document import Cell, Part, Plot, Section, Table
from mldo.report.kinds.solve import notes_section
from mldo.report.plots.style import COLOURS, FAINT, INK, MUTED, colour, label, legend_below
from mldo.report.text import (
    assignments,
    counted,
    coverage,
    effort,
    is_number,
    quantity,
    shown,
    titled,
    varying,
)

Result = Mapping[str, Any]
_MOST_DECISIONS = 4  # in the table for reading; the file has all
_MOST_CHANGES = 12
_MOST_UNREACHED = 5000  # points that are still marked in the plots
_LONGEST_TITLE = 24
_MOST_WRITTEN = 150  # cells of a map that carry their value
_LOGARITHMIC = 200  # the ratio of the ends from which an axis is logarithmic


def sections(result: Result) -> list[Section]:
    points, search = result["points"], result["search"]
    statuses = [point["status"] for point in points]
    tally = ", ".join(f"{statuses.count(status)} {status}" for status in dict.fromkeys(statuses))
    # A large sweep that is cut short would take seconds to draw what it has not reached.
    reached = [point for point in points if point["status"] != "stopped" or point["objective"] is not None]
    drawn = {**result, "points": reached if len(points) - len(reached) > _MOST_UNREACHED else points}
    return [
        Section("Points", [f"{counted(len(points), 'point')}: {tally}.", _tidy(result), _readable(result)]),
        Section("Best structure", [*_changes(drawn), *_plots(drawn)]),
        Section("Method", [f"{effort(search)}.{coverage(search)}"]),
        notes_section(result),
    ]


def objective_name(result: Result) -> str:
    """For the title of a column or an axis."""
    expression = result["objective"]["expression"]
    return expression if len(expression) <= _LONGEST_TITLE else "objective"


def _names(result: Result, key: str) -> list[str]:
    names = dict.fromkeys(name for point in result["points"] for name in point[key])
    return [name for name in names if name not in result["swept"]]


def _varying(result: Result, key: str) -> list[str]:
    solved = [point for point in result["points"] if point["objective"] is not None]
    return varying(_names(result, key), [point[key] for point in solved])


def _title(result: Result, name: str) -> str:
    return titled(name, result["units"].get(name))


def _cells(result: Result, columns: Sequence[tuple[str, str]]) -> list[list[Cell]]:
    return [[p[key].get(name) if key else p[name] for key, name in columns] for p in result["points"]]


def _tidy(result: Result) -> Table:
    columns = [*(("values", name) for name in result["swept"]), ("", "status"), ("", "objective")]
    columns += [(key, name) for key in ("choices", "decisions", "outputs") for name in _names(result, key)]
    columns.append(("", "reason"))
    names = [name for _, name in columns]
    own = {"objective": titled("objective", result["objective"]["unit"])}
    titles = [
        _title(result, f"{key}.{name}" if names.count(name) > 1 else name) if key else own.get(name, name)
        for key, name in columns
    ]
    return Table("sweep", titles, _cells(result, columns), in_terminal=False, in_report=False)


def _readable(result: Result) -> Table:
    objective, points = result["objective"], result["points"]
    decisions = sorted(_varying(result, "decisions"), key=lambda name: name.startswith("duration("))
    columns = [("values", name) for name in result["swept"]]
    columns += [("choices", name) for name in _varying(result, "choices") or _names(result, "choices")[:3]]
    columns += [("decisions", n) for n in decisions[:_MOST_DECISIONS] if not n.startswith("duration(")]
    titles = [_title(result, name) for _, name in columns]
    titles.append(titled(objective_name(result), objective["unit"]))
    rows = _cells(result, [*columns, ("", "objective")])
    if any(point["reason"] for point in points):
        titles.append("remark")
        for row, point in zip(rows, points, strict=True):
            is_solved = point["status"] == "solved"
            row.append(point["reason"] if is_solved else f"{point['status']}: {point['reason']}")
    return Table("", titles, rows, in_file=False)


def _structures(result: Result) -> list[str]:
    """For each point, the choices that tell it from others; its status if it has no solution."""
    telling = _varying(result, "choices") or _names(result, "choices")[:3]
    names = []
    for point in result["points"]:
        chosen = assignments({name: point["choices"][name] for name in telling if name in point["choices"]})
        names.append(point["status"] if point["objective"] is None else chosen or "solved")
    return names


def _axes(result: Result) -> list[str]:
    """The swept names that are numbers and do vary, the one with most values first."""
    values = {name: {point["values"][name] for point in result["points"]} for name in result["swept"]}
    numeric = [name for name, own in values.items() if len(own) > 1 and all(map(is_number, own))]
    return sorted(numeric, key=lambda name: -len(values[name]))


def _lines(result: Result, across: str) -> dict[str, list[int]]:
    """The points that differ only in `across`, in its order."""
    points, lines = result["points"], dict[str, list[int]]()
    others = [n for n in result["swept"] if n != across and len({point["values"][n] for point in points}) > 1]
    for index, point in enumerate(points):
        lines.setdefault(assignments({name: point["values"][name] for name in others}), []).append(index)
    return {name: sorted(line, key=lambda i: points[i]["values"][across]) for name, line in lines.items()}


def _switches(line: list[int], structures: list[str]) -> list[tuple[int, int]]:
    """Neighbours with different structures. A point that failed or was not reached says nothing of them."""
    known = [index for index in line if structures[index] not in ("failed", "stopped")]
    return [(one, other) for one, other in pairwise(known) if structures[one] != structures[other]]


def _changes(result: Result) -> list[Part]:
    structures, points, axes = _structures(result), result["points"], _axes(result)
    solved = {name for name, point in zip(structures, points, strict=True) if point["objective"] is not None}
    if len(set(structures) - {"failed", "stopped"}) == 1 or not axes:
        is_telling = len(solved) == 1 and solved != {"solved"}
        return [f"The same at every solved point: {solved.pop()}."] if is_telling else []
    across, unit = axes[0], result["units"].get(axes[0])
    found: list[Part] = [
        (f"With {name}: between" if name else "Between")
        + f" {across} = {shown(points[one]['values'][across])} and "
        f"{quantity(points[other]['values'][across], unit)}, "
        f"the best changes from {structures[one]} to {structures[other]}."
        for name, line in _lines(result, across).items()
        for one, other in _switches(line, structures)
    ]
    rest = len(found) - _MOST_CHANGES
    return found[:_MOST_CHANGES] + [f"And {counted(rest, 'more change')}."] * (rest > 0)


def _colours(result: Result) -> dict[str, str]:
    """By structure; the points without a solution are grey."""
    pairs = list(zip(_structures(result), result["points"], strict=True))
    solved = dict.fromkeys(name for name, point in pairs if point["objective"] is not None)
    greys = {name: MUTED if name == "failed" else FAINT for name, _ in pairs if name not in solved}
    return {name: colour(index) for index, name in enumerate(solved)} | greys


def _legend(figure: Any, colours: Mapping[str, str], alpha: float = 1.0) -> None:
    from matplotlib.patches import Patch

    if set(colours) != {"solved"}:
        listed = list(colours.items())[: len(COLOURS) + 3]
        handles = [Patch(color=shade, alpha=alpha, label=label(name, 100)) for name, shade in listed]
        legend_below(figure, handles)


def _plots(result: Result) -> list[Part]:
    if all(point["objective"] is None for point in result["points"]):
        return []
    axes = _axes(result)
    lines = _lines(result, axes[0]) if axes else {}
    plots: list[Part] = [_curves(result, axes[0] if axes and len(lines) < len(result["points"]) else None)]
    varied = [name for name in result["swept"] if len({p["values"][name] for p in result["points"]}) > 1]
    return plots + ([_map(result, *axes)] if len(axes) == len(varied) == 2 else [])


def _curves(result: Result, across: str | None) -> Plot:
    """Points that lie on no lines are shown by their number."""
    points, objective = result["points"], result["objective"]
    structures, colours = _structures(result), _colours(result)
    places = [point["values"][across] if across else index for index, point in enumerate(points, 1)]
    heights = [math.nan if point["objective"] is None else point["objective"] for point in points]
    lines = _lines(result, across) if across else {}
    shaded = _switches(next(iter(lines.values())), structures) if len(lines) == 1 else []

    def draw(figure: Any) -> None:
        axes = figure.add_subplot()
        if (
            across
            and 0 < min(places) * _LOGARITHMIC < max(places)
            and sorted(places)[len(places) // 2] < max(places) / 8
        ):
            axes.set_xscale("log")
        for name, line in lines.items():
            axes.plot([places[i] for i in line], [heights[i] for i in line], color=FAINT, linewidth=1)
            last = next((i for i in reversed(line) if not math.isnan(heights[i])), None)
            if name and last is not None and len(lines) <= len(COLOURS):
                at = places[last], heights[last]
                text = label(name, 36)
                axes.annotate(text, at, (0, 6), textcoords="offset points", ha="right", color=MUTED)
        for one, other in shaded:
            axes.axvspan(places[one], places[other], color=FAINT, alpha=0.3, linewidth=0)
        for name, shade in colours.items():
            own = [index for index, structure in enumerate(structures) if structure == name]
            x = [places[i] for i in own]
            if math.isnan(heights[own[0]]):
                axes.plot(x, [0.02] * len(x), "x", color=shade, transform=axes.get_xaxis_transform())
            else:
                axes.plot(x, [heights[i] for i in own], "o", color=shade, markersize=4.5)
        if not across:
            axes.xaxis.get_major_locator().set_params(integer=True)
        axes.set_xlabel(label(_title(result, across)) if across else "row of the table")
        axes.set_ylabel(label(titled(objective_name(result), objective["unit"])))
        axes.margins(0.04, 0.08)
        axes.grid()
        _legend(figure, colours)

    caption = "The objective, in the colour of the best structure."
    caption += " That changes somewhere in the shaded ranges." * bool(shaded)
    caption += " A cross has no solution." * any(map(math.isnan, heights))
    return Plot("sweep", caption, draw)


def _map(result: Result, across: str, up: str) -> Plot:
    points, structures, colours = result["points"], _structures(result), _colours(result)
    columns, rows = (sorted({point["values"][name] for point in points}) for name in (across, up))

    def draw(figure: Any) -> None:
        axes = figure.add_subplot()
        if len(columns) * len(rows) > 2 * len(points):  # no grid
            x, y = ([point["values"][name] for point in points] for name in (across, up))
            axes.scatter(x, y, c=[colours[structure] for structure in structures], alpha=0.6)
        else:
            _draw_cells(axes, result, {across: columns, up: rows})
        axes.set(xlabel=label(_title(result, across)), ylabel=label(_title(result, up)))
        _legend(figure, colours, 0.45)

    return Plot("structures", f"The best structure, and {objective_name(result)}, at each point.", draw)


def _draw_cells(axes: Any, result: Result, ticks: dict[str, list[float]]) -> None:
    from matplotlib.colors import to_rgba

    columns, rows = ({value: place for place, value in enumerate(own)} for own in ticks.values())
    image = [[to_rgba("white")] * len(columns) for _ in rows]
    colours, has_room = _colours(result), len(result["points"]) <= _MOST_WRITTEN and len(columns) <= 14
    for point, structure in zip(result["points"], _structures(result), strict=True):
        x, y = (places[point["values"][name]] for places, name in zip((columns, rows), ticks, strict=True))
        image[y][x] = to_rgba(colours[structure], 0.45)
        if has_room and point["objective"] is not None:
            axes.text(x, y, shown(point["objective"], 4), ha="center", va="center", color=INK, fontsize=7.5)
    axes.imshow(image, origin="lower", aspect="auto", interpolation="nearest")
    for axis, own in zip((axes.xaxis, axes.yaxis), ticks.values(), strict=True):
        places = range(0, len(own), math.ceil(len(own) / 10))
        axis.set_ticks(places, [shown(own[place], 4) for place in places])
