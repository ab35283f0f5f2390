"""The outcome of `mldo check`, as a table for people and as JUnit XML for CI servers."""

import re
from collections import Counter
from typing import Any
from xml.etree import ElementTree

JUNIT_START = '<?xml version="1.0" encoding="utf-8"?>\n<!-- Written by mldo check -->\n'
_TAGS = {"failed": "failure", "error": "error", "stopped": "error", "skipped": "skipped"}
_COLUMNS = ("", "figure", "expected", "found", "difference", "allowed")
_CONTROL_CHARACTERS = re.compile("[\x00-\x08\x0b-\x1f\x7f\ud800-\udfff\ufffe\uffff]")


def check_text(result: dict[str, Any]) -> str:
    entries = result["checks"]
    tables = [[_cells(row) for row in entry["figures"]] for entry in entries]
    every = [_COLUMNS, *(cells for table in tables for cells in table)]
    widths = [max(map(len, column)) for column in zip(*every, strict=True)]

    def line(cells: tuple[str, ...]) -> str:
        return "  " + "  ".join(map(str.ljust, cells, widths)).rstrip()

    lines = [line(_COLUMNS)] if any(tables) else []
    for entry, table in zip(entries, tables, strict=True):
        lines += [f"{entry['status'].upper()}  {entry['case']}: {_name(entry)}", *map(line, table)]
        lines += [f"    {text}" for note in _notes(entry) for text in note.splitlines()]
    counts = Counter(entry["status"] for entry in entries)
    lines += ["", ", ".join(f"{count} {status}" for status, count in sorted(counts.items()))]
    return _CONTROL_CHARACTERS.sub("?", "\n".join(lines))


def junit_xml(result: dict[str, Any]) -> str:
    """One suite for each file, and one test for each scenario."""
    root = ElementTree.Element("testsuites", _totals(result["checks"]), name="mldo check")
    for file in dict.fromkeys(entry["case"] for entry in result["checks"]):
        entries = [entry for entry in result["checks"] if entry["case"] == file]
        suite = ElementTree.SubElement(root, "testsuite", _totals(entries), name=file)
        for entry in entries:
            names = {"classname": file, "name": _name(entry), "time": str(entry["seconds"])}
            test = ElementTree.SubElement(suite, "testcase", names)
            if tag := _TAGS.get(entry["status"]):
                wrong = [_cells(row) for row in entry["figures"] if not row["passed"]]
                message = "; ".join(f"{cells[1]}: expected {cells[2]}, found {cells[3]}" for cells in wrong)
                detail = ElementTree.SubElement(test, tag, message=message or entry["reason"].split("\n")[0])
                detail.text = check_text({"checks": [entry]})
    ElementTree.indent(root)
    text = _CONTROL_CHARACTERS.sub("?", ElementTree.tostring(root, "unicode"))
    return f"{JUNIT_START}{text}\n"


def _totals(entries: list[dict[str, Any]]) -> dict[str, str]:
    tags = Counter(_TAGS.get(entry["status"]) for entry in entries)
    totals = {"tests": len(entries), "failures": tags["failure"], "errors": tags["error"]}
    totals |= {"skipped": tags["skipped"], "time": round(sum(entry["seconds"] for entry in entries), 3)}
    return {key: str(value) for key, value in totals.items()}


def _name(entry: dict[str, Any]) -> str:
    return (entry["scenario"] or "base case") + (", front" if entry["study"] == "pareto" else "")


def _notes(entry: dict[str, Any]) -> list[str]:
    return [note for note in (entry["reason"], *(row["note"] for row in entry["figures"])) if note]


def _cells(row: dict[str, Any]) -> tuple[str, ...]:
    def shown(value: Any) -> str:
        if value is None or isinstance(value, bool):
            return "nothing" if value is None else str(value).lower()
        return value if isinstance(value, str) else f"{value:.7g}"

    def share(amount: float, sign: str) -> str:
        if not row["expected"]:
            return f"{amount:{sign}.3g}"
        percent = 100 * amount / abs(row["expected"])
        return f"{percent:{sign}{'.1e' if percent and not round(percent, 3) else '.3f'}} %"

    is_compared = row["difference"] is not None
    margins = (share(row["difference"], "+"), share(row["tolerance"], "")) if is_compared else ("", "")
    name = f"{row['name']} ({row['unit']})" if row["unit"] else row["name"]
    return "ok" if row["passed"] else "WRONG", name, shown(row["expected"]), shown(row["found"]), *margins
