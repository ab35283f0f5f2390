"""The plots of a comparison: gains, costs by term, and profiles laid over each other."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from mldo.report.document import Plot
from mldo.report.plots.style import COLOURS, FAINT, INK, MUTED, colour, label, legend_below
from mldo.report.text import shown, titled, to_decimals

Entries = Sequence[Mapping[str, Any]]
Quantity = tuple[str, str, str]  # the name of a profile, its unit and the unit of time
Line = tuple[list[float], list[float]]

_WIDTH, _ACROSS, _PANEL_HEIGHT = 9.0, 3, 1.9
_MOST_PANELS, _MOST_FIGURES, _MOST_BARS = 12, 12, 60
_TINTS = COLOURS[:-1]  # The last is a grey, like the baseline.
_DASHES = ("-", "--", ":")
_MOST_LINES = 1 + len(_TINTS) * len(_DASHES)
_BETTER, _WORSE = COLOURS[2], COLOURS[3]
_EMPTY = 1e-4  # of its greatest volume: a vessel that holds less has no concentration


def gain_bars(entries: Entries) -> list[Plot]:
    gains = {entry["label"]: entry["gain"] for entry in entries[:_MOST_BARS] if entry["gain"] is not None}

    def draw(figure: Any) -> None:
        axes = figure.add_subplot()
        tints = [_BETTER if gain > 0 else _WORSE for gain in gains.values()]
        bars = axes.barh(range(len(gains)), list(gains.values()), 0.62, color=tints)
        texts = [f"{shown(to_decimals(gain, 1))} %" if gain else "tie" for gain in gains.values()]
        axes.bar_label(bars, texts, padding=4)
        axes.axvline(0, color=MUTED, linewidth=1)
        _name_rows(axes, list(gains), f"gain over {label(entries[0]['label'], 40)} (%)")
        axes.use_sticky_edges = False

    caption = "The gain in the objective over the baseline. Positive is better."
    return [Plot("gain", caption, draw, (8.0, 0.8 + 0.34 * len(gains)))] if gains else []


def cost_bars(entries: Entries) -> list[Plot]:
    """Of the plants that count in the same money as the first."""
    plants = [entry for entry in entries if any(entry["costs"].values())]
    plants = [entry for entry in plants if entry["money"] == plants[0]["money"]][:_MOST_BARS]
    weights: dict[str, float] = {}
    for term, cost in (item for entry in plants for item in entry["costs"].items() if item[1]):
        weights[term] = weights.get(term, 0.0) + abs(cost)
    terms = sorted(weights, key=lambda term: -weights[term])
    named = len(terms) if len(terms) <= len(COLOURS) else len(COLOURS) - 1
    groups = [(term, [term]) for term in terms[:named]] + [("others", terms[named:])] * (named < len(terms))

    def draw(figure: Any) -> None:
        axes, handles = figure.add_subplot(), {}
        for row, entry in enumerate(plants):
            ends = [0.0, 0.0]  # Credits stack to the left.
            for index, (name, own) in enumerate(groups):
                if cost := sum(entry["costs"].get(term) or 0.0 for term in own):
                    look = {"color": colour(index), "ec": "w", "label": label(name, 24)}
                    handles[index] = axes.barh(row, cost, 0.62, left=ends[cost > 0], **look)
                    ends[cost > 0] += cost
            axes.text(ends[1], row, f"  {shown(sum(ends))}", va="center")
        _name_rows(axes, [entry["label"] for entry in plants], label(titled("cost", plants[0]["money"])))
        legend_below(figure, [handles[index] for index in sorted(handles)])

    size = 8.0, 1.2 + 0.34 * len(plants) + 0.2 * (len(groups) // 4)
    return [Plot("costs", "Costs of the campaign, by term.", draw, size)] if plants else []


def _name_rows(axes: Any, labels: list[str], title: str) -> None:
    axes.set_yticks(range(len(labels)), [label(each, 32) for each in labels])
    axes.set(xlabel=title, ylim=(len(labels) - 0.4, -0.6))
    axes.margins(x=0.14)
    axes.grid(axis="x")


def overlays(entries: Entries) -> list[Plot]:
    """A figure for each unit, with a panel for each profile and in it a line for each entry."""
    drawn = entries[:_MOST_LINES]
    owners: dict[str | None, dict[Quantity, bool]] = {}  # whether each is a control
    for entry in drawn:
        moving = {name for p in entry["phases"] for name, values in p["profiles"].items() if any(values)}
        for name, profile in entry["profiles"].items():
            if name in moving:
                own = owners.setdefault(profile["owner"], {})
                own.setdefault(_quantity(entry, name), profile["role"] == "control")
    # Each unit gets its first figure before any gets a second.
    pages = []
    for owner, own in owners.items():
        ordered, count = sorted(own, key=lambda each: not own[each]), -(-len(own) // _MOST_PANELS)
        pages += [
            (n, owner, ordered[n * len(own) // count : (n + 1) * len(own) // count]) for n in range(count)
        ]
    kept = sorted(pages, key=lambda page: page[0])[:_MOST_FIGURES]
    is_whole = len(kept) == len(pages) and len(drawn) == len(entries)
    plots = []
    for number, owner, quantities in (page for page in pages if page in kept):
        name = "profiles" + (f"-{owner}" if owner else "") + (f".{number + 1}" if number else "")
        caption = f"{owner} over one batch." if owner else "Profiles over time."
        caption += " The baseline is the wide grey line." * any(_has(drawn[0], each) for each in quantities)
        caption += " Not all are drawn; profiles.csv has the rest." * (not is_whole)
        rows = math.ceil(len(quantities) / _across(len(quantities)))
        height = 0.7 + max(_PANEL_HEIGHT * rows, 2.8) + 0.2 * math.ceil(len(drawn) / 3)
        plots.append(Plot(name, caption, partial(_draw, drawn, owner, quantities), (_WIDTH, height)))
    return plots


def _quantity(entry: Mapping[str, Any], name: str) -> Quantity:
    return name, entry["units"].get(name, ""), entry["units"].get("t", "")


def _has(entry: Mapping[str, Any], quantity: Quantity) -> bool:
    return quantity[0] in entry["profiles"] and _quantity(entry, quantity[0]) == quantity


def _across(panels: int) -> int:
    return 2 if panels == 4 else min(panels, _ACROSS)


def _look(index: int) -> dict[str, Any]:
    """The baseline is wide and lies beneath, so that it shows where another line follows it."""
    if not index:
        return {"color": FAINT, "linewidth": 4, "solid_capstyle": "butt"}
    dashes, tint = divmod(index - 1, len(_TINTS))
    return {"color": _TINTS[tint], "linestyle": _DASHES[dashes], "linewidth": 1.4}


def _draw(entries: Entries, owner: str | None, quantities: list[Quantity], figure: Any) -> None:
    across, handles, first = _across(len(quantities)), {}, dict[str, Any]()
    for position, quantity in enumerate(quantities):
        name, unit, time_unit = quantity
        axes = figure.add_subplot(
            math.ceil(len(quantities) / across), across, position + 1, sharex=first.get(time_unit)
        )
        first.setdefault(time_unit, axes)
        for index, entry in enumerate(entries):
            if _has(entry, quantity):
                (handles[index],) = axes.plot(
                    *_line(entry, name), label=label(entry["label"], 40), **_look(index)
                )
        low, high = axes.dataLim.intervaly
        if math.isfinite(high - low) and high - low < 1e-3 * (size := max(abs(low), abs(high))):
            axes.set_ylim(low - 0.05 * size, high + 0.05 * size)  # Any closer would show the solver's noise.
        short = name.removeprefix(f"{owner}.") if owner else name
        axes.set_title(
            titled(label(short, 78 // across), label(unit, 14)), size=9, weight="normal", color=INK
        )
        if position + across >= len(quantities):
            axes.set_xlabel(label(titled("time", time_unit)))
        axes.locator_params(nbins=5)
        axes.grid()
    if owner:
        figure.suptitle(label(owner), x=0.01, ha="left", weight="bold", size=11)
    if handles:
        legend_below(figure, [handles[index] for index in sorted(handles)])


def _line(entry: Mapping[str, Any], name: str) -> Line:
    """In the order of time, and broken where no phase has the profile."""
    phases = [phase for phase in entry["phases"] if name in phase["profiles"] and phase["time"]]
    owner, _, short = name.partition(".")
    volume = f"{owner}.volume" if short.startswith("concentration[") else None
    least = _EMPTY * max((v or 0.0 for p in phases for v in p["profiles"].get(volume, ())), default=0.0)
    times, values = list[float](), list[float]()
    for phase in sorted(phases, key=lambda phase: phase["time"][0] or 0.0):
        own = [math.nan if time is None else time for time in phase["time"]]
        if times and not math.isclose(times[-1], own[0], rel_tol=1e-3):
            times, values = [*times, math.nan], [*values, math.nan]
        held = phase["profiles"].get(volume) or [math.inf] * len(own)
        pairs = zip(phase["profiles"][name], held, strict=True)
        times += own
        values += [math.nan if value is None or (v or 0.0) <= least else value for value, v in pairs]
    return times, values
