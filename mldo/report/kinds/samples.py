"""The sections on one recipe in many samples, which a robust design and a simulation over outcomes share."""

from collections.abc import Mapping
from typing import Any

from mldo.report.document import Cell, Part, Section, Table
from mldo.report.kinds.sweep import objective_name
from mldo.report.text import counted, titled

Result = Mapping[str, Any]
_MOST_SHOWN = 12  # rows of the spread in the terminal, and samples that report.html lists
_NOISE = 1e-12  # of the largest value in the same unit: what varies less is the integrator's noise
_MEASURES = ("mean", "deviation", "lowest", "highest")


def sample_count(samples: str, count: int) -> str:
    return counted(count, "fresh sample" if samples == "fresh" else "outcome")


def shares_table(tallies: Mapping[str, Result]) -> Table:
    """A column for each recipe, by its title. Writes shares.csv."""

    def percent(share: float | None) -> float:
        return round(100 * (share or 0.0), 10)

    own = [{(each["limit"], each["where"]): each for each in tally["limits"]} for tally in tallies.values()]
    rows: list[list[Cell]] = [["any limit", *(percent(tally["broken"]) for tally in tallies.values())]]
    for key in dict.fromkeys(key for limits in own for key in limits):
        found = [limits.get(key, {}) for limits in own]
        unit = next(each["unit"] for each in found if each)
        rows.append([key[0], *(percent(each.get("share")) for each in found)])
        rows[-1] += [*(each.get("worst") for each in found), unit, key[1]]
    if any(tally["failed"] for tally in tallies.values()):
        rows.append(["the run fails", *(percent(tally["failed"]) for tally in tallies.values())])
    columns = ["limit", *(f"{title} (%)" for title in tallies)]
    columns += [
        *(f"{title}: at worst" if len(tallies) > 1 else "at worst by" for title in tallies),
        "unit",
        "where",
    ]
    return Table("shares", columns, [row + [None] * (len(columns) - len(row)) for row in rows])


def spread_section(result: Result, samples: str) -> Section:
    """What differs between the runs. Writes spread.csv, and outcomes.csv with a row for each run."""
    if not (spread := result["spread"]) or not result["outcomes"]:
        return Section("", [])
    listed = [(name, result["units"].get(name), each) for name, each in spread["values"].items()]
    if objective := result["objective"]:
        name = objective_name(result)
        listed = [
            (name, objective["unit"], spread["objective"]),
            *(each for each in listed if each[0] != name),
        ]
    rows: list[list[Cell]] = [[name, *map(each.get, _MEASURES), unit] for name, unit, each in listed if each]
    columns = ["name", "mean", "standard deviation", "lowest", "highest", "unit"]
    largest: dict[str | None, float] = {}
    known = [(unit, each) for _, unit, each in listed if each]
    for unit, each in known:
        largest[unit] = max(largest.get(unit, 0.0), abs(each["mean"]))
    varying = [
        row
        for row, (unit, each) in zip(rows, known, strict=True)
        if each["deviation"] > _NOISE * largest[unit]
    ]
    parts: list[Part] = [Table("spread", columns, rows, False, False), _outcomes_table(result)]
    parts += [Table("spread", columns, varying, in_file=False, terminal_rows=_MOST_SHOWN)] * bool(varying)
    parts.append("outcomes.csv has a row for each of them.")
    return Section(f"Over the {sample_count(samples, spread['count'])}", parts)


def _outcomes_table(result: Result) -> Table:
    outcomes, units = result["outcomes"], result["units"]
    groups = [
        (key, name)
        for key in ("parameters", "choices", "decisions", "outputs")
        for name in dict.fromkeys(name for each in outcomes for name in each[key])
    ]
    objective = titled("objective", (result["objective"] or {}).get("unit"))
    columns = ["outcome", "probability", "status", objective, "max violation"]
    columns += [*(titled(name, units.get(name)) for _, name in groups), "reason"]
    rows = [
        [each[key] for key in ("name", "probability", "status", "objective", "max_violation")]
        + [*(each[key].get(name) for key, name in groups), each["reason"]]
        for each in outcomes
    ]
    return Table("outcomes", columns, rows, in_terminal=False, in_report=len(rows) <= _MOST_SHOWN)
