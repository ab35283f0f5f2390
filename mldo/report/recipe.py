"""The recipe, the profiles and the streams as tables."""

import math
from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from mldo.report.document import Cell, Table
from mldo.report.noise import denoised
from mldo.report.text import quantity, titled

_LAST_DIGIT = 1e-11  # of the batch: results have twelve digits, and times are sums and differences of them
_SAME_TIME = 1e-10  # of the batch: where one phase ends and another starts, but for those digits
_FINENESS = 0.005  # of the tolerance: how far a written time may be off, as a share of its phase
_OF_STEP = 1e-3  # nor by more than this share of a step, which may be a short pulse


@dataclass(frozen=True)
class Step:
    start: float
    end: float
    settings: dict[str, tuple[float, float]]  # at the start and at the end


def steps_of(phase: Mapping[str, Any], names: Sequence[str]) -> Iterator[Step]:
    """A new step begins wherever one of the controls in `names` has an edge."""
    controls = {name: phase["controls"][name] for name in names if name in phase["controls"]}
    edges = sorted({0.0, 1.0, *(round(e, 12) for control in controls.values() for e in control["edges"])})
    for first, last in pairwise(edges):
        start, end = (float(f"{phase['start'] + edge * phase['duration']:.12g}") for edge in (first, last))
        yield Step(start, end, {name: _setting(control, first, last) for name, control in controls.items()})


def _setting(control: Mapping[str, Any], first: float, last: float) -> tuple[float, float]:
    edges, values = control["edges"], control["values"]
    index = bisect_right(edges, (first + last) / 2) - 1
    if control["shape"] != "linear":
        return values[index], values[index]
    slope = (values[index + 1] - values[index]) / (edges[index + 1] - edges[index])
    return values[index] + slope * (first - edges[index]), values[index] + slope * (last - edges[index])


def short_name(result: Mapping[str, Any], name: str) -> str:
    """As its own unit knows a profile: `temperature`, or `molar_flow[water]` for the feed from a source."""
    owner = result["profiles"][name]["owner"]
    source, _, rest = name.partition(f".to_{owner}")
    pipes = result["plant"]["pipes"] if has_plant(result) else ()
    if rest and sum((pipe["from"], pipe["to"]) == (source, owner) and pipe["open"] for pipe in pipes) == 1:
        return f"{rest.rpartition('.')[2]}[{source}]"
    return name.removeprefix(f"{owner}.")


def recipe_table(result: Mapping[str, Any]) -> Table:
    """Every step. A plant's times are for a clock; the settings are those of the result."""
    units, names = result["units"], list(dict.fromkeys(n for p in result["phases"] for n in p["controls"]))
    ramps = {n for p in result["phases"] for n, c in p["controls"].items() if c["shape"] == "linear"}
    slots = [(name, side) for name in names for side in range(1 + (name in ramps))]
    columns = ["phase", "step", *(titled(word, units.get("t")) for word in ("start", "end"))]
    columns += [titled(name + " at end" * side, units.get(name)) for name, side in slots]
    rows = []
    for phase in result["phases"]:
        steps = list(steps_of(phase, names))
        for number, step in enumerate(
            _in_few_digits(result, phase, steps) if has_plant(result) else steps, 1
        ):
            settings = [step.settings[name][side] if name in step.settings else None for name, side in slots]
            row = [phase["name"], number, step.start, step.end, *settings]
            if has_plant(result):
                row.append(_transfers(result, phase["name"]) if number == 1 else None)
            rows.append(row)
    return Table("recipe", columns + ["transfers"] * has_plant(result), rows, False, False)


def _in_few_digits(result: Mapping[str, Any], phase: Mapping[str, Any], steps: list[Step]) -> Iterator[Step]:
    """For what follows from the recipe's own numbers: the times, and the values along a ramp."""
    fineness = _FINENESS * (result.get("verification") or {}).get("tolerance", 0.0)
    lengths = [step.end - step.start for step in steps]
    times = [_boundary(result, steps[0].start, fineness)]
    for step, beside in zip(steps[1:], pairwise(lengths), strict=True):
        times.append(_to_nearest(step.start, min(fineness * phase["duration"], _OF_STEP * min(beside))))
    times.append(_boundary(result, steps[-1].end, fineness))

    def setting(name: str, value: float) -> float:
        own = phase["controls"][name]["values"]
        if given := [each for each in own if math.isclose(each, value, rel_tol=_LAST_DIGIT)]:
            return given[0]
        return _to_nearest(value, fineness * (max(own) - min(own)))

    for step, (start, end) in zip(steps, pairwise(times), strict=True):
        yield Step(start, end, {n: (setting(n, a), setting(n, b)) for n, (a, b) in step.settings.items()})


def _boundary(result: Mapping[str, Any], time: float, fineness: float) -> float:
    """It reads the same in all the phases that meet there, and is as exact as the shortest of them needs."""
    spans = [(each["start"], each["start"] + each["duration"]) for each in result["phases"]]
    blur = _SAME_TIME * max(end for _, end in spans)
    meeting = [span for span in spans if min(abs(edge - time) for edge in span) <= blur]
    shared = min((edge for span in meeting for edge in span if abs(edge - time) <= blur), default=time)
    return _to_nearest(shared, fineness * min((b - a for a, b in meeting if b - a > blur), default=0.0))


def _to_nearest(value: float, error: float) -> float:
    """With the fewest decimals that are off by no more than `error`."""
    return round(value, -math.floor(math.log10(2 * error))) + 0.0 if error > 0 else value


def has_plant(result: Mapping[str, Any]) -> bool:
    return bool(result.get("plant"))


def _transfers(result: Mapping[str, Any], phase: str) -> str:
    """A vent is open in many phases, and moves nothing that an operator would."""
    plant = result["plant"]
    return "; ".join(
        f"Move {quantity(mass, plant['measures']['mass'], 4)} from {pipe['from']} to {pipe['to']}"
        for pipe, mass in open_pipes(plant)
        if pipe["phase"] == phase and mass and "phases" not in pipe
    )


def open_pipes(plant: Mapping[str, Any]) -> list[tuple[dict[str, Any], float]]:
    """Each with the mass that it carries in a batch."""
    pipes = [(p, float(sum(filter(None, p["mass"].values())))) for p in plant["pipes"] if "mass" in p]
    largest = max((mass for _, mass in pipes), default=0.0)
    return [(pipe, _mass(mass, largest)) for pipe, mass in pipes]


def _mass(mass: float | None, beside: float) -> Any:
    """A small one may be a trace that matters; but a small negative one is the integrator's overshoot."""
    return denoised(mass, beside) if mass is not None and mass < 0 else mass


def profiles_table(result: Mapping[str, Any]) -> Table:
    units, names = result["units"], list(result["profiles"])
    rows: list[Sequence[Cell]] = []
    for phase in result["phases"]:
        blank = [None] * len(phase["time"])
        series = [phase["profiles"].get(name, blank) for name in names]
        rows += zip([phase["name"]] * len(blank), phase["time"], *series, strict=True)
    columns = ["phase", *(titled(name, units.get(name)) for name in ("t", *names))]
    return Table("profiles", columns, rows, in_terminal=False, in_report=False)


def stream_tables(plant: Mapping[str, Any]) -> list[Table]:
    """In full for the file, and without noise for the reader."""
    pipes, mass_unit = open_pipes(plant), plant["measures"]["mass"]
    components = list(dict.fromkeys(name for pipe, _ in pipes for name in pipe["mass"]))
    full, read = [], []
    for pipe, total in pipes:
        ends = [
            pipe[side] + (f".{port}" if (port := pipe[f"{side}_port"]) not in ("in", "out") else "")
            for side in ("from", "to")
        ]
        masses = [pipe["mass"].get(name) for name in components]
        full.append([*ends, pipe["phase"], pipe["batches"], total, *masses])
        read.append([*ends, pipe["batches"], total, *(_mass(m, total) for m in masses)])
    amounts = [titled(name, mass_unit) for name in ("total", *components)]
    return [
        Table("streams", ["from", "to", "phase", "batches", *amounts], full, False, False),
        Table("streams", ["from", "to", "batches", *amounts], read, False, in_file=False),
    ]
