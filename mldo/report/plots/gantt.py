"""The first batches of the campaign on each piece of equipment."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from mldo.report.document import Plot
from mldo.report.plots.phase_names import LONGEST_PHASE
from mldo.report.plots.style import colour, label, placed, room_for, ruler
from mldo.report.text import counted, quantity, titled
from mldo.results.schedule import Schedule, is_transfer

_FEWEST_BATCHES, _MOST_BATCHES, _MOST_COPIES = 3, 40, 12
_WIDTH = 8.0
_LABEL_SIZE, _LABEL_MARGIN = 8, 0.04  # points; inches, for both ends together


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
    """Enough batches to show every unit at work at once, and every copy."""
    plant = result["plant"]
    times = Schedule(plant, result["phases"], result["units"].get("t") or plant["measures"]["time"])
    units = _batch_units(plant)
    firsts = {name: next(iter(unit["phases"].values())) for name, unit in units.items()}
    trains = {name: times.trains[first] for name, first in firsts.items()}
    span = max(times.starts[name] + duration for name, duration in times.durations.items())
    longest = max(train.cycle for train in trains.values()) or 1.0
    wanted = max(_FEWEST_BATCHES, min(math.ceil(span / longest - 1e-3) + 1, 8))
    share = wanted / min(train.batches for train in trains.values())
    bars = []
    for name in sorted(units, key=lambda name: times.starts[firsts[name]]):
        count = trains[name].batches
        copies = max(round(unit["copies"]) for other, unit in units.items() if trains[other].batches == count)
        moving = _transfers(plant, name)
        for batch in range(min(max(math.ceil(share * count - 1e-9), copies + 1), count, _MOST_BATCHES)):
            copy = batch % max(round(units[name]["copies"]), 1)
            for key, stage in units[name]["phases"].items():
                start, duration = times.start(stage, batch), times.durations[stage]
                bars.append(Bar(name, copy, batch, key, start, duration, stage in moving))
    return bars


def _transfers(plant: Mapping[str, Any], name: str) -> set[str]:
    """The phases that load and unload a unit. Dosing or boiling off is the process itself."""
    unit = plant["units"][name]
    if procedure := unit.get("procedure"):
        return {
            stage for each in procedure if each["kind"] in ("charge", "transfer") for stage in each["phases"]
        }
    stages = list(unit["phases"].values())
    piped = {p["phase"] for p in plant["pipes"] if is_transfer(p) and name in (p["from"], p["to"])}
    return piped & {stages[0], stages[-1]}


def _batch_units(plant: Mapping[str, Any]) -> dict[str, Any]:
    return {name: unit for name, unit in plant["units"].items() if unit["used"] and unit["kind"] == "batch"}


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
    caption += " A phase is named where its bar has room."
    return Plot("gantt", caption, draw, (_WIDTH, 0.75 + 0.42 * rows))


def draw_gantt(axes: Any, result: Mapping[str, Any], inches: float) -> None:
    from matplotlib.colors import to_rgb

    bars = [bar for bar in schedule(result) if bar.copy < _MOST_COPIES]
    rows = list(dict.fromkeys((bar.unit, bar.copy) for bar in bars))
    end = 1.005 * max(bar.start + bar.duration for bar in bars) or 1.0
    width = ruler(axes.figure, _LABEL_SIZE)
    for row, key in enumerate(rows):
        own = [bar for bar in bars if (bar.unit, bar.copy) == key]
        tints = [[c if b.is_transfer else 0.68 + 0.32 * c for c in to_rgb(colour(b.batch))] for b in own]
        spans = [(bar.start, bar.duration) for bar in own]
        axes.broken_barh(spans, (row - 0.35, 0.7), facecolors=tints, edgecolor="white", linewidth=0.4)
        for batch in dict.fromkeys(bar.batch for bar in own):
            phases = [bar for bar in own if bar.batch == batch]
            longest = max(phases, key=lambda bar: bar.duration)
            for bar in phases:
                room = bar.duration / end * inches - _LABEL_MARGIN
                name = label(bar.phase, LONGEST_PHASE)
                texts = [f"{batch + 1}: {name}", str(batch + 1)] if bar is longest else [name]
                if text := next((text for text in texts if width(text) < room), None):
                    ink = {"color": "white"} if bar.is_transfer else {}
                    middle = bar.start + bar.duration / 2
                    axes.text(middle, row, text, ha="center", va="center", size=_LABEL_SIZE, **ink)
    units = result["plant"]["units"]
    names = [label(unit, 24) + f" #{copy + 1}" * (units[unit]["copies"] > 1) for unit, copy in rows]
    axes.set_yticks(range(len(rows)), names)
    axes.set(xlim=(0, end), ylim=(len(rows) - 0.45, -0.55))
    axes.set_xlabel(label(titled("time", result["plant"]["measures"]["time"])))
    axes.grid(axis="x")
