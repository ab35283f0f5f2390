"""The sections of a simulation: those of a solve that apply, with the broken limits and the targets."""

from dataclasses import replace

from mldo.report.document import Cell, Section, Table
from mldo.report.kinds import accounts, solve
from mldo.report.kinds.samples import sample_count, shares_table, spread_section
from mldo.report.kinds.solve import Result
from mldo.report.text import titled


def sections(result: Result) -> list[Section]:
    reached = [phase for phase in result["phases"] if phase["time"]]
    is_timed = all(None not in (phase["start"], phase["duration"]) for phase in result["phases"])
    return [
        *(_over_samples(result) if result.get("samples") else [_limits(result)]),
        solve.design_section(result),
        solve.indicators_section(result),
        accounts.products_section(result),
        _targets(result),
        solve.flowsheet_section(result),
        solve.costs_section(result),
        accounts.environment_section(result),
        solve.recipe_section(result) if is_timed else Section("Recipe", []),
        solve.profiles_section({**result, "phases": reached}),
        solve.streams_section(result),
        solve.notes_section(result),
    ]


def _over_samples(result: Result) -> list[Section]:
    spread, among = result["spread"], sample_count(result["samples"], result["spread"]["count"])
    shares = Section(f"How often a limit is broken, in {among}", [shares_table({"broken": spread})])
    kept = Section("", [f"The recipe keeps all limits in {among}."] if spread["count"] else [])
    return [
        replace(shares, in_terminal=bool(spread["broken"])) if spread["count"] else Section("", []),
        *([] if spread["broken"] else [kept]),
        spread_section(result, result["samples"]),
        Section("", ["What follows is the run with the case's own parameter values."]),
        *([_limits(result)] if result["violations"] else []),
    ]


def _limits(result: Result) -> Section:
    if not result["violations"]:
        return Section("", ["The recipe keeps all limits."] if result["status"] == "solved" else [])
    columns = {"limit": "limit", "amount": "broken by", "unit": "unit", "where": "where"}
    if any(violation["phase"] for violation in result["violations"]):
        columns |= {"phase": "phase", "from": titled("from", result["units"].get("t"))}
    rows = [[violation[key] for key in columns] for violation in result["violations"]]
    return Section("Broken limits", [Table("violations", list(columns.values()), rows)])


def _targets(result: Result) -> Section:
    rows: list[list[Cell]] = [
        [target["limit"], "never" if target["first_met"] is None else target["first_met"]]
        for target in result["targets"]
    ]
    columns = ["target", titled("first met", result["units"].get("t"))]
    return Section("Targets", [Table("targets", columns, rows)] if rows else [])
