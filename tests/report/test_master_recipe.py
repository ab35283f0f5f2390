"""The sheet that an operator works from, and what else the report makes of a vessel."""

import copy
import html
import json
import re
from pathlib import Path

import numpy as np
import pytest

from mldo.files import OutputFolder
from mldo.report import print_result, sections_of, write_report
from mldo.report.document import Plot, Section
from mldo.report.plots.flowsheet import Sheet
from mldo.report.plots.gantt import schedule
from mldo.report.plots.profiles import TimeAxis, _line, panels_of, phases_of
from mldo.report.sheet.clock import Clock
from mldo.report.sheet.lines import SKIPPED
from mldo.report.sheet.master import sheets_of
from mldo.report.sheet.page import recipe_html
from mldo.report.sheet.words import condition
from mldo.results.schedule import Schedule
from tests.plant.procedure.vessels import EMPTY, FILL, JACKET, phase, simulate_vessel, solve_vessel

RELEASED = Path(__file__).parents[1] / "released" / "0.1.0"
RANGE = f"{JACKET}, jacket_temperature: {{bounds: [0 degC, 160 degC]}}"


@pytest.fixture(scope="module")
def reacted(tmp_path_factory):
    return solve_vessel(
        tmp_path_factory.mktemp("reacted"),
        "fill: {charge: {from: a, volume: 1 m3}, duration: 20 s, description: 'Wear <b>gloves</b>.'}",
        "none: {heat: {to: 10 degC}}",
        "warm: {heat: {to: 50 degC, max_rate: 0.5 K/min}, jacket_temperature: 100 degC}",
        "add: {dose: {from: b, equivalents: 0.3, of: A, flow: {bounds: [0 m3/h, 0.2 m3/h]}, steps: 3},"
        " thermal: isothermal}",
        "cook: {hold: {}, thermal: adiabatic, until: 'amount[C] >= 2.9 kmol'}",
        "part: {transfer: {to: product, leave: 300 L}, duration: 6 min}",
        "empty: {transfer: {to: product, flow: 3 m3/h}}",
        "wash: {clean: {}, duration: 90 min}",
        vessel=RANGE,
        more="kinetics: {k: [{reaction: A + B -> 2 C, k: 0.05 m3/(kmol h), heat: -20 kJ/mol}]},"
        "campaign: {product: C, to: product, batches: 2}",
    )


@pytest.fixture(scope="module")
def distilled(tmp_path_factory):
    return simulate_vessel(
        tmp_path_factory.mktemp("distilled"),
        FILL,
        "blow: {hold: {}, gas: {from: h, pressure: 2 bar, molar_flow: 1 kmol/h}, duration: 15 min}",
        "swap: {distil: {to: waste, top_up: b, pressure: 500 mbar}, until: 'mole_fraction[A] <= 0.5'}",
        "boil: {distil: {reflux: true, pressure: 500 mbar}, duration: 30 min}",
        EMPTY,
        vessel=f"{JACKET}, jacket_temperature: 120 degC, kLa: 10 1/h, vent: waste",
        units="h: {type: source, composition: {H: 1}}",
        more="components: {A: {antoine: [4.3, 1400, -50], watson: [30 kJ/mol, 0, 600 K]},"
        "B: {antoine: [4, 1400, -50], watson: [30 kJ/mol, 0, 600 K]},"
        "H: {molar_mass: 2 kg/kmol, cp: 14 kJ/(kg K), state: gas, henry: 4 mol/(m3 bar)}}",
    )


def lines_of(result, sheet=0):
    return {line.number: line for line in sheets_of(result)[sheet].lines}


def minutes(text):
    hours, colon, rest = text.partition(":")
    return 60 * int(hours) + int(rest) if colon else 0


def text_of(page):
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", page.partition("<body>")[2])).split())


def pages_of(result, folder):
    """Without the plots, which are slow."""
    sections = [
        Section(each.title, [part for part in each.parts if not isinstance(part, Plot)])
        for each in sections_of(result)
    ]
    write_report(result, sections, OutputFolder(folder), jobs=1)
    return {path.name: path.read_text("utf-8") for path in folder.glob("*.html")}


def test_operations_are_told_in_words(reacted):
    lines = sheets_of(reacted)[0].lines
    assert [line.number for line in lines] == list("12345678")
    assert [line.instruction for line in lines] == [
        "Charge 1000 kg (1 m3) from a, evenly over 20 s.",
        SKIPPED,
        "Heat to 50 degC, at no more than 0.5 K/min, with the jacket at up to 100 degC.",
        "Dose 300 kg (0.3 m3) from b, at 0.2 m3/h, keeping the contents at 50 degC."
        " This is 0.3 mol of B for each mol of A.",
        "Stir until the amount of C is at least 2.9 kmol, without heating or cooling.",
        "Transfer 1000 kg (1 m3) to product, evenly over 6 min. Leave 300 L.",
        "Empty the vessel: transfer 300 kg (0.3 m3) to product, at 3 m3/h.",
        "Clean the vessel for 1 h 30 min.",
    ]
    assert [(line.start, line.duration, line.temperature, line.volume) for line in lines[:4]] == [
        ("0:00", "20 s", "20.0", "1.000"),
        ("20 s", "0:00", "", ""),
        ("20 s", "1:00", "50.0", "1.000"),
        ("1:00", "1:30", "50.0", "1.300"),
    ]
    assert (lines[-1].temperature, lines[-1].volume) == ("", "empty")


def test_the_head_has_the_batch_its_materials_and_its_peaks(reacted):
    (sheet,) = sheets_of(reacted)
    facts, peaks, outputs = dict(sheet.facts), dict(sheet.peaks), reacted["outputs"]
    assert (facts["Product"], facts["Batches"], facts["Equipment"]) == ("C", "2", "vessel, 2 m3")
    assert facts["Batch size"] == f"{outputs['batch_size']:.4g} kg of product"
    assert facts["Total charge"] == "1300 kg"
    assert peaks["Highest temperature if cooling fails (MTSR)"] == f"{outputs['R1.peak_mtsr']:.1f} degC"
    assert [tuple(vars(each).values()) for each in sheet.taken] == [
        ("a", "1", "1000 kg", "1 m3", "A"),
        ("b", "4", "300 kg", "0.3 m3", "B"),
    ]
    assert [(each.operations, each.mass) for each in sheet.sent] == [("6, 7", "1300 kg")]


def test_a_feed_profile_has_substeps_with_their_amounts(reacted):
    result = copy.deepcopy(reacted)
    phase(result, "add")["controls"]["R1.add.flow"]["values"] = [0.15, 0.150001, 0.3]
    lines = lines_of(result)
    assert "m3/h" not in lines["4"].instruction
    assert [(line.instruction, line.duration) for line in lines.values() if line.is_substep] == [
        ("Set the feed to 0.15 m3/h. This adds 150 kg.", "1:00"),
        ("Set the feed to 0.3 m3/h. This adds 150 kg.", "0:30"),
    ]
    assert lines["4.1"].volume == "1.200"


def test_gas_distillation_and_vent(distilled):
    lines, (sheet,) = lines_of(distilled), sheets_of(distilled)
    assert lines["2"].instruction == (
        "Stir for 15 min, with the jacket at 120 degC. Blow gas from h through the contents, at 1 kmol/h,"
        " at a pressure of 2 bar. Expect to use 0.5 kg."
    )
    assert lines["3.1"].instruction.startswith("Bring the contents to their boiling point at 500 mbar")
    assert re.fullmatch(
        r"Distil at 500 mbar, with the jacket at 120 degC, until the mole fraction of A is at most 0.5\."
        r" Send the distillate, (.*), to waste\. Keep the level by adding \1 from b\.",
        lines["3.2"].instruction,
    )
    assert lines["4"].instruction.startswith("Boil under total reflux at 500 mbar")
    assert dict(sheet.facts)["Keep the vent open to"] == "waste"
    assert [each.composition for each in sheet.sent if each.operations == "vent"] == ["H"]


def test_a_reactor_is_told_by_its_phases_with_its_fixed_settings(solved):
    first, second = sheets_of(solved("plant"))
    assert (first.title, second.title) == ("R1", "R2")
    assert dict(first.facts)["Copies"].startswith("2")
    assert [line.name for line in first.lines] == ["load", "hold", "unload"]
    assert all("the temperature to 50 degC" in line.instruction for line in first.lines)
    assert re.search(r"the flow to [\d.]+ m3/h.* Take in [\d.]+ kg from raw\.", first.lines[0].instruction)
    assert first.lines[2].instruction.endswith("to T, until the unit is empty.")


def test_the_feeds_of_a_mixer_are_listed_singly(solved):
    result = solved("plant")
    plant = result["plant"]
    feed = next(pipe for pipe in plant["pipes"] if pipe["from"] == "raw")
    plant["units"] |= {"M": plant["units"]["raw"] | {"kind": "passing"}, "other": plant["units"]["raw"]}
    for name, mass in (("raw", {"A": 600.0, "B": 0.0}), ("other", {"A": 300.0, "B": 100.0})):
        plant["pipes"].append(feed | {"from": name, "to": "M", "mass": mass})
    feed |= {"from": "M", "mass": {"A": 900.0, "B": 100.0}}
    taken = [(each.unit, each.mass, each.composition) for each in sheets_of(result)[0].taken]
    assert taken == [("raw", "600 kg", "A"), ("other", "400 kg", "A 75 %, B 25 %")]


def test_without_a_plant_times_stay_numbers_and_equal_steps_merge(solved):
    result = solved("switch")
    result["phases"][0]["controls"]["ramp"]["values"] = [0.0, 1.0, 2.0]
    assert [(n, each.start, each.duration, each.instruction) for n, each in lines_of(result).items()] == [
        ("1", "0", "2", "Run for a time of 2. Follow the steps below."),
        ("1.1", "0", "1", "Set u to 1. Ramp ramp from 0 to 1."),
        ("1.2", "1", "1", "Set u to 0. Ramp ramp from 1 to 2."),
    ]


def test_a_small_setting_is_not_taken_for_noise(solved):
    result = solved("switch") | {"active_limits": []}
    run = result["phases"][0]
    run["controls"] = {"u": run["controls"]["u"] | {"values": [1, 0, 1e-8, 2e-8]}}
    steps = [line.instruction for line in lines_of(result).values() if line.is_substep]
    assert steps == [f"Set u to {value}." for value in ("1", "0", "1e-08", "2e-08")]


def test_rounded_durations_add_up_to_the_next_start():
    clock, edges = Clock("min", 100.0), np.cumsum([0, *[1.4] * 30, 58.0]).tolist()
    for start, end in zip(edges, edges[1:], strict=False):
        assert minutes(clock.moment(start)) + minutes(clock.span(start, end)) == minutes(clock.moment(end))
    assert clock.moment(edges[-1]) == "1:40"


@pytest.mark.parametrize(
    ("unit", "length", "text"),
    [
        ("s", 0.25, "0.25 s"),
        ("min", 0.75, "45 s"),
        ("s", 59.9999999, "0:01"),
        ("d", 2, "48:00"),
        ("m", 2.5, "2.5"),
    ],
)
def test_seconds_are_only_for_less_than_a_minute(unit, length, text):
    assert Clock(unit, length).span(0.0, length) == text


def test_an_involved_end_point_stays_a_formula():
    assert condition("volume <= 0.5 m3") == "the volume is at most 0.5 m3"
    assert condition("boil_up < 2 kmol/h") == "the boil-up is below 2 kmol/h"
    assert condition("amount[A] / volume <= 2") == "amount[A] / volume <= 2"


def test_both_pages_have_the_sheet_and_users_text_stays_text(reacted, tmp_path):
    name = "<script>&'"
    text = json.dumps(reacted)
    for word in ('"R1', '"a"', '"A"', '"warm"', '"vessel"'):
        text = text.replace(word, f'"{name}{word[1:]}')
    pages = pages_of(json.loads(text) | {"name": "</title><script>"}, tmp_path)
    assert set(pages) == {"report.html", "recipe.html"}
    for page in pages.values():
        assert "<script" not in page and not re.search('(src|href)="[^#]|url\\(', page)
        assert f"3. {name}warm: Heat to 50 degC" in text_of(page)
        assert f"from {name}a, evenly over 20 s. Wear <b>gloves</b>." in text_of(page)
    assert "initials" in text_of(pages["recipe.html"])
    assert "size: A4" in pages["recipe.html"]


@pytest.mark.parametrize("name", ["solve", "simulate", "broken-limit", "infeasible", "uncertainty"])
def test_released_results_get_their_pages(tmp_path, name):
    result = json.loads((RELEASED / f"{name}.json").read_text("utf-8"))
    pages = pages_of(result, tmp_path)
    assert set(pages) == {"report.html", *["recipe.html"] * bool(result.get("phases"))}
    for each in result.get("phases") or ():
        assert f"{each['name'].rpartition('.')[2]}:" in text_of(pages["recipe.html"])


def test_a_recipe_that_breaks_a_limit_says_so_on_each_sheet(solved):
    result = solved("plant")
    assert "warning" not in recipe_html("", result).partition("<body>")[2]
    broken = result | {"status": "infeasible", "violations": [{"limit": "T <= 5"}]}
    assert (
        text_of(recipe_html("", broken)).count("Do not run this recipe. It breaks these limits: T <= 5.") == 2
    )


def test_values_that_a_failed_simulation_lacks_are_left_out(distilled):
    result = copy.deepcopy(distilled) | {"status": "failed"}
    result["outputs"] = dict.fromkeys(result["outputs"])
    for each in result["phases"][2:]:
        each |= {"time": [], "profiles": {name: [] for name in each["profiles"]}}
    for pipe in result["plant"]["pipes"]:
        pipe["mass"] = dict.fromkeys(pipe.get("mass", ()))
    for operation in result["plant"]["units"]["R1"]["procedure"]:
        operation["settings"] = {key: each | {"value": None} for key, each in operation["settings"].items()}
    text = text_of(recipe_html("", result))
    assert "Charge the material from a" in text and "'failed'" in text
    assert "None" not in text and "undefined" not in text


def test_the_terminal_lists_a_vessels_operations(reacted, capsys):
    print_result(reacted)
    rows = [row.split() for row in capsys.readouterr().out.splitlines()]
    kind, _, temperature, volume = next(row[1:] for row in rows if row[:1] == ["warm"])
    assert (kind, float(temperature), float(volume)) == ("heat", 50, 1)


def test_a_vessels_temperatures_share_a_panel_and_end_when_it_is_empty(reacted):
    phases = phases_of(reacted, "R1")
    panels = {panel.title: list(panel.lines.values()) for panel in panels_of(reacted, "R1", phases)}
    assert panels["temperature"] == ["contents", "jacket or its limit", "MTSR"]
    assert list(panels) == ["add: flow", "temperature", "duty", "accumulation", "volume", "concentration"]
    _, values = _line("R1.mtsr", TimeAxis(phases))
    assert np.isnan(values[-len(phases["wash"]["time"]) :]).all() and np.nanmax(values) > 50


def test_two_pipes_between_two_units_are_one_arrow(reacted):
    assert sum(pipe["to"] == "product" for pipe in reacted["plant"]["pipes"]) == 2
    assert [pipe for pipe in Sheet(reacted["plant"]).curves() if "product" in pipe] == [("R1", "product")]


def test_the_gantt_chart_darkens_charges_and_transfers(reacted):
    assert {bar.phase for bar in schedule(reacted) if bar.is_transfer} == {"fill", "part", "empty"}


def test_a_vent_is_no_transfer(reacted):
    result = copy.deepcopy(reacted)
    plant, times = result["plant"], (result["phases"], result["units"]["t"])
    length = Schedule(plant, *times).length
    del plant["units"]["R1"]["procedure"]
    plant["pipes"].append(plant["pipes"][-1] | {"phase": "R1.wash", "phases": ["R1.wash", "R1.cook"]})
    assert Schedule(plant, *times).length == length
    assert "wash" not in {bar.phase for bar in schedule(result) if bar.is_transfer}
    del plant["pipes"][-1]["phases"]
    assert Schedule(plant, *times).length > length
