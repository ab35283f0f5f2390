"""Phase labels, judged by the extents of the texts as drawn."""

from dataclasses import replace
from itertools import accumulate, combinations

import pytest

from mldo.report.plots.gantt import gantt_plot
from mldo.report.plots.profiles import profile_plots
from mldo.report.plots.render import render

STEPS = {
    "inert": 0.05,
    "charge the solvent from the day tank": 0.3,
    "charge_catalyst": 0.002,
    "heat to reflux": 1.5,
    "dose the acid chloride under cooling": 6,
    "rinse the dosing line": 0.01,
    "WWWWWWWWWWWW": 1.4,
    "hold": 8,
    "sample": 0.02,
    "wait for the laboratory's release of the batch": 0.5,
    "quench": 0.03,
    "cool to the crystallization temperature": 3,
    "settle": 0.2,
    "transfer to the filter dryer": 0.1,
}
MANY = {f"step number {n}": 0.01 + n % 7 for n in range(60)}
FEW = {"load": 0.1, "hold": 5, "unload": 0.1}


def result_with(durations):
    phases = [
        {"name": name, "start": start, "duration": length, "time": [start, start + length]}
        | {"profiles": {"V.volume": [start, start + length]}}
        for (name, length), start in zip(
            durations.items(), accumulate(durations.values(), initial=0), strict=False
        )
    ]
    unit = {"kind": "batch", "used": True, "batches": 3, "copies": 1, "cycle_time": sum(durations.values())}
    plant = {
        "units": {"V": unit | {"phases": {n: n for n in durations}}},
        "pipes": [],
        "measures": {"time": "h"},
    }
    profiles = {"V.volume": {"role": "state", "owner": "V"}}
    return {"phases": phases, "plant": plant, "profiles": profiles, "units": {"t": "h", "V.volume": "m3"}}


def drawn(plot):
    """The figure, and each text that the plot placed, with its extent."""
    figures = []
    picture = render(replace(plot, draw=lambda figure: (plot.draw(figure), figures.append(figure))))
    assert picture.startswith(b"\x89PNG")
    (figure,) = figures
    texts = [*figure.texts, *(text for axes in figure.axes for text in (*axes.texts, axes.xaxis.label))]
    return figure, [(text.get_text(), text.get_window_extent()) for text in texts if text.get_text()]


def assert_legible(figure, texts):
    assert [(a, b) for (a, one), (b, other) in combinations(texts, 2) if one.overlaps(other)] == []
    assert all(figure.bbox.contains(*corner) for _, box in texts for corner in box.corners())


@pytest.mark.parametrize("durations", [FEW, STEPS, MANY], ids=len)
def test_a_profile_plot_names_every_phase_whole(durations):
    figure, texts = drawn(profile_plots(result_with(durations))[0])
    assert_legible(figure, texts)
    words = [text for text, _ in texts]
    for number, name in enumerate(durations, 1):
        assert name in words or (durations is not FEW and {str(number), f"{number}  {name}"} <= set(words))


@pytest.mark.parametrize("durations", [FEW, STEPS, MANY, {"W" * 22: 1, "i" * 50: 1.01}], ids=len)
def test_the_labels_of_a_gantt_chart_stay_inside_their_bars(durations):
    figure, texts = drawn(gantt_plot(result_with(durations)))
    assert_legible(figure, texts)
    (axes,) = figure.axes
    ends = [axes.transData.transform((end, 0))[0] for end in accumulate(3 * list(durations.values()))]
    labels = [text.get_window_extent() for text in axes.texts]
    assert len(labels) >= 3 or durations is MANY
    assert not any(box.x0 < end < box.x1 for box in labels for end in ends)
