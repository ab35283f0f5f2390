"""The sections of a comparison: the gains, then the designs, outputs, costs and profiles side by side."""

from collections.abc import Mapping, Sequence
from typing import Any

from mldo.report.document import Cell, Part, Section, Table
from mldo.report.frame import sentence
from mldo.report.kinds.solve import Result, notes_section
from mldo.report.noise import clean_decisions, clean_indicators, denoised
from mldo.report.plots.comparison import cost_bars, gain_bars, overlays
from mldo.report.text import assignments, effort, is_number, quantity, shown, titled, to_decimals

Entries = Sequence[Result]
Rows = dict[tuple[str, str], list[Any]]  # by name and unit: a cell for each entry

_ROOM, _NUMBER_WIDTH = 76, 9  # characters: for the entries in a table of the terminal, and for a value
_TEMPERATURES = (
    "degC",
    "°C",
    "degF",
    "°F",
    "celsius",
)  # Their zero is arbitrary, so a per cent says nothing.


def sections(result: Result) -> list[Section]:
    entries, search = result["entries"], result["search"]
    read = [_as_read(entry) for entry in entries]
    design = [
        *_side_by_side("choice", entries, _rows(read, "choices")),
        *_side_by_side("decision", entries, _rows(read, "decisions")),
    ]
    return [
        Section("", _headline(entries)),
        Section(f"Gain over {result['baseline']}", [*_gains(entries), *gain_bars(entries), *_files(entries)]),
        Section("Design", design),
        Section("Outputs", _side_by_side("output", entries, _rows(read, "outputs"), with_change=True)),
        _costs(entries, read),
        Section("Profiles", [*_profiles_file(entries), *overlays(entries)]),
        Section("Method", [f"{effort(search)}."] if search["nlp_solves"] else []),
        notes_section(result),
        Section("Sources", _sources(entries), in_terminal=False),
    ]


def _as_read(entry: Result) -> Result:
    """Without the solver's noise, and without the outputs of a plant that repeat its cost terms."""
    outputs, costs = entry["outputs"], entry["costs"]
    if entry["money"] is not None:
        outputs = clean_indicators(outputs)
        costs = costs | ({"penalty": 0.0} if "penalty" in costs and outputs.get("penalty") == 0 else {})
        terms = {*costs, "raw_material", "energy_cost", "occupation", "amortization", "penalty"} - {"energy"}
        outputs = {name: value for name, value in outputs.items() if name not in terms}
    return {**entry, "decisions": clean_decisions(entry), "outputs": outputs, "costs": costs}


def _headline(entries: Entries) -> list[Part]:
    baseline, rivals = entries[0], [entry for entry in entries if entry["better_by"] is not None]
    if not rivals:
        return []
    best, objective = max(rivals, key=lambda entry: entry["better_by"]), baseline["objective"]
    values = [quantity(entry["objective"]["value"], objective["unit"], 6) for entry in (best, baseline)]
    if best["tie"]:
        verdict = "ties with"
    else:
        size = "" if best["gain"] is None else f"{shown(_per_cent(abs(best['gain'])))} % "
        verdict = f"is {size}{'better' if best['better_by'] > 0 else 'worse'} than"
    who = best["label"] + (", the best of the others," if len(rivals) > 1 else "")
    figures = f"{objective['expression']} is {values[0]} against {values[1]} ({objective['sense']}d)"
    return [f"{who} {verdict} {baseline['label']}: {figures}."]


def _per_cent(value: float | None) -> float | None:
    return value and to_decimals(value, 1)


def _aim(entry: Result) -> str | None:
    return entry["objective"] and f"{entry['objective']['sense']} {entry['objective']['expression']}"


def _of_objective(entry: Result, key: str) -> Any:
    return (entry["objective"] or {}).get(key)


def _remark(entry: Result, baseline: Result) -> str:
    return (
        "baseline" if entry is baseline else "tie" if entry["tie"] else "see below" * (entry["gain"] is None)
    )


def _gains(entries: Entries) -> list[Part]:
    baseline, stated = entries[0], [entry for entry in entries if entry["objective"]]
    columns: dict[str, list[Cell]] = {key: [entry[key] for entry in entries] for key in ("label", "status")}
    values = [_of_objective(entry, "value") for entry in entries]
    if len({(_aim(entry), entry["objective"]["unit"]) for entry in stated}) == 1:
        columns[titled("objective", stated[0]["objective"]["unit"])] = values
    else:
        columns |= {"objective": [_aim(entry) for entry in entries], "value": list(values)}
        columns["unit"] = [_of_objective(entry, "unit") for entry in entries]
    columns["better by"] = [None if entry["tie"] else entry["better_by"] for entry in entries]
    columns["gain (%)"] = [_per_cent(entry["gain"]) for entry in entries]
    columns["remark"] = [_remark(entry, baseline) for entry in entries]
    table = Table("compare", list(columns), list(zip(*columns.values(), strict=True)), in_file=False)
    without: dict[str, list[str]] = {}
    for entry in (entry for entry in entries if entry["why_no_gain"]):
        without.setdefault(entry["why_no_gain"], []).append(entry["label"])
    reasons = [
        f"{e['label']}: {sentence(e['reason'])}" for e in entries if e["status"] != "solved" and e["reason"]
    ]
    for why, labels in without.items():
        reasons.append(f"No gain is given for {'any of ' * (len(labels) > 1)}{', '.join(labels)}: {why}.")
    if baseline["status"] != "solved" and any(entry["status"] == "solved" for entry in entries):
        reasons.append("Name another baseline with --baseline.")
    if any(entry["tie"] for entry in entries):
        reasons.append("A tie is a difference within the solver's tolerance.")
    return [table, *reasons]


def _rows(entries: Entries, key: str) -> Rows:
    rows: Rows = {}
    for index, entry in enumerate(entries):
        for name, value in entry[key].items():
            unit = {"costs": entry["money"], "choices": ""}.get(key, entry["units"].get(name, ""))
            rows.setdefault((name, unit), [None] * len(entries))[index] = value
    return rows


def _side_by_side(
    corner: str, entries: Entries, rows: Rows, with_change: bool = False, file: str = "values"
) -> list[Part]:
    """The terminal has no room for many columns, so there they continue in a further table."""
    labels = [entry["label"] for entry in entries]
    lines = [[titled(*key), *cells] for key, cells in rows.items()]
    if with_change and len(entries) == 2:
        changes = [_change(unit, *cells) for (_, unit), cells in rows.items()]
        lines = [[*line, change] for line, change in zip(lines, changes, strict=True)]
        return [Table(file, [corner, *labels, "change (%)"], lines, in_file=False)]
    parts: list[Part] = [Table(file, [corner, *labels], lines, in_terminal=False, in_file=False)]
    count = min(-(-sum(max(len(each), _NUMBER_WIDTH) + 2 for each in labels) // _ROOM), len(labels))
    for strip in range(count):
        own = slice(strip * len(labels) // count, (strip + 1) * len(labels) // count)
        filled = [[name, *cells[own]] for name, *cells in lines if any(c is not None for c in cells[own])]
        parts.append(Table(file, [corner, *labels[own]], filled, in_report=False, in_file=False))
    return parts


def _change(unit: str, old: Any, new: Any) -> float | None:
    if not (is_number(old) and is_number(new) and denoised(old, new)) or unit in _TEMPERATURES:
        return None
    return round(100 * (new - old) / abs(old), 1) + 0.0


def _costs(entries: Entries, read: Entries) -> Section:
    rows = dict(sorted(_rows(read, "costs").items(), key=lambda row: -max(cost or 0.0 for cost in row[1])))
    if not rows:
        return Section("Costs", [])
    totals: Rows = {}
    for index, entry in enumerate(read):
        if entry["costs"]:
            cells = totals.setdefault(("total", entry["money"]), [None] * len(read))
            cells[index] = float(sum(filter(None, entry["costs"].values())))
            for (_, money), cells in rows.items():  # A plant without a term spends nothing on it.
                cells[index] = (cells[index] or 0.0) if money == entry["money"] else None
    full = [[*key, *cells] for key, cells in _rows(entries, "costs").items()]
    file = Table("costs", ["term", "unit", *(entry["label"] for entry in entries)], full, False, False)
    while rows.keys() & totals.keys():  # A user's term may have that name.
        totals = {(f"grand {name}", money): cells for (name, money), cells in totals.items()}
    return Section(
        "Costs", [file, *_side_by_side("term", entries, rows | totals, True, "costs"), *cost_bars(read)]
    )


def _files(entries: Entries) -> list[Table]:
    keys = ("sense", "expression", "value", "unit")
    columns = ["label", "status", "sense", "expression", "objective", "unit", "better by", "gain (%)", "tie"]
    gains = [
        [entry["label"], entry["status"], *(_of_objective(entry, key) for key in keys)]
        + [entry[key] for key in ("better_by", "gain", "tie", "why_no_gain", "reason", "source")]
        for entry in entries
    ]
    values = [
        [kind, *key, *cells]
        for kind in ("choice", "decision", "output")
        for key, cells in _rows(entries, f"{kind}s").items()
    ]
    return [
        Table("compare", [*columns, "why no gain", "reason", "source"], gains, False, False),
        Table(
            "values", ["kind", "name", "unit", *(entry["label"] for entry in entries)], values, False, False
        ),
    ]


def _profiles_file(entries: Entries) -> list[Table]:
    def titles(entry: Result) -> Mapping[str, str]:
        return {titled(name, entry["units"].get(name)): name for name in ("t", *entry["profiles"])}

    columns = list(dict.fromkeys(title for entry in entries if entry["phases"] for title in titles(entry)))
    rows: list[Sequence[Cell]] = []
    for entry in entries:
        names = titles(entry)
        for phase in entry["phases"]:
            count, own = len(phase["time"]), phase["profiles"] | {"t": phase["time"]}
            series = [own.get(names.get(title), [None] * count) for title in columns]
            rows += zip([entry["label"]] * count, [phase["name"]] * count, *series, strict=True)
    return [Table("profiles", ["label", "phase", *columns], rows, False, False)] if rows else []


def _sources(entries: Entries) -> list[Part]:
    rows = [
        [entry["label"], entry["kind"], entry["source"], entry["inputs"]["scenario"]]
        + [assignments(entry["inputs"][option]) for option in ("set", "fix")]
        for entry in entries
    ]
    noted: dict[str, list[str]] = {}
    for entry in entries:
        for note in entry["notes"]:
            noted.setdefault(note, []).append(entry["label"])
    table = Table("", ["label", "kind", "source", "scenario", "set", "fix"], rows, in_file=False)
    return [table, *(f"{', '.join(labels)}: {note}" for note, labels in noted.items())]
