"""Families of indexed names, on results that are built here."""

import csv
import math
import re
from dataclasses import replace

import pytest

import mldo
from mldo.report import print_result
from mldo.report.plots.profiles import panels_of, phases_of, profile_plots
from mldo.report.plots.render import render

TIMES = [step / 10 for step in range(11)]


@pytest.fixture
def supply(solved):
    result = solved("static")
    pairs = [(tank, reactor) for tank in ("north", "<south>") for reactor in ("R1", "R2", "R3")]
    result["decisions"] |= {f"sent[{k},{r}]": float(n) for n, (k, r) in enumerate(pairs, 1)}
    result["outputs"] = {f"T[{i}]": 1000.0 + i for i in range(1, 401)} | {"level": 3.0, "peak": 4.0}
    result["final_outputs"] = [name for name in result["outputs"] if name != "peak"]
    result["units"] |= {name: "kg" for name in result["decisions"] if "[" in name}
    prices = {"T[10] - T[9] <= 2 K": -7.0, "T[2] - T[1] <= 3 K": -5.0}
    prices |= {"sent[<south>,R1] >= 0 kg": 8.0, "sent[north,R2] >= 0 kg": 9.0}
    rest = {"where": "case.yaml:9", "phase": None, "unit": "EUR"}
    result["active_limits"] += [{"limit": text, "shadow_price": p, **rest} for text, p in prices.items()]
    return result


def test_the_terminal_shows_blocks_and_abridges_long_ones(supply, capsys):
    print_result(supply)
    text = re.sub(" +", " ", capsys.readouterr().out)
    assert " sent (kg)\n R1 R2 R3\n north 1 2 3\n <south> 4 5 6\n" in text
    assert re.search(r"T, final value\n \[1] \[2] \[3] .*\n 1001 1002 1003 ", text)
    assert " 1399 1400\n 400 values, from 1001 to 1400" in text and "1200" not in text
    assert " level, final value 3\n peak 4\n" in text
    assert "T[i] - T[i-1] <= ... K: shadow price (EUR), stated at case.yaml:9\n [2] [10]\n -5 -7\n" in text
    assert re.search(r"sent\[i,j\] >= 0 kg.*\n R1 R2\n north 9\n <south> 8\n", text)


def test_the_page_and_the_files_keep_every_value(supply, tmp_path):
    supply["search"]["history"] = []
    mldo.Result(supply).write(tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "<tr><th>&lt;south&gt;</th><td>4</td><td>5</td><td>6</td></tr>" in page and "<south>" not in page
    assert all(f"<dt>{i}</dt><dd>{1000 + i}</dd>" in page for i in range(1, 401))
    assert "<h3>T, final value</h3>" in page
    with (tmp_path / "summary.csv").open() as file:
        rows = {row["name"]: row["value"] for row in csv.DictReader(file)}
    assert (rows["sent[north,R2]"], rows["T[200]"], rows["level"]) == ("2.0", "1200.0", "3.0")


def with_profiles(result, names):
    """The member at position k has the value k * t."""
    phase = {"name": "run", "start": 0.0, "duration": 1.0, "controls": {}, "time": TIMES}
    phase["profiles"] = {name: [k * t for t in TIMES] for k, name in enumerate(names, 1)}
    return result | {
        "phases": [phase],
        "profiles": {name: {"role": "state", "owner": None} for name in names},
    }


def drawn(result):
    (plot,), figures = profile_plots(result), []
    assert (
        render(replace(plot, draw=lambda figure: (plot.draw(figure), figures.append(figure))))[1:4] == b"PNG"
    )
    return figures[0].axes


def test_a_few_members_are_labelled_lines_whatever_their_sizes(solved):
    result = with_profiles(solved("static"), ["c[a]", "c[b]", "c[c]"])
    result["phases"][0]["profiles"]["c[b]"] = [1e-6] * len(TIMES)
    (axes,) = drawn(result)
    assert [text.get_text() for text in axes.get_legend().get_texts()] == ["a", "b", "c"]


def test_forty_members_share_a_colour_ramp(solved):
    axes, bar = drawn(with_profiles(solved("static"), [f"T[{i}]" for i in range(1, 41)]))
    assert [line[-1, 1] for line in axes.collections[0].get_segments()] == list(range(1, 41))
    assert bar.get_ylim() == (1, 40) and axes.get_ylim()[1] >= 40


@pytest.mark.parametrize("indices", [range(1, 401), [f"{k},{r}" for k in "abc" for r in range(4)]])
def test_many_or_unordered_members_make_a_heat_map(solved, indices):
    axes, _ = drawn(with_profiles(solved("static"), [f"T[{i}]" for i in indices]))
    rows = axes.images[0].get_array()
    assert all(math.isclose(row[-1], k, rel_tol=1e-2) for k, row in enumerate(rows, 1))
    ticks = zip(axes.get_yticks(), axes.get_yticklabels(), strict=True)
    assert len(rows) == len(indices) and all(text.get_text() == str(indices[row]) for row, text in ticks)


def test_a_plant_keeps_its_components_apart_by_size_beside_a_family(solved):
    result = solved("plant")
    cells = [f"R1.wall[{i}]" for i in range(1, 21)]
    result["profiles"] |= {name: {"role": "state", "owner": "R1"} for name in cells}
    for phase in result["phases"]:
        if "R1.concentration[B]" in phase["profiles"]:
            phase["profiles"] |= dict.fromkeys(cells, phase["time"])
            phase["profiles"]["R1.concentration[B]"] = [1e-3] * len(phase["time"])
    lines = [list(panel.lines) for panel in panels_of(result, "R1", phases_of(result, "R1"))]
    assert cells in lines and ["R1.concentration[A]"] in lines and ["R1.concentration[B]"] in lines
