"""A small value is shown as it is, unless it is known to be noise."""

import html
import re

from helpers import write_case

import mldo
from mldo.report import print_result, sections_of
from mldo.report.document import Plot
from mldo.report.noise import clean_decisions, clean_indicators
from mldo.report.page import report_html
from mldo.report.sheet.master import sheets_of

# H is about sqrt(Kw Ka / c) = 1.3416e-9.
ACETATE = """
    parameters: {Ka: 1.8e-5, Kw: 1e-14, Na: 0.1, total: 0.1}
    algebraics:
      {HA: {bounds: [0, null]}, A: {bounds: [0, null]}, H: {bounds: [0, null]}, OH: {bounds: [0, null]}}
    equations: [HA + A = total, H + Na = OH + A, H*OH = Kw, Ka*HA = A*H]
    outputs: {pH: -log10(H), product: H*OH}
"""


def texts(result, capsys):
    """The terminal's and the report's."""
    print_result(result)
    sections = sections_of(result)
    pictures = {part.name: "" for section in sections for part in section.parts if isinstance(part, Plot)}
    page = html.unescape(re.sub("<[^>]*>", " ", report_html("", "", sections[:-1], pictures)))
    return [" ".join(text.split()) for text in (capsys.readouterr().out, page)]


def test_a_trace_is_not_zero(tmp_path, capsys):
    for text in texts(mldo.simulate(write_case(tmp_path, ACETATE)).to_dict(), capsys):
        assert "H 1.3416e-09" in text and "product 1e-14" in text


def test_only_a_decision_that_rests_on_zero_is_cleaned():
    decisions = {"charge": 2000.0, "seed": 1e-4, "solvent": 1e-4}
    result = {"decisions": decisions, "units": dict.fromkeys(decisions, "kg")}
    result["active_limits"] = [{"limit": "solvent >= 0 kg", "phase": None}]
    assert clean_decisions(result) == decisions | {"solvent": 0}


def test_a_shortfall_is_judged_beside_the_production():
    outputs = {"production": 21000.0, "shortfall": 2e-4, "penalty": 1e-4, "impurity": 2e-4}
    assert clean_indicators(outputs) == outputs | {"shortfall": 0, "penalty": 0}
    assert clean_indicators(outputs | {"production": 1.0})["shortfall"] == 2e-4


def test_small_costs_and_masses_are_shown(solved, capsys):
    result = solved("plant")
    result["plant"]["costs"]["energy"] = {"R1": 3.3e-4}
    next(pipe for pipe in result["plant"]["pipes"] if "mass" in pipe)["mass"]["B"] = 7e-12
    terminal, page = texts(result, capsys)
    assert "energy 0.00033 0.00033" in terminal
    assert "energy 0.00033" in page and "7e-12" in page


def test_a_small_dose_keeps_its_row_in_the_sheet(solved):
    result = solved("switch") | {"active_limits": []}
    result["phases"][0]["controls"] = {
        "u": result["phases"][0]["controls"]["u"] | {"values": [1, 0, 1e-8, 2e-8]}
    }
    steps = [line.instruction for line in sheets_of(result)[0].lines if line.is_substep]
    assert steps == [f"Set u to {value}." for value in ("1", "0", "1e-08", "2e-08")]


def test_an_alternative_is_not_behind_by_zero(solved, capsys):
    result = solved("static")
    for entry in result["alternatives"][:3]:
        entry["objective"] *= 1e-9
    result["objective"]["value"] *= 1e-9
    assert "far 4e-09 3e-09" in texts(result, capsys)[0]


def test_starts_optima_and_gap_are_told(solved, capsys):
    result = solved("static")
    result["search"] |= {"starts": 5, "optima": 2, "gap": 0.0125}
    for text in texts(result, capsys):
        assert "5 starts found 2 optima. The gap to the bound is 1.25 %." in text
    result["search"] |= {"starts": 1, "optima": 1, "gap": None}
    for text in texts(result, capsys):
        assert "1 start found 1 optimum." in text and "The gap" not in text


def test_a_front_names_its_limit_by_its_value(tmp_path, capsys):
    path = write_case(tmp_path, "decisions: {x: {bounds: [1, 2]}}\nobjective: {maximize: x}")
    for text in texts(mldo.pareto(path, minimize="x", limits=[0.5, 1.5], jobs=1).to_dict(), capsys):
        assert "'x <= 0.5'" in text and "pareto_limit" not in text
