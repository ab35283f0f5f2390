"""The sheets of a result: one for each batch unit, and one for whatever else has to be set."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from mldo.expr.unit_parser import parse_unit
from mldo.report.noise import clean_decisions, denoised
from mldo.report.sheet.clock import Clock
from mldo.report.sheet.content import Sheet
from mldo.report.sheet.course import Course
from mldo.report.sheet.lines import Lines, Task
from mldo.report.sheet.materials import Movement, bill, movements
from mldo.report.sheet.words import amount, condition, degrees, listed
from mldo.report.text import is_number, shown

Result = Mapping[str, Any]
Fact = tuple[str, str]


def sheets_of(result: Result) -> list[Sheet]:
    """Batch units come in the order in which they start."""
    phases = {phase["name"]: phase for phase in result["phases"]}
    used = {n: unit for n, unit in ((result.get("plant") or {}).get("units") or {}).items() if unit["used"]}
    owners = _settings(result)
    listed_units = [name for name, unit in used.items() if unit["kind"] == "batch" or name in owners.values()]
    tasks = {name: _tasks(used[name], phases) for name in listed_units if used[name]["phases"]}
    sheets = [
        _unit_sheet(result, unit, tasks[unit], [name for name, owner in owners.items() if owner == unit])
        for unit in sorted(tasks, key=lambda unit: tasks[unit][0].phases[0]["start"])
    ]
    others = [name for name, owner in owners.items() if owner not in tasks]
    if others or not sheets:
        sheets.append(_plain_sheet(result, others, "Other settings" if sheets else ""))
    return sheets


def _settings(result: Result) -> dict[str, str | None]:
    """The owner of each control, whether it is optimized or fixed."""
    return {name: entry["owner"] for name, entry in result["profiles"].items() if entry["role"] == "control"}


def _tasks(unit: Result, phases: Mapping[str, Any]) -> list[Task]:
    if procedure := unit.get("procedure"):
        return [Task(each["name"], [phases[name] for name in each["phases"]], each) for each in procedure]
    return [Task(name, [phases[stage]]) for name, stage in unit["phases"].items()]


def _plain_sheet(result: Result, names: Sequence[str], title: str) -> Sheet:
    phases = [p for p in result["phases"] if not title or any(n in p["profiles"] for n in names)]
    lines = Lines(result, None, names, [])
    facts = [] if title else list(_decided(result, ""))
    return Sheet(title, facts, [], [], [], lines.of([Task(p["name"], [p]) for p in phases]), lines.units)


def _unit_sheet(result: Result, unit: str, tasks: Sequence[Task], names: Sequence[str]) -> Sheet:
    moved = movements(result, unit)
    lines = Lines(result, unit, names, moved)
    numbers = {phase["name"]: number for number, task in enumerate(tasks, 1) for phase in task.phases}
    return Sheet(
        title=unit,
        facts=[fact for fact in (*_head(result, unit, moved), *_decided(result, f"{unit}.")) if fact[1]],
        peaks=[fact for fact in _peaks(result, unit) if fact[1]],
        taken=bill((each for each in moved if each.is_inlet), numbers),
        sent=bill((each for each in moved if not each.is_inlet), numbers),
        lines=lines.of(tasks),
        units=lines.units,
    )


def _head(result: Result, name: str, moved: Sequence[Movement]) -> Iterator[Fact]:
    plant, production = result["plant"], (result.get("outputs") or {}).get("production")
    unit, measures = plant["units"][name], plant["measures"]
    made = {product: each["production"] for product, each in (plant.get("by_product") or {}).items()}
    yield "Product" + "s" * (len(made) > 1), listed(made or plant.get("products") or ())
    if production and unit["batches"]:
        is_shared = sum(each["used"] and each["kind"] == "batch" for each in plant["units"].values()) > 1
        mass_unit = measures["mass"] if made else result["units"].get("production")
        sizes = [
            f"{amount(denoised(mass or 0.0, production) / unit['batches'], mass_unit)} of {product}"
            for product, mass in (made or {"product": production}).items()
        ]
        yield "Batch size", listed(sizes) + ", from the whole plant" * is_shared
    taken = [each.mass for each in moved if each.is_inlet]
    yield (
        "Total charge",
        amount(None if None in taken else sum(filter(None, taken)) or None, measures["mass"]),
    )
    yield "Batches", shown(unit["batches"])
    if (cycle := unit["cycle_time"]) is not None:
        yield "Cycle time", Clock(measures["time"], cycle).words(0.0, cycle)
    yield "Equipment", ", ".join(filter(None, [unit["type"], amount(unit["size"] or None, measures["size"])]))
    if (unit["copies"] or 1) > 1:
        yield "Copies", f"{shown(unit['copies'])}, which take the batches in turn"
    for slot in dict.fromkeys(
        c for each in moved for c in each.masses or () if c in (result.get("choices") or ())
    ):
        yield slot, shown(result["choices"][slot])
    for setting, stated in (unit.get("settings") or {}).items():
        yield setting, amount(stated["value"], stated["unit"])
    yield "At all times", listed(map(condition, unit.get("limits") or ()))
    yield "Keep the vent open to", listed(each.other for each in moved if each.is_vent)


def _decided(result: Result, prefix: str) -> Iterator[Fact]:
    """Settings that hold for the whole batch. Those of an operation are told with it."""
    for name, value in clean_decisions(result).items():
        own = name.removeprefix(prefix)
        is_told = own.startswith("duration(") or (
            prefix and ("." in own or own in ("size", "copies", "batches"))
        )
        if name.startswith(prefix) and not is_told:
            yield own, amount(value, result["units"].get(name)) if is_number(value) else shown(value)


def _peaks(result: Result, unit: str) -> Iterator[Fact]:
    outputs, units, course = result.get("outputs") or {}, result["units"], Course(result, unit)

    def peak(name: str) -> tuple[Any, str]:
        return outputs.get(f"{unit}.peak_{name}"), units.get(f"{unit}.peak_{name}") or ""

    temperatures, scale = course.samples("temperature"), course.unit_of("temperature")
    if temperatures and degrees(min(temperatures), scale) != degrees(max(temperatures), scale):
        yield "Highest temperature", degrees(max(temperatures), scale)
    yield "Highest temperature if cooling fails (MTSR)", degrees(*peak("mtsr"))
    yield "Largest adiabatic rise", degrees(*peak("adiabatic_rise"))
    duty, power = peak("cooling_duty")
    if duty and (duties := course.samples("heat_duty")):
        factor = parse_unit(course.unit_of("heat_duty")).factor / parse_unit(power).factor
        duty = denoised(duty, factor * max(map(abs, duties)))
    yield "Largest cooling duty", amount(duty or None, power)
