"""The cost breakdown, and the convergence of the search."""

import math
from collections.abc import Mapping
from typing import Any

from mldo.report.document import Plot
from mldo.report.plots.style import BLUE, COLOURS, ORANGE, colour, label, placed, room_for, side_legend
from mldo.report.text import shown, titled


def cost_plot(costs: Mapping[str, Mapping[str, float]], money: str) -> Plot:
    terms = {term: by_unit for term, by_unit in costs.items() if any(by_unit.values())}
    weights: dict[str, float] = {}
    for unit, cost in (item for by_unit in terms.values() for item in by_unit.items() if item[1]):
        weights[unit] = weights.get(unit, 0.0) + abs(cost)
    ordered = sorted(weights, key=lambda unit: -weights[unit])
    named = ordered if len(ordered) <= len(COLOURS) else ordered[: len(COLOURS) - 1]
    groups = [(unit, [unit]) for unit in weights if unit in named]
    groups += [("others", ordered[len(named) :])] if len(named) < len(ordered) else []

    def draw(figure: Any) -> None:
        names = [name for name, _ in groups]
        axes = placed(figure, 0.25 + room_for(list(terms)), 0.5, 0.6 + room_for(names), 0.1)
        handles = {}
        for row, by_unit in enumerate(terms.values()):
            ends = [0.0, 0.0]  # Credits stack to the left.
            for index, (_, units) in enumerate(groups):
                if cost := sum(by_unit.get(unit, 0.0) for unit in units):
                    left = ends[cost > 0]
                    handles[index] = axes.barh(row, cost, 0.62, left=left, color=colour(index), ec="w")
                    ends[cost > 0] += cost
            axes.text(ends[1], row, f"  {shown(sum(ends), 4)}", va="center")
        axes.set_yticks(range(len(terms)), [label(term, 24) for term in terms])
        axes.set(xlabel=label(titled("cost", money)), ylim=(len(terms) - 0.4, -0.6))
        axes.margins(x=0.12)
        axes.grid(axis="x")
        side_legend(axes, [handles[i] for i in sorted(handles)], [names[i] for i in sorted(handles)])

    height = 0.7 + max(0.36 * len(terms), 0.18 * len(groups))
    return Plot("costs", "Costs of the campaign, by term and unit.", draw, (8.0, height))


def convergence_plot(search: Mapping[str, Any], objective: Mapping[str, Any]) -> Plot:
    def draw(figure: Any) -> None:
        axes = placed(figure, 0.95, 0.5, 1.3, 0.2)
        history = search["history"]
        end = max(search["seconds"], history[-1]["seconds"], 1e-3)
        lines = {}
        for key, name, tint, dashes in (
            ("objective", "best design", BLUE, "-"),
            ("bound", "bound", ORANGE, "--"),
        ):
            points = [(point["seconds"], point[key]) for point in history if point[key] is not None]
            if points:
                times, values = zip(*points, (end, points[-1][1]), strict=True)
                changes = [i for i, value in enumerate(values) if i == 0 or value != values[i - 1]]
                marks = {"marker": "o", "markersize": 4, "markevery": changes} if len(changes) < 60 else {}
                (lines[name],) = axes.step(times, values, dashes, where="post", color=tint, **marks)
        low, high = axes.get_ylim()
        if math.isclose(low, high, rel_tol=1e-3):
            axes.set_ylim(low - 1e-3 * abs(low), high + 1e-3 * abs(high))
        axes.set(xlabel="time (s)", xlim=(0, 1.02 * end))
        axes.set_ylabel(titled(label(objective["expression"], 22), objective["unit"]))
        axes.locator_params(nbins=6)
        axes.grid()
        side_legend(axes, list(lines.values()), list(lines))

    return Plot("convergence", "The best design known as the search went on.", draw, (8.0, 2.6))
