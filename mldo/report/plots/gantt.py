"""The first batches of the campaign on each piece of equipment."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from mldo.report.document import Plot
from mldo.report.plots.style import LETTER, colour, label, placed, room_for
from mldo.report.text import counted, quantity, titled

_FEWEST_BATCHES, _MOST_BATCHES, _MOST_COPIES = 3, 40, 12
_WIDTH = 8.0

Rhythm = tuple[int, float]  # batch count and cycle time, which the units of a section share


@dataclass(frozen=True)
class Bar:
    unit: str
    copy: int
    batch: int
    phase: str
    start: float
    duration: float
    is_transfer: bool


def schedule(result: Mapping[str, Any]) -> list[Bar]:
    """Each section repeats at its own cycle time, but never before its buffer has been sent enough."""
    plant, phases = result["plant"], {phase["name"]: phase for phase in result["phases"]}
    units = _batch_units(plant)
    sections: dict[Rhythm, list[str]] = {}
    for name in sorted(units, key=lambda name: phases[next(iter(units[name]["phases"].values()))]["start"]):
        rhythm = max(round(units[name]["batches"]), 1), units[name]["cycle_time"]
        sections.setdefault(rhythm, []).append(name)
    # Enough to show every unit at work at once, and every copy.
    span = max(phase["start"] + phase["duration"] for phase in phases.values())
    longest = max(cycle for _, cycle in sections) or 1.0
    wanted = max(_FEWEST_BATCHES, min(math.ceil(span / longest - 1e-3) + 1, 8))
    share = wanted / min(count for count, _ in sections)
    delays: dict[Rhythm, list[float]] = {}
    for (count, cycle), names in sections.items():
        feeders = _upstream(plant, names)
        earlier = [delays[rhythm] for rhythm in delays if feeders.intersection(sections[rhythm])]
        delays[count, cycle] = _delays(count, cycle, earlier)
    bars = []
    for rhythm, names in sections.items():
        copies = max(round(units[name]["copies"]) for name in names)
        drawn = max(math.ceil(share * rhythm[0] - 1e-9), copies + 1)
        for name in names:
            moving = {p.get("phase") for p in plant["pipes"] if p["open"] and name in (p["from"], p["to"])}
            stages = list(units[name]["phases"].values())
            moving &= {stages[0], stages[-1]}  # Dosing or boiling off is the process itself.
            for batch, delay in enumerate(delays[rhythm][: min(drawn, _MOST_BATCHES)]):
                copy = batch % max(round(units[name]["copies"]), 1)
                for key, stage in units[name]["phases"].items():
                    start, duration = phases[stage]["start"] + delay, phases[stage]["duration"]
                    bars.append(Bar(name, copy, batch, key, start, duration, stage in moving))
    return bars


def _delays(count: int, cycle: float, feeders: list[list[float]]) -> list[float]:
    """How much later than in the recipe each batch of a section runs, given the same for its feeders."""
    delays: list[float] = []
    for batch in range(1, count + 1):
        supplied = [times[-(-batch * len(times) // count) - 1] for times in feeders]
        delays.append(max([delays[-1] + cycle if delays else 0.0, *supplied]))
    # A section that keeps pace with its feeders waits once at the start, and then runs without a gap.
    steady = delays[-1] - (count - 1) * cycle
    return [steady + batch * cycle for batch in range(count)] if steady - delays[0] <= cycle else delays


def _batch_units(plant: Mapping[str, Any]) -> dict[str, Any]:
    return {name: unit for name, unit in plant["units"].items() if unit["used"] and unit["kind"] == "batch"}


def _upstream(plant: Mapping[str, Any], names: list[str]) -> set[str]:
    reached = list(names)
    for name in reached:
        reached += {p["from"] for p in plant["pipes"] if p["open"] and p["to"] == name}.difference(reached)
    return set(reached)


def gantt_plot(result: Mapping[str, Any]) -> Plot:
    plant = result["plant"]
    units, time = _batch_units(plant), plant["measures"]["time"]
    rhythms: dict[str, list[str]] = {}
    for name, unit in units.items():
        cycle = quantity(unit["cycle_time"], time, 3)
        text = f"{counted(unit['batches'], 'batch', 'batches')}, cycle time {cycle}"
        rhythms.setdefault(text, []).append(name)
    pace = "; ".join(f"{', '.join(names)}: " * (len(rhythms) > 1) + text for text, names in rhythms.items())
    rows = sum(min(round(unit["copies"]), round(unit["batches"]), _MOST_COPIES) for unit in units.values())

    def draw(figure: Any) -> None:
        left = 0.3 + room_for([name + "  #12" * (unit["copies"] > 1) for name, unit in units.items()], 28)
        draw_gantt(placed(figure, left, 0.5, 0.25, 0.1), result, _WIDTH - left - 0.25)

    caption = f"The first batches, each in its own colour; loading and unloading are darker. {pace}."
    return Plot("gantt", caption, draw, (_WIDTH, 0.75 + 0.42 * rows))


def draw_gantt(axes: Any, result: Mapping[str, Any], inches: float) -> None:
    from matplotlib.colors import to_rgb

    bars = [bar for bar in schedule(result) if bar.copy < _MOST_COPIES]
    rows = list(dict.fromkeys((bar.unit, bar.copy) for bar in bars))
    end = max(bar.start + bar.duration for bar in bars) or 1.0
    for row, key in enumerate(rows):
        own = [bar for bar in bars if (bar.unit, bar.copy) == key]
        tints = [[c if b.is_transfer else 0.68 + 0.32 * c for c in to_rgb(colour(b.batch))] for b in own]
        spans = [(bar.start, bar.duration) for bar in own]
        axes.broken_barh(spans, (row - 0.35, 0.7), facecolors=tints, edgecolor="white", linewidth=0.4)
        for batch in dict.fromkeys(bar.batch for bar in own):
            phases = [bar for bar in own if bar.batch == batch]
            longest = max(phases, key=lambda bar: bar.duration)
            for bar in phases:
                room = bar.duration / end * inches / (0.92 * LETTER)
                texts = [f"{batch + 1}: {bar.phase}", str(batch + 1)] if bar is longest else [bar.phase]
                if text := next((text for text in texts if len(label(text)) + 0.5 < room), None):
                    ink = {"color": "white"} if bar.is_transfer else {}
                    middle = bar.start + bar.duration / 2
                    axes.text(middle, row, label(text), ha="center", va="center", size=8, **ink)
    units = result["plant"]["units"]
    names = [label(unit, 24) + f" #{copy + 1}" * (units[unit]["copies"] > 1) for unit, copy in rows]
    axes.set_yticks(range(len(rows)), names)
    axes.set(xlim=(0, 1.005 * end), ylim=(len(rows) - 0.45, -0.55))
    axes.set_xlabel(label(titled("time", result["plant"]["measures"]["time"])))
    axes.grid(axis="x")
