"""The sections of a solve. Each function also serves any other result that has the keys it reads."""

import math
from collections.abc import Container, Iterator, Mapping
from typing import Any

from mldo.report.document import Cell, MasterRecipe, Part, Section, Table
from mldo.report.families import Item, grouped
from mldo.report.kinds.accounts import environment_section, products_section, tabled_outputs
from mldo.report.modes import explained
from mldo.report.noise import clean_decisions, clean_durations, clean_indicators
from mldo.report.plots.charts import convergence_plot, cost_plot
from mldo.report.plots.flowsheet import flowsheet_plot
from mldo.report.plots.gantt import gantt_plot
from mldo.report.plots.profiles import profile_plots
from mldo.report.ranking import alternatives_section, conflicts_section, limits_section
from mldo.report.recipe import profiles_table, recipe_table, stream_tables
from mldo.report.sheet.course import Course
from mldo.report.text import DIGITS, coverage, effort, quantity, shown, titled, to_decimals

Result = Mapping[str, Any]


def sections(result: Result) -> list[Section]:
    return [
        conflicts_section(result),
        design_section(result),
        indicators_section(result),
        products_section(result),
        flowsheet_section(result),
        costs_section(result),
        environment_section(result),
        alternatives_section(result),
        recipe_section(result),
        profiles_section(result),
        streams_section(result),
        limits_section(result),
        verification_section(result),
        method_section(result),
        notes_section(result),
    ]


def _items(result: Result, values: Mapping[str, Cell], hidden: Container[str]) -> list[Item]:
    units = result.get("units") or {}
    return [(name, value, units.get(name, "")) for name, value in values.items() if name not in hidden]


def design_section(result: Result) -> Section:
    """Choices, decisions and equipment; writes summary.csv."""
    plant, choices = result.get("plant"), result.get("choices") or {}
    tabled = {f"duration({phase['name']})" for phase in result["phases"]} if plant else set()
    for name, unit in plant["units"].items() if plant else ():
        tabled |= {f"{name}.size"} if unit["used"] or not unit["size"] else set()
    facts = [(name, explained(result, name, option), "") for name, option in choices.items()]
    decisions = _items(result, clean_decisions(result), tabled)
    parts: list[Part] = [summary_table(result), *grouped(result, [*facts, *decisions])]
    return Section("Design", parts + ([_equipment(result), *_procedures(result)] if plant else []))


def summary_table(result: Result) -> Table:
    units, objective = result.get("units") or {}, result.get("objective") or {}
    rows: list[list[Cell]] = [["status", "status", result["status"], None]]
    if objective:
        rows.append(["objective", objective.get("expression"), objective["value"], objective.get("unit")])
    for kind in ("choice", "decision", "output"):
        values = result.get(f"{kind}s") or {}
        rows += [[kind, name, value, units.get(name)] for name, value in values.items()]
    return Table("summary", ["kind", "name", "value", "unit"], rows, False, False)


def _equipment(result: Result) -> Table:
    plant, lengths = result["plant"], clean_durations(result)
    time = plant["measures"]["time"]
    used = {name: unit for name, unit in plant["units"].items() if unit["used"]}
    units = {name: unit for name, unit in used.items() if unit["kind"] == "batch" or unit["size"] is not None}
    columns = {"type": "type", "size": titled("size", plant["measures"]["size"])}
    columns |= {"copies": "copies"} if any(unit["copies"] != 1 for unit in units.values()) else {}
    columns |= {"batches": "batches", "cycle_time": titled("cycle", time)}

    def phases(unit: Result) -> str:
        own = unit["phases"].items() if unit["kind"] == "batch" and not unit.get("procedure") else ()
        return ", ".join(f"{name} {shown(lengths[stage], 3)}" for name, stage in own)

    def receivers(name: str) -> str:
        return ", ".join(dict.fromkeys(p["to"] for p in plant["pipes"] if p["open"] and p["from"] == name))

    rows = [[name, *map(unit.get, columns), receivers(name), phases(unit)] for name, unit in units.items()]
    return Table("", ["unit", *columns.values(), "sends to", titled("phases", time)], rows, in_file=False)


def _procedures(result: Result) -> Iterator[Table]:
    """A vessel has too many operations for one cell, so each gets a row."""
    phases, lengths = {phase["name"]: phase for phase in result["phases"]}, clean_durations(result)
    for name, unit in result["plant"]["units"].items():
        if not unit.get("procedure"):
            continue
        course, rows = Course(result, name), list[list[Cell]]()
        for each in unit["procedure"]:
            spans, last = [lengths[stage] for stage in each["phases"]], phases[each["phases"][-1]]
            duration = None if None in spans else float(f"{sum(spans):.4g}")
            temperature, volume = course.temperature(last), course.volume(last)
            ends = [temperature and round(temperature, 1) + 0.0, volume and float(f"{volume:.4g}")]
            kind = "crystallize" if "crystals" in each["texts"] else each["kind"]
            rows.append([each["name"], kind, duration, *ends])
        columns = [f"operation of {name}", "kind", titled("duration", result["units"].get("t"))]
        columns += [titled(f"end {word}", course.unit_of(word)) for word in ("temperature", "volume")]
        yield Table("", columns, rows, in_file=False)


def indicators_section(result: Result) -> Section:
    """The outputs, but for a plant's cost terms and the figures of each product, which have their own."""
    plant = result.get("plant")
    terms = [*plant["costs"], "raw_material", "occupation", "amortization", "penalty"] if plant else []
    hidden = {"energy_cost", *terms, *tabled_outputs(result)} - {"energy"} if plant else set()
    if plant and result["outputs"].get("revenue") == 0:  # With nothing sold, profit only repeats the cost.
        hidden |= {"revenue", "profit", "profitability"}
    outputs = result.get("outputs") or {}
    items = _items(result, clean_indicators(outputs) if plant else outputs, hidden)
    if plant and (length := plant.get("campaign_length")) is not None:
        after = next((n for n, item in enumerate(items, 1) if item[0] == "campaign_time"), len(items))
        items.insert(after, ("first filling to last emptying", length, plant["measures"]["time"]))
    return Section("Indicators", grouped(result, items, result.get("final_outputs") or ()))


def flowsheet_section(result: Result) -> Section:
    return Section("Flowsheet", [flowsheet_plot(result["plant"])] if result.get("plant") else [])


def costs_section(result: Result) -> Section:
    plant = result.get("plant")
    costs = {term: by_unit for term, by_unit in plant["costs"].items() if by_unit} if plant else {}
    if not plant or not costs:
        return Section("Costs", [])
    money = plant["measures"]["money"]
    full = [[term, unit, cost] for term, by_unit in costs.items() for unit, cost in by_unit.items()]
    unknown = list(dict.fromkeys(f"{term} of {unit}" for term, unit, cost in full if cost is None))
    gross = sum(abs(cost or 0.0) for _, _, cost in full)
    decimals = max(DIGITS - 1 - math.floor(math.log10(gross or 1.0)), 0)
    costs = {term: {unit: cost or 0.0 for unit, cost in by_unit.items()} for term, by_unit in costs.items()}
    if "penalty" in costs and clean_indicators(result["outputs"]).get("penalty") == 0:
        costs["penalty"] = dict.fromkeys(costs["penalty"], 0.0)
    costs = dict(sorted(costs.items(), key=lambda item: -sum(item[1].values())))
    owners = list(dict.fromkeys(unit for by_unit in costs.values() for unit, c in by_unit.items() if c))
    grid = [[by_unit.get(unit) for unit in owners] + [sum(by_unit.values())] for by_unit in costs.values()]
    grid.append([float(sum(filter(None, column))) for column in zip(*grid, strict=True)])
    down, across, corner = [*costs, "total"], [*owners, "total"], "term"
    if len(owners) > max(len(costs), 5):
        down, across, corner, grid = across, down, "unit", [list(row) for row in zip(*grid, strict=True)]
    rows = []
    for name, row in zip(down, grid, strict=True):
        share = to_decimals(100 * row[-1] / grid[-1][-1], 0) if grid[-1][-1] else None
        rows.append([name, *(cost and to_decimals(cost, decimals) for cost in row), share])
    parts: list[Part] = [
        Table("costs", ["term", "unit", titled("cost", money)], full, False, False),
        Table("costs", [corner, *across, "share (%)"], rows, in_file=False),
        *[f"Left out for want of data: {', '.join(unknown)}. As an output, `cost` tells which."]
        * bool(unknown),
    ]
    return Section(titled("Costs", money), parts + ([cost_plot(costs, money)] if owners else []))


def recipe_section(result: Result) -> Section:
    """The master recipe and the Gantt chart; writes recipe.csv."""
    if not result.get("phases"):
        return Section("Recipe", [])
    parts: list[Part] = [recipe_table(result), MasterRecipe(result)]
    return Section("Recipe", parts + ([gantt_plot(result)] if result.get("plant") else []), in_terminal=False)


def profiles_section(result: Result) -> Section:
    parts: list[Part] = [profiles_table(result), *profile_plots(result)] if result.get("phases") else []
    return Section("Profiles", parts)


def streams_section(result: Result) -> Section:
    return Section("Streams, per batch", stream_tables(result["plant"]) if result.get("plant") else [])


def verification_section(result: Result) -> Section:
    check, objective = result.get("verification") or {}, result.get("objective") or {}
    if check.get("objective") is None:
        return Section("Verification", [])
    how = "Re-simulated with an error-controlled integrator" if result.get("phases") else "Evaluated again"
    text = f"{how}: the objective is {quantity(check['objective'], objective.get('unit'), 6)}"
    if objective.get("value") is not None:
        text += f" (solver: {shown(objective['value'], 6)})"
    if (violation := check.get("max_violation")) is not None:
        text += f", and no limit is exceeded{f' by more than {violation:.1g} of its size' * bool(violation)}"
    return Section("Verification", [f"{text}."])


def method_section(result: Result) -> Section:
    search, objective = result["search"], result["objective"]
    text = f"{search['method']}, because {search['why']}: {effort(search)}."
    if search["bound"] is not None:
        text += f" The bound on the objective is {quantity(search['bound'], objective['unit'], 6)}."
    text += coverage(search)
    found = any(point["objective"] is not None or point["bound"] is not None for point in search["history"])
    return Section("Method", [text, *([convergence_plot(search, objective)] if found else [])])


def notes_section(result: Result) -> Section:
    return Section("Notes", result.get("notes") or [])
