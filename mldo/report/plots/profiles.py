"""Profiles over the batch: a figure for each unit, and in it a panel for each group of like quantities."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate
from typing import Any

from mldo.report.document import Plot
from mldo.report.families import components_of, member_of
from mldo.report.plots.families import COLOUR_BAR_ROOM, draw_heat_map, draw_ramp, fits_ramp, room_for_rows
from mldo.report.plots.phase_names import PhaseNames
from mldo.report.plots.style import LETTER, WASH, colour, label, placed, room_for, side_legend
from mldo.report.plots.vessel import THERMAL, procedure_of, thermal_panels
from mldo.report.recipe import short_name
from mldo.report.text import shown, titled

_MOST_LINES, _MOST_PANELS, _MOST_FIGURES = 8, 7, 4
_LIKE_SIZE = 20  # A line much smaller than its neighbours would lie flat on the axis.
_SHORTEST_SHARE = 0.12
_WIDTH, _LEFT, _TOP, _BOTTOM, _GAP = 8.0, 1.15, 0.55, 0.5, 0.2
_OVERHANG = 3  # letters by which one word may exceed its panel, rather than be cut in two
_BANDS = " Each band spans all runs, with every phase stretched to the length that it has here."

Phases = Mapping[str, Mapping[str, Any]]  # by the name that the unit has for each


@dataclass(frozen=True)
class Panel:
    title: str
    unit: str
    lines: dict[str, str]  # profile -> its name in the legend; empty if the title says it
    is_control: bool

    @property
    def has_colour_bar(self) -> bool:
        return len(self.lines) > _MOST_LINES

    @property
    def is_heat_map(self) -> bool:
        return self.has_colour_bar and not fits_ramp(list(self.lines.values()), self.is_control)

    @property
    def height(self) -> float:
        return 2.0 if self.has_colour_bar else 1.5 if len(self.lines) > 1 else 0.9


def profile_plots(result: Mapping[str, Any]) -> list[Plot]:
    plots = []
    for owner in dict.fromkeys(entry["owner"] for entry in result["profiles"].values()):
        phases = phases_of(result, owner)
        panels = panels_of(result, owner, phases)
        pages = -(-len(panels) // _MOST_PANELS)
        for page in range(min(pages, _MOST_FIGURES)):
            own = panels[page * len(panels) // pages : (page + 1) * len(panels) // pages]
            name = "profiles" + (f"-{owner}" if owner else "") + (f".{page + 1}" if page else "")
            caption = f"{owner or 'Profiles'} over one batch."
            caption = caption if result.get("plant") else "Profiles over time."
            caption += " Short phases are drawn wider than they are." * TimeAxis(phases).is_stretched
            caption += _BANDS * any(phase.get("bands", {}).get("profiles") for phase in phases.values())
            caption += " The other profiles are in profiles.csv." * (page + 1 == _MOST_FIGURES < pages)
            height = _TOP + _BOTTOM + sum(panel.height + _GAP for panel in own) - _GAP
            draw = partial(_draw, owner or "", phases, own, result["units"].get("t"))
            plots.append(Plot(name, caption, draw, (_WIDTH, height)))
    return plots


def phases_of(result: Mapping[str, Any], owner: str | None) -> Phases:
    phases = {phase["name"]: phase for phase in result["phases"]}
    unit = ((result.get("plant") or {}).get("units") or {}).get(owner) or {}
    if unit.get("kind") == "batch":
        return {name: phases[stage] for name, stage in unit["phases"].items() if stage in phases}
    own = {name for name, entry in result["profiles"].items() if entry["owner"] == owner}
    return {name: phase for name, phase in phases.items() if own.intersection(phase["profiles"])}


def panels_of(result: Mapping[str, Any], owner: str | None, phases: Phases) -> list[Panel]:
    if owner is None or not procedure_of(result, owner):
        return _by_likeness(result, owner, phases)
    thermal = {f"{owner}.{name}" for name in THERMAL}
    rest = {name: entry for name, entry in result["profiles"].items() if name not in thermal}
    panels = [
        replace(panel, title=panel.title.replace(".", ": ").replace("_", " "))
        for panel in _by_likeness({**result, "profiles": rest}, owner, phases)
    ]
    controls = sum(panel.is_control for panel in panels)
    heat = [Panel(title, unit, lines, False) for title, unit, lines in thermal_panels(result, owner)]
    return [*panels[:controls], *heat, *panels[controls:]]


def _by_likeness(result: Mapping[str, Any], owner: str | None, phases: Phases) -> list[Panel]:
    groups: dict[tuple[bool, str, str], dict[str, float]] = {}
    components, members = components_of(result), dict[str, str]()  # of families, each with its indices
    for name, entry in result["profiles"].items():
        profiles = [phase["profiles"] for phase in phases.values() if entry["owner"] == owner]
        series = [each[name] for each in profiles if name in each]
        if series:
            is_control, short = entry["role"] == "control", short_name(result, name)
            family = short.partition("[")[0] if owner or is_control or "[" in short else ""
            if name.endswith(short) and (member := member_of(short, components)):
                family, members[name] = member[0], ",".join(member[1])
            size = max(max(map(abs, filter(None, values)), default=0.0) for values in series)
            groups.setdefault((is_control, family, result["units"].get(name, "")), {})[name] = size
    panels = []
    for (is_control, family, unit), sizes in sorted(groups.items(), key=lambda item: not item[0][0]):
        if members.keys() >= sizes.keys():
            panels.append(Panel(family, unit, {name: members[name] for name in sizes}, is_control))
            continue
        for names in _of_like_size(sizes, drop_zeros=bool(family)):
            shorts = {name: short_name(result, name) for name in names}
            if len(names) == 1 and "[" not in shorts[names[0]]:
                panels.append(Panel(shorts[names[0]], unit, {names[0]: ""}, is_control))
            else:
                lines = {n: s.removeprefix(f"{family}[").removesuffix("]") for n, s in shorts.items()}
                panels.append(Panel(family, unit, lines, is_control))
    return panels


def _of_like_size(sizes: Mapping[str, float], drop_zeros: bool) -> list[list[str]]:
    """Components that a unit never holds are left out."""
    ordered = sorted(sizes, key=lambda name: -sizes[name])
    groups: list[list[str]] = []
    for name in ordered:
        is_zero = sizes[name] <= 1e-9 * sizes[ordered[0]]
        if groups and is_zero and drop_zeros:
            break
        fits = groups and (not sizes[name] or _LIKE_SIZE * sizes[name] >= sizes[groups[-1][0]])
        if fits and len(groups[-1]) < _MOST_LINES:
            groups[-1].append(name)
        else:
            groups.append([name])
    return [[name for name in sizes if name in group] for group in groups]


class TimeAxis:
    """Lays phases side by side from 0 to 1. A transfer of minutes stays legible beside hours of reaction."""

    def __init__(self, phases: Phases) -> None:
        self.phases = phases
        lengths = [phase["duration"] or 0.0 for phase in phases.values()]
        total = sum(lengths) or 1.0
        least = min(_SHORTEST_SHARE, 0.5 / max(len(lengths), 1))
        shares = [max(length / total, least) if length > 1e-5 * total else 0.0 for length in lengths]
        widths = zip(lengths, shares, strict=True)
        self.is_stretched = any(0 < length / total < 0.7 * share for length, share in widths)
        shares = shares if self.is_stretched else [length / total for length in lengths]
        edges = [edge / (sum(shares) or 1.0) for edge in accumulate(shares, initial=0.0)]
        self.spans = {
            name: (left, right)
            for name, left, right in zip(phases, edges, edges[1:], strict=False)
            if right - left > 1e-5 or not any(lengths)
        }

    def place(self, name: str, time: Any) -> Any:
        phase, (left, right) = self.phases[name], self.spans[name]
        return left + (time - phase["start"]) / (phase["duration"] or 1.0) * (right - left)

    def ticks(self, inches: float) -> dict[float, str]:
        """The ends of the phases, then round times wherever there is room."""
        from matplotlib.ticker import MaxNLocator

        ends, inner = [], []
        for name, (left, right) in self.spans.items():
            start = self.phases[name]["start"]
            end = start + self.phases[name]["duration"]
            ends += [(left, start), (right, end)]
            times = MaxNLocator(max(int(8 * (right - left)), 1), steps=[1, 2, 5, 10]).tick_values(start, end)
            if right - left > 0.25:
                inner += [(self.place(name, time), float(time)) for time in times if start < time < end]
        ticks: dict[float, str] = {}
        for place, time in [ends[0], ends[-1], *ends, *inner]:
            if all(abs(place - other) * inches > 0.45 for other in ticks):
                ticks[place] = shown(float(time), 3 if time < 10 else 4)
        return ticks

    def mark(self, axes: Any, inches: float, named: bool) -> None:
        shaded = [(left, right - left) for left, right in list(self.spans.values())[1::2]]
        axes.broken_barh(shaded, (0, 1), transform=axes.transAxes, color=WASH, linewidth=0, zorder=0)
        if named:
            self.names(axes.figure, inches).draw(axes)

    def names(self, figure: Any, inches: float) -> PhaseNames:
        return PhaseNames(figure, self.spans if len(self.phases) > 1 else {}, inches)


def _draw(title: str, phases: Phases, panels: Sequence[Panel], time_unit: str | None, figure: Any) -> None:
    time = TimeAxis(phases)
    legends = [name for panel in panels if not panel.has_colour_bar for name in panel.lines.values()]
    right = max(0.55 + room_for(legends), COLOUR_BAR_ROOM if any(p.has_colour_bar for p in panels) else 0.9)
    rows = [name for panel in panels if panel.is_heat_map for name in panel.lines.values()]
    indent = max(room_for_rows(rows) - 0.45, 0.0)
    left = _LEFT + indent
    inches = _WIDTH - left - right
    names = time.names(figure, inches)
    top, height = _TOP + names.extra_above, figure.get_figheight() + names.extra_above + names.key_height
    figure.set_figheight(height)
    names.draw_key()
    for panel in panels:
        axes = placed(figure, left, height - top - panel.height, right, top)
        top += panel.height + _GAP
        draw_panel(axes, panel, time)
        axes.yaxis.set_label_coords(-(0.62 + indent) / inches, 0.5)
        time.mark(axes, inches, named=panel is panels[0])
        ticks = time.ticks(inches) if panel is panels[-1] else {}
        axes.set_xticks(list(ticks), list(ticks.values()))
    axes.set_xlabel(label(titled("time", time_unit)))
    figure.text(left / _WIDTH, 1 - 0.24 / height, label(title), weight="bold", size=11)


def draw_panel(axes: Any, panel: Panel, time: TimeAxis) -> None:
    names, lines = list(panel.lines.values()), [_line(name, time) for name in panel.lines]
    room = int(panel.height / LETTER) + 2
    words = _two_lines(label(panel.title or "value", 2 * room), room)
    units = [f"({label(panel.unit)})"] if panel.unit else []
    if panel.is_heat_map:
        draw_heat_map(axes, names, lines, " ".join([label(panel.title, room // 2), *units]))
        axes.set_ylabel("\n".join([*words, "by index"]), size=8.5)
        return
    if panel.has_colour_bar:
        draw_ramp(axes, names, lines)
    else:
        tints = [colour(index if any(names) else panel.is_control) for index in range(len(lines))]
        handles = [axes.plot(*line, color=tint)[0] for line, tint in zip(lines, tints, strict=True)]
        for name, tint in zip(panel.lines, tints, strict=True):
            _draw_band(axes, name, time, tint)
        if any(names):
            side_legend(axes, handles, names)
    low, high = axes.dataLim.intervaly
    if math.isfinite(high - low) and high - low < 0.1 * (size := max(abs(low), abs(high))):
        # Zooming in on a value that hardly moves would show the solver's noise as a signal.
        margin = max(0.1 * (high - low), (0.05 if high - low < 1e-3 * size else 0.0) * size)
        axes.set_ylim(low - margin, high + margin)
    axes.set_xlim(0, 1)
    axes.locator_params(axis="y", nbins=5 if len(panel.lines) > 1 else 3)
    axes.yaxis.set_major_formatter(lambda value, _: shown(float(value), 6))
    axes.grid(axis="y")
    axes.set_ylabel("\n".join([*words, *units]), size=8.5)


def _two_lines(name: str, room: int) -> list[str]:
    """Breaks a long name after the separator nearest to its middle."""
    cuts = [index + 1 for index, letter in enumerate(name[:-1]) if letter in "_. "] or [len(name) // 2]
    cut = min(cuts, key=lambda index: abs(2 * index - len(name)))
    return [name] if len(name) <= room + _OVERHANG * name.isalpha() else [name[:cut], name[cut:]]


def _line(name: str, time: TimeAxis) -> tuple[Any, Any]:
    import numpy as np

    places, values = [], []
    for key in time.spans:
        phase = time.phases[key]
        places.append(time.place(key, np.array(phase["time"], float)))
        values.append(np.array(phase["profiles"].get(name, [None] * len(phase["time"])), float))
        values[-1][_has_none(name, phase, time)] = np.nan
    return np.concatenate(places), np.concatenate(values)


def _has_none(name: str, phase: Mapping[str, Any], time: TimeAxis) -> Any:
    """At each sample, whether the profile is one of a vessel's contents, and the vessel is empty."""
    import numpy as np

    owner, _, short = name.partition(".")
    is_of_contents = short.startswith("concentration[") or short in ("temperature", "mtsr")
    if not is_of_contents or f"{owner}.volume" not in phase["profiles"]:
        return np.zeros(len(phase["time"]), dtype=bool)
    volumes = (each["profiles"].get(f"{owner}.volume", ()) for each in time.phases.values())
    fullest = max((volume for each in volumes for volume in filter(None, each)), default=0.0)
    return (np.array(phase["profiles"][f"{owner}.volume"], float) <= 1e-4 * fullest) & bool(fullest)


def _draw_band(axes: Any, name: str, time: TimeAxis, tint: str) -> None:
    import numpy as np

    for key, (left, right) in time.spans.items():
        phase = time.phases[key]
        if band := phase.get("bands", {}).get("profiles", {}).get(name):
            places = left + (right - left) * np.array(phase["bands"]["fractions"])
            samples = time.place(key, np.array(phase["time"], float))
            is_there = np.interp(places, samples, _has_none(name, phase, time)) == 0
            low, high = (np.where(is_there, np.array(band[side], float), np.nan) for side in ("low", "high"))
            axes.fill_between(places, low, high, color=tint, alpha=0.22, linewidth=0)
