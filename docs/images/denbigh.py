"""Draws the README's picture from a result:

mldo solve cases/denbigh.yaml --no-plots
python docs/images/denbigh.py results/denbigh docs/images/denbigh.png
"""

import sys
from pathlib import Path
from typing import Any

import mldo
from mldo.report.document import Plot
from mldo.report.plots.flowsheet import Sheet, draw_sheet
from mldo.report.plots.profiles import Panel, TimeAxis, draw_panel, panels_of, phases_of
from mldo.report.plots.render import render
from mldo.report.plots.style import BLUE, FAINT, INK, MUTED, placed

WIDTH, HEIGHT = 9.6, 3.9
MODES = {"alpha": "U1 alone", "beta": "U2 alone", "pi": "in parallel", "sigma": "in series"}


def draw(figure: Any, result: dict[str, Any]) -> None:
    def heading(left: float, top: float, text: str) -> None:
        figure.text(left / WIDTH, 1 - top / HEIGHT, text, weight="bold", size=10.5)

    sheet = Sheet(result["plant"])
    draw_sheet(placed(figure, 0, HEIGHT - 0.36 - sheet.size[1], WIDTH - sheet.size[0], 0.36), sheet)
    heading(
        0.2,
        0.3,
        f"Best design: {MODES[result['choices']['reaction']]}, {result['decisions']['batches']} batches",
    )

    heading(0.2, 2.55, "Profit of each structure (EUR)")
    axes, ranked = placed(figure, 1.05, 0.15, WIDTH - 4.2, 2.68), result["alternatives"]
    tints = [BLUE] + [FAINT] * (len(ranked) - 1)
    bars = axes.barh(
        [MODES[a["choices"]["reaction"]] for a in ranked], [a["objective"] for a in ranked], 0.68, color=tints
    )
    axes.bar_label(bars, fmt="%.0f", padding=4, color=INK)
    axes.invert_yaxis()
    axes.set_xticks([])
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)

    heading(5.15, 0.3, "Its recipe, verified by simulation")
    phases = phases_of(result, "U2")
    time, inches = TimeAxis(phases), WIDTH - 5.75 - 0.7
    temperatures = Panel("temperature", "°C", {f"{unit}.temperature": unit for unit in ("U1", "U2")}, True)
    contents = panels_of(result, "U2", phases)[-1]
    contents = Panel("contents of U2", "kmol/m³", contents.lines, False)
    for panel, bottom, top in ((temperatures, 2.3, 0.62), (contents, 0.5, 1.78)):
        axes = placed(figure, 5.75, bottom, 0.7, top)
        draw_panel(axes, panel, time)
        axes.yaxis.set_label_coords(-0.36 / inches, 0.5)
        time.mark(axes, inches, named=panel is temperatures)
        ticks = time.ticks(inches) if panel is contents else {}
        axes.set_xticks(list(ticks), list(ticks.values()))
    axes.set_xlabel("time (h); load and unload are drawn wider", color=MUTED)


if __name__ == "__main__":
    solved = mldo.read_result(sys.argv[1]).to_dict()
    picture = render(Plot("denbigh", "", lambda figure: draw(figure, solved), (WIDTH, HEIGHT)))
    if isinstance(picture, str):
        sys.exit(picture)
    Path(sys.argv[2]).write_bytes(picture)
