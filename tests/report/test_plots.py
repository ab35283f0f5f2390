import random
from itertools import combinations, pairwise

import pytest

from mldo.report.document import Plot
from mldo.report.plots.flowsheet import Sheet
from mldo.report.plots.gantt import schedule
from mldo.report.plots.profiles import TimeAxis, panels_of, phases_of, profile_plots
from mldo.report.plots.render import render
from mldo.report.plots.style import label, legend_below, side_legend


def test_no_vessel_holds_two_batches_and_the_buffer_never_runs_dry(solved):
    bars = schedule(solved("plant"))
    vessels = {(bar.unit, bar.copy) for bar in bars}
    assert vessels == {("R1", 0), ("R1", 1), ("R2", 0)}
    for vessel in vessels:
        own = sorted((bar for bar in bars if (bar.unit, bar.copy) == vessel), key=lambda bar: bar.start)
        assert all(a.start + a.duration <= b.start + 1e-6 for a, b in pairwise(own))
    sent = [bar.start + bar.duration for bar in bars if (bar.unit, bar.phase) == ("R1", "unload")]
    loads = [bar for bar in bars if (bar.unit, bar.phase) == ("R2", "load")]
    assert len(loads) >= 3
    assert all(sum(time <= bar.start + 1e-6 for time in sent) >= 2 * (bar.batch + 1) for bar in loads)
    assert sent[1] - sent[0] == pytest.approx(30 / 20, rel=1e-3)


def test_states_of_unlike_size_get_their_own_panels(solved):
    result = solved("switch")
    panels = panels_of(result, None, phases_of(result, None))
    assert [list(panel.lines) for panel in panels] == [["u"], ["ramp"], ["large"], ["x"]]
    assert render(profile_plots(result)[0]).startswith(b"\x89PNG")


def test_short_phases_are_widened_and_empty_ones_dropped():
    lengths = {"load": 0.1, "skipped": 0.0, "hold": 10.0}
    axis = TimeAxis({name: {"start": 0.0, "duration": length} for name, length in lengths.items()})
    assert list(axis.spans) == ["load", "hold"]
    assert axis.is_stretched
    assert axis.spans["load"][1] > 0.1


def test_odd_names_reach_the_legend_and_log_axes_have_plain_labels():
    seen = []

    def draw(figure):
        axes = figure.subplots()
        side_legend(axes, axes.loglog([1, 100], [[1, 2, 3]] * 2), ["_a", r"$\bad$", "\U000f0000"])
        seen.append(axes)

    assert render(Plot("p", "", draw)).startswith(b"\x89PNG")
    names = [text.get_text().lstrip("\u200b") for text in seen[0].get_legend().get_texts()]
    assert names == ["_a", r"$\bad$", "[U+F0000]"]
    assert "10" in [text.get_text() for text in seen[0].get_xticklabels()]
    assert label("a" * 30 + "1", 12) != label("a" * 30 + "2", 12)


@pytest.mark.parametrize("seed", range(12))
def test_any_flowsheet_fits_its_page_without_overlap(seed):
    chance = random.Random(seed)
    names = [f"unit{index}" for index in range(chance.randint(2, 25))]
    unit = {"type": "reactor", "kind": "batch", "used": True}
    units = {
        name: unit | {"task": chance.choice([None, None, f"task{i // 4}"])} for i, name in enumerate(names)
    }
    ends = [*pairwise(names), *(chance.sample(names, 2) for _ in range(len(names) // 2))]
    sheet = Sheet({"units": units, "pipes": [{"from": a, "to": b, "open": True} for a, b in ends]})
    for a, b in combinations(sheet.centres.values(), 2):
        assert abs(a[0] - b[0]) > sheet.long or abs(a[1] - b[1]) > sheet.broad
    for x, y in map(sheet.on_page, sheet.centres.values()):
        assert 0 < x < sheet.size[0] and 0 < y < sheet.size[1]
    curves = sheet.curves()
    assert set(curves) == set(map(tuple, ends))
    for pipe, curve in curves.items():
        for name, (along, across) in zip(pipe, (curve[0], curve[-1]), strict=True):
            assert abs(along - sheet.centres[name][0]) <= sheet.long / 2 + 1e-9
            assert abs(across - sheet.centres[name][1]) <= sheet.broad / 2 + 1e-9


def test_long_legend_entries_leave_the_plot_its_width():
    from matplotlib.figure import Figure

    figure = Figure((8, 5), layout="constrained")
    axes = figure.add_subplot()
    names = [f"polymerization = suspension, medium = {medium}, recycle = yes" for medium in "abc"]
    legend_below(figure, [axes.plot([0, 1], label=name)[0] for name in names])
    figure.draw_without_rendering()
    box = figure.legends[0].get_window_extent()
    assert axes.get_position().width > 0.85
    assert 0 <= box.x0 < box.x1 <= figure.bbox.width
