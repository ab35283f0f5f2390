"""The sections of `mldo show`."""

from collections.abc import Iterator, Mapping
from typing import Any

from mldo.report.document import Facts, Listing, Part, Section, Table
from mldo.report.plots.flowsheet import flowsheet_plot
from mldo.report.text import assignments, counted, shown

_LISTED, _CHOICE_COLUMNS = 20, 6
_HEADINGS = {"starts": "on entry"}


def sections(survey: Mapping[str, Any], with_equations: bool = False) -> list[Section]:
    structure = survey["structure"]
    title = f"Structure {structure['number']}" if survey["options"] else "Model"
    equations = Listing("\n".join(_lines(survey["equations"])))
    hint = "Add --equations to see its equations"
    has_others = survey["structures"]["count"] > 1
    hint += ", and --structure N or --fix for another structure." if has_others else "."
    chosen = [assignments(structure["choices"]), *_freedom(survey), *[hint] * (not with_equations)]
    return [
        Section("", [survey["description"]] if survey["description"] else []),
        Section("Flowsheet", _flowsheet(survey["plant"]) if survey["plant"] else []),
        Section("Data", _data(survey)),
        Section("Structures", _structures(survey) if survey["options"] else []),
        Section(title, chosen),
        Section("Equations", [equations] if with_equations else []),
    ]


def _data(survey: Mapping[str, Any]) -> list[Part]:
    sets = [[name, len(own), _some(list(map(str, own)))] for name, own in survey.get("sets", {}).items()]
    tables = [
        [name, each["shape"], each["rows"], " to ".join(each["x"]), " to ".join(each["y"])]
        for name, each in survey.get("tables", {}).items()
    ]
    parts = [(["set", "size", "members"], sets), (["table", "shape", "rows", "x", "y"], tables)]
    return [Table("", columns, rows) for columns, rows in parts if rows]


def _flowsheet(plant: Mapping[str, Any]) -> list[Part]:
    rows = []
    for name, unit in plant["units"].items():
        receivers = ", ".join(pipe["to"] for pipe in plant["pipes"] if pipe["from"] == name and pipe["open"])
        rows += [[name, unit["type"], unit["task"], receivers]] if unit["used"] else []
    return [Table("", ["unit", "type", "task", "sends to"], rows, terminal_rows=200), flowsheet_plot(plant)]


def _structures(survey: Mapping[str, Any]) -> list[Part]:
    options, structures = survey["options"], survey["structures"]
    count, listed = structures["count"], structures["listed"]
    amount = counted(count, "structure") if structures["exact"] else f"more than {count - 1} structures"
    parts: list[Part] = [f"The logic allows {amount}."]
    if len(options) > 1 or count > _LISTED:
        offered = [[name, _some([shown(option) for option in own])] for name, own in options.items()]
        parts.append(Table("", ["choice", "alternatives"], offered))
    varied = [name for name, own in options.items() if len(own) > 1 or any(name not in s for s in listed)]
    if count > len(listed) or count == 1:
        return parts
    if len(varied) <= _CHOICE_COLUMNS:
        columns, rows = varied, [list(map(structure.get, varied)) for structure in listed]
    else:
        columns, rows = ["choices"], [[_taken(structure, varied)] for structure in listed]
    numbered = [[number, *row] for number, row in enumerate(rows, 1)]
    parts.append(Table("", ["#", *columns], numbered, terminal_rows=_LISTED))
    return parts + ["--json lists them all."] * (count > _LISTED)


def _some(names: list[str]) -> str:
    return ", ".join(names[:_LISTED]) + f" and {len(names) - _LISTED} more" * (len(names) > _LISTED)


def _taken(structure: Mapping[str, Any], names: list[str]) -> str:
    taken = [(name, structure[name]) for name in names if structure.get(name)]
    return ", ".join(name if option is True else f"{name}.{option}" for name, option in taken)


def _freedom(survey: Mapping[str, Any]) -> list[Part]:
    freedom = survey["degrees_of_freedom"]
    text = f"Degrees of freedom: {freedom['total']}"
    if freedom["free_profiles"]:
        text += f", and {counted(freedom['free_profiles'], 'control profile')} whose steps follow the mesh"
    counts = survey["size"] | {key: n for key, n in freedom.items() if key not in ("total", "free_profiles")}
    return [Facts([(key.replace("_", " "), count, "") for key, count in counts.items()]), f"{text}."]


def _lines(equations: Mapping[str, Any]) -> Iterator[str]:
    """What all phases have in common is stated once."""
    yield from [equations["objective"]] if equations["objective"] else []
    yield from _block({key: equations[key] for key in equations if key not in ("objective", "phases")}, "")
    phases = [{k: v for k, v in phase.items() if isinstance(v, list)} for phase in equations["phases"]]
    keys = phases[0] if len(phases) > 1 else ()
    common = {key: set.intersection(*(set(phase[key]) for phase in phases)) for key in keys}
    if any(common.values()):
        yield from ("", "in every phase")
        yield from _block({key: [x for x in phases[0][key] if x in own] for key, own in common.items()}, "  ")
    for phase, groups in zip(equations["phases"], phases, strict=True):
        yield from ("", f"phase {phase['name']}, lasting {phase['duration']}")
        special = {key: [x for x in own if x not in common.get(key, ())] for key, own in groups.items()}
        yield from _block(special, "  ")


def _block(groups: Mapping[str, list[str]], indent: str) -> Iterator[str]:
    for key, lines in groups.items():
        if lines:
            yield from [""] * (not indent)
            yield indent + _HEADINGS.get(key, key)
            yield from (f"{indent}  {line}" for line in lines)
