"""The ranked alternatives, and the limits that hold a design back or rule it out."""

import math
import re
import textwrap
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from mldo.report.document import Cell, Part, Section, Table
from mldo.report.families import block, declared_order, limit_families
from mldo.report.modes import explained, meaning
from mldo.report.text import DIGITS, assignments, counted, quantity, titled, to_decimals

_TERMINAL_ALTERNATIVES, _TERMINAL_LIMITS, _TERMINAL_FAMILIES = 8, 6, 4
_CHOICE_COLUMNS, _DECISION_COLUMNS, _NAMED_CHANGES = 4, 3, 6
_LONGEST_REASON = 160  # alternatives.csv has it whole, and with its places in the file
_PLACE = re.compile(r" \([^()]*:\d+\)")


def alternatives_section(result: Mapping[str, Any]) -> Section:
    ranked, units, unit = result["alternatives"], result["units"], result["objective"]["unit"]
    choices = list(dict.fromkeys(name for entry in ranked for name in entry["choices"]))
    decisions = list(dict.fromkeys(name for entry in ranked for name in entry.get("decisions", ())))
    columns = ["rank", *choices, "status", titled("objective", unit), titled("estimate", unit), "tie"]
    columns += [*(titled(name, units.get(name)) for name in decisions), "reason"]
    rows = []
    for rank, entry in enumerate(ranked, 1):
        verdict = map(entry.get, ("status", "objective", "estimate", "tie"))
        values = map(entry.get("decisions", {}).get, decisions)
        rows.append([rank, *map(entry["choices"].get, choices), *verdict, *values, entry.get("reason")])
    parts: list[Part] = [Table("alternatives", columns, rows, False, False)]
    if len(ranked) > 1:
        varied = [name for name in choices if len({entry["choices"].get(name) for entry in ranked}) > 1]
        parts.append(_readable_alternatives(result, varied, decisions))
        parts += _mode_legends(result, varied) if len(varied) > 1 else []
    if ties := sum(bool(entry.get("tie")) for entry in ranked):
        verb = "ties" if ties == 1 else "tie"
        parts.append(f"{counted(ties, 'alternative')} {verb} with the best, within the solver's tolerance.")
    if len(ranked) > _TERMINAL_ALTERNATIVES:
        statuses = [entry["status"] for entry in ranked]
        tally = ", ".join(f"{statuses.count(status)} {status}" for status in dict.fromkeys(statuses))
        parts.append(f"In all: {tally}.")
    return Section("Alternatives", parts)


def _mode_legends(result: Mapping[str, Any], varied: list[str]) -> list[str]:
    """Beside several choices, the table has no room for what their modes mean."""
    legends = []
    for task in varied:
        modes = dict.fromkeys(entry["choices"].get(task) for entry in result["alternatives"])
        if told := [f"{mode} is {words}" for mode in modes if (words := meaning(result, task, mode))]:
            legends.append(f"For {task}, {'; '.join(told)}.")
    return legends


def _readable_alternatives(result: Mapping[str, Any], varied: list[str], decisions: list[str]) -> Table:
    ranked, objective = result["alternatives"], result["objective"]
    best = objective["value"]
    named = [(name, [entry["choices"].get(name) for entry in ranked]) for name in varied]
    if len(varied) == 1:
        named = [(name, [explained(result, name, cell) for cell in cells]) for name, cells in named]
    if len(varied) > _CHOICE_COLUMNS:
        named = [("differs from the first in", [_changes(entry, ranked[0]) for entry in ranked])]
    # Whole numbers, such as batch counts, tell designs apart; durations and the like would only crowd them.
    settings = {name: [entry.get("decisions", {}).get(name) for entry in ranked] for name in decisions}
    telling = [
        (titled(name, result["units"].get(name)), values)
        for name, values in settings.items()
        if name.endswith(".size") or all(value is None or isinstance(value, int) for value in values)
    ]
    values = [entry["objective"] for entry in ranked]
    columns: dict[str, list[Cell]] = {
        titled("objective", objective["unit"]): values,
        "behind by": [None, *(_behind(entry, best) for entry in ranked[1:])],
        "remark": [_remark(entry, objective["unit"]) for entry in ranked],
    }
    if best is not None:
        columns["remark"][0] = "chosen"
    listed = [("#", range(1, len(ranked) + 1)), *named, *telling[:_DECISION_COLUMNS], *columns.items()]
    rows = list(zip(*(cells for _, cells in listed), strict=True))
    titles = [title for title, _ in listed]
    return Table("alternatives", titles, rows, in_file=False, terminal_rows=_TERMINAL_ALTERNATIVES)


def _behind(entry: Mapping[str, Any], best: float | None) -> float | None:
    """To the last digit that is shown of the best. Within a tie, what lies beyond that is noise."""
    if entry["objective"] is None or best is None:
        return None
    gap = abs(entry["objective"] - best)
    decimals = DIGITS - math.floor(math.log10(abs(best) or gap or 1.0))
    return round(gap, decimals) if entry.get("tie") else to_decimals(gap, decimals)


def _changes(entry: Mapping[str, Any], first: Mapping[str, Any]) -> str:
    changed = [item for item in entry["choices"].items() if first["choices"].get(item[0]) != item[1]]
    more = len(changed) - _NAMED_CHANGES
    return assignments(dict(changed[:_NAMED_CHANGES])) + (f" and {more} more" if more > 0 else "")


def _remark(entry: Mapping[str, Any], unit: str) -> str | None:
    if entry["status"] == "solved":
        return "ties with the best" if entry.get("tie") else None
    if entry["status"] == "screened" and entry.get("estimate") is not None:
        return f"screened: about {quantity(entry['estimate'], unit, 4)}, not verified"
    reason = textwrap.shorten(_PLACE.sub("", entry.get("reason") or ""), _LONGEST_REASON, placeholder=" ...")
    return entry["status"] + f": {reason}" * bool(reason)


def limits_section(result: Mapping[str, Any]) -> Section:
    limits = result.get("active_limits") or []
    if not limits:
        return Section("Active limits", [])
    merged: dict[tuple[str, str], list[Mapping[str, Any]]] = {}
    # The end of a phase is how the model is put together, and nothing that could be relaxed.
    for limit in (limit for limit in limits if not limit["limit"].startswith("until ")):
        merged.setdefault((limit["limit"], limit["unit"]), []).append(limit)
    rows: list[list[Cell]] = [
        [text, sum(each["shadow_price"] for each in group), unit, group[0]["where"]]
        for (text, unit), group in merged.items()
    ]
    keys = ("limit", "phase", "shadow_price", "unit", "where")
    titles = ["limit", "shadow price", "unit", "stated at"]
    families, order = limit_families(result, rows), declared_order(result)
    taken = {number for _, members in families for number in members.values()}
    single = [row for number, row in enumerate(rows) if number not in taken]
    parts: list[Part] = [
        Table("limits", keys, [[limit[key] for key in keys] for limit in limits], False, False),
        Table("limits", titles, single, in_file=False, terminal_rows=_TERMINAL_LIMITS),
    ]
    for position, (text, members) in enumerate(families):
        _, _, unit, where = rows[next(iter(members.values()))]
        title = f"{text}: {titled('shadow price', str(unit))}" + f", stated at {where}" * bool(where)
        prices = {indices: rows[number][1] for indices, number in members.items()}
        parts.append(replace(block(title, prices, order), in_terminal=position < _TERMINAL_FAMILIES))
    if len(families) > _TERMINAL_FAMILIES:
        parts.append(f"In all, {len(families)} families of limits are active; limits.csv lists every limit.")
    reading = (
        "A shadow price is the change in the objective as the limit's right-hand side rises by one unit."
    )
    return Section("Active limits", parts + [reading] * bool(rows))


def conflicts_section(result: Mapping[str, Any]) -> Section:
    conflicts = result.get("conflicts") or []
    if not conflicts:
        return Section("Conflicting limits", [])
    rows = [[c["limit"], c["gives_alone"], c["gives"] or None, c["unit"], c["where"]] for c in conflicts]
    titles = ["limit", "must give, alone", "must give, together", "unit", "stated at"]
    advice = "These cannot all hold. Relax one by its amount under 'alone', or all by those under 'together'."
    return Section("Conflicting limits", [Table("conflicts", titles, rows), advice])
