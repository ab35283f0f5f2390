"""The plant as boxes and pipes, with the chosen path marked. The units of a task stand side by side."""

from collections.abc import Hashable, Mapping
from itertools import accumulate, pairwise
from typing import Any

from mldo.report.document import Plot
from mldo.report.plots.layers import Edge, arrange
from mldo.report.plots.style import BLUE, FAINT, INK, LETTER, MUTED, ORANGE, WASH, label, placed
from mldo.report.text import quantity

Point = tuple[float, float]  # inches along the flow, and across it
_LONGEST_NAME, _BOX_HEIGHT, _MARGIN, _LANE, _PAGE = 22, 0.46, 0.2, 0.2, 8.6


class Sheet:
    """The geometry. The flow runs to the right if that fits a page, and downward otherwise."""

    def __init__(self, plant: Mapping[str, Any]) -> None:
        self.units, self.size_unit = plant["units"], plant.get("measures", {}).get("size")
        self.pipes: dict[Edge, bool] = {}
        for pipe in plant["pipes"]:
            ends = pipe["from"], pipe["to"]
            self.pipes[ends] = self.pipes.get(ends, False) or pipe["open"]
        self.group = {n: f"task {u['task']}" if u["task"] else f"unit {n}" for n, u in self.units.items()}
        groups = self.group.values()
        self.members = {group: [name for name in self.units if self.group[name] == group] for group in groups}
        letters = [max(1.15 * len(name), 0.85 * len(self.detail(name))) for name in self.units]
        self.width = max(0.85, 0.2 + LETTER * min(max(letters), 1.15 * _LONGEST_NAME))
        self._arrange(downward=False)
        if self.size[0] > _PAGE and self.size[0] > 1.5 * self.size[1]:
            self._arrange(downward=True)

    def detail(self, name: str) -> str:
        unit = self.units[name]
        size = f", {quantity(unit['size'], self.size_unit, 3)}" if unit.get("size") else ""
        copies = f"{unit['copies']:.0f} × " if (unit.get("copies") or 1) > 1 else ""
        return copies + unit["type"] + size

    def _arrange(self, downward: bool) -> None:
        self.downward = downward
        self.long, self.broad = (_BOX_HEIGHT, self.width) if downward else (self.width, _BOX_HEIGHT)
        inner = [(a, b) for a, b in self.pipes if self.group[a] == self.group[b]]
        self.pitch = self.broad + (0.34 if inner else 0.2)
        room = {
            group: self.pitch * len(names) + self.title_room(group) + 0.15 * group.startswith("task")
            for group, names in self.members.items()
        }
        edges = [(self.group[a], self.group[b]) for a, b in self.pipes if (a, b) not in inner]
        self.layout = layout = arrange(room, list(dict.fromkeys(edges)), _LANE)
        self.stations = list(accumulate(self._strides(inner), initial=_MARGIN + self.long / 2))
        self.centres = {name: self._centre(name) for name in self.units}
        across = max(place + room.get(str(node), _LANE) / 2 for node, place in layout.across.items())
        self.size = self.on_page((self.stations[-1] + self.long / 2 + _MARGIN, across + _MARGIN))

    def title_room(self, group: str) -> float:
        """A task's name goes beside the flow, where no pipe crosses it."""
        if not group.startswith("task"):
            return 0.0
        return 0.1 + 0.9 * LETTER * min(len(group) - len("task "), _LONGEST_NAME) if self.downward else 0.15

    def _strides(self, inner: list[Edge]) -> list[float]:
        """Layers lie further apart where pipes have far to go sideways, or arc around a task's units."""
        layer, across = self.layout.layer, self.layout.across
        usual = 0.34 if self.downward else 0.7
        gaps = [usual] * max(layer.values())
        for a, b in (link for route in self.layout.routes.values() for link in pairwise(route)):
            gaps[layer[a]] = max(gaps[layer[a]], usual + min(0.14 * abs(across[a] - across[b]), 0.6))
        for a, b in inner:
            for index in {layer[self.group[a]] - 1, layer[self.group[a]]}.intersection(range(len(gaps))):
                gaps[index] = max(gaps[index], usual + 0.25 * (abs(self._rank(a) - self._rank(b)) - 1))
        return [self.long + gap for gap in gaps]

    def _rank(self, name: str) -> int:
        return self.members[self.group[name]].index(name)

    def _spot(self, node: Hashable) -> Point:
        return self.stations[self.layout.layer[node]], _MARGIN / 2 + self.layout.across[node]

    def _centre(self, name: str) -> Point:
        along, across = self._spot(self.group[name])
        across += self.title_room(self.group[name]) / 2 * self.downward
        return along, across + self.pitch * (self._rank(name) - (len(self.members[self.group[name]]) - 1) / 2)

    def on_page(self, point: Point) -> Point:
        return (point[1], point[0]) if self.downward else point

    def is_recycle(self, pipe: Edge) -> bool:
        return self.centres[pipe[0]][0] > self.centres[pipe[1]][0]

    def curves(self) -> dict[Edge, list[Point]]:
        """Each pipe as a chain of cubic Bézier curves, from sender to receiver."""
        curves, stops = {}, {}
        for pipe in self.pipes:
            sender, receiver = pipe
            if self.group[sender] == self.group[receiver]:
                curves[pipe] = self._within_task(sender, receiver)
            else:
                first, last = pipe[::-1] if self.is_recycle(pipe) else pipe
                lanes = self.layout.routes[self.group[sender], self.group[receiver]][1:-1]
                stops[pipe] = [self.centres[first], *map(self._spot, lanes), self.centres[last]]
        for pipe, spots in stops.items():
            half = self.long / 2
            points = [(spots[0][0] + half, self._nozzle(pipe, stops, 0, 1))]
            points += [(along + side, across) for along, across in spots[1:-1] for side in (-half, half)]
            points.append((spots[-1][0] - half, self._nozzle(pipe, stops, -1, -2)))
            chain = points[:1]
            for (a, b), (c, d) in pairwise(points):
                chain += [(a + 0.6 * (c - a), b), (a + 0.3 * (c - a), d), (c, d)]
            curves[pipe] = chain[::-1] if self.is_recycle(pipe) else chain
        return curves

    def _nozzle(self, pipe: Edge, stops: Mapping[Edge, list[Point]], end: int, neighbour: int) -> float:
        """The pipes on one side of a box are spread over it, in the order of where they lead."""
        sharing = [other for other, spots in stops.items() if spots[end] == stops[pipe][end]]
        sharing.sort(key=lambda other: stops[other][neighbour][1])
        spacing = min(0.16, 0.75 * self.broad / len(sharing))
        return stops[pipe][end][1] + spacing * (sharing.index(pipe) - (len(sharing) - 1) / 2)

    def _within_task(self, sender: str, receiver: str) -> list[Point]:
        """Straight between neighbours; else an arc, on one side for each direction."""
        (along, start), (_, end) = self.centres[sender], self.centres[receiver]
        steps, sign = abs(self._rank(sender) - self._rank(receiver)), 1 if end > start else -1
        if steps == 1:
            along += 0.1 * sign * ((receiver, sender) in self.pipes)
            start, end = start + sign * self.broad / 2, end - sign * self.broad / 2
            return [(along, start + (end - start) * third / 3) for third in range(4)]
        side, bulge = along + sign * self.long / 2, sign * (0.1 + 0.11 * steps)
        start, end = start + sign * 0.36 * self.broad, end - sign * 0.36 * self.broad
        outside = side + bulge
        return [(side, start), (outside, start + sign * 0.1), (outside, end - sign * 0.1), (side, end)]


def flowsheet_plot(plant: Mapping[str, Any]) -> Plot:
    sheet = Sheet(plant)
    caption = "The plant."
    if not all(sheet.pipes.values()):
        caption = "The chosen path is in colour; grey units and pipes are not used."
    caption += " Recycles are orange." * any(sheet.is_recycle(p) and used for p, used in sheet.pipes.items())
    return Plot(
        "flowsheet", caption, lambda figure: draw_sheet(placed(figure, 0, 0, 0, 0), sheet), sheet.size
    )


def draw_sheet(axes: Any, sheet: Sheet) -> None:
    axes.set(xlim=(0, sheet.size[0]), ylim=(sheet.size[1], 0))
    axes.set_axis_off()
    for group, names in sheet.members.items():
        if group.startswith("task"):
            _draw_task(axes, sheet, names)
    for pipe, curve in sheet.curves().items():
        tint = FAINT if not sheet.pipes[pipe] else ORANGE if sheet.is_recycle(pipe) else BLUE
        _draw_pipe(axes, [sheet.on_page(point) for point in curve], tint, sheet.pipes[pipe])
    for name, unit in sheet.units.items():
        x, y = sheet.on_page(sheet.centres[name])
        is_end = unit["kind"] == "source" or not any(sender == name for sender, _ in sheet.pipes)
        is_solid = unit["used"] and unit["kind"] == "batch"
        colours = {"fc": BLUE if is_solid else "white", "ec": BLUE if unit["used"] else FAINT, "zorder": 4}
        _draw_box(axes, (x, y, x, y), (sheet.width / 2, _BOX_HEIGHT / 2), 0.22 if is_end else 0.05, colours)
        ink = "white" if is_solid else INK if unit["used"] else "#8894a1"
        style = {"ha": "center", "va": "center", "color": ink, "zorder": 5}
        axes.text(x, y - 0.075, label(name, _LONGEST_NAME), weight="bold", **style)
        axes.text(x, y + 0.1, label(sheet.detail(name), _LONGEST_NAME + 7), size=7.5, **style)


def _draw_task(axes: Any, sheet: Sheet, names: list[str]) -> None:
    (left, top), (right, bottom) = (sheet.on_page(sheet.centres[name]) for name in (names[0], names[-1]))
    half = sheet.width / 2 + 0.08, _BOX_HEIGHT / 2 + 0.07
    room, task = sheet.title_room(sheet.group[names[0]]), sheet.units[names[0]]["task"]
    if sheet.downward:
        left, height, text = left - room, top + 0.04, label(task, _LONGEST_NAME)
    else:
        top, text = top - room, label(task, int(sheet.width / (0.78 * LETTER)))
        height = top - half[1] + 0.15
    _draw_box(axes, (left, top, right, bottom), half, 0.08, {"fc": WASH, "ec": "none", "zorder": 0})
    axes.text(left - half[0] + 0.07, height, text, size=7.5, color=MUTED, zorder=3)


def _draw_box(axes: Any, centres: tuple[float, ...], half: Point, radius: float, style: Any) -> None:
    from matplotlib.patches import FancyBboxPatch

    left, top, right, bottom = centres
    size = right - left + 2 * half[0], bottom - top + 2 * half[1]
    shape = f"round,pad=0,rounding_size={radius}"
    axes.add_artist(FancyBboxPatch((left - half[0], top - half[1]), *size, shape, linewidth=1.3, **style))


def _draw_pipe(axes: Any, points: list[Point], tint: str, is_open: bool) -> None:
    from matplotlib.patches import PathPatch, Polygon
    from matplotlib.path import Path

    tip = complex(*points[-1])
    heading = (tip - complex(*points[-2])) / (abs(tip - complex(*points[-2])) or 1.0)
    length, layer = (0.1, 2) if is_open else (0.075, 1)
    corners = [tip, *(tip - heading * length * complex(1, side) for side in (-0.42, 0.42))]
    neck = tip - heading * 0.8 * length
    path = Path([*points[:-1], (neck.real, neck.imag)], [Path.MOVETO] + [Path.CURVE4] * (len(points) - 1))
    axes.add_artist(PathPatch(path, fill=False, ec=tint, linewidth=1.7 if is_open else 0.8, zorder=layer))
    axes.add_artist(Polygon([(c.real, c.imag) for c in corners], fc=tint, ec="none", zorder=layer))
