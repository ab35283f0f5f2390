"""A recipe as the user gives it, in a table or an earlier result, before it is fitted to a model."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

from mldo.case.nodes import Text
from mldo.errors import CaseError, Where
from mldo.expr.tree import Expr, Num
from mldo.expr.unit_parser import parse_unit
from mldo.plant.structure.sizes import sized_unit
from mldo.results.file import ResultData


@dataclass(frozen=True)
class Schedule:
    """The steps of a control. With `times`, they keep their instants whatever a phase lasts; otherwise they
    stretch with it, at `edges` or evenly."""

    values: list[Expr]
    linear: bool | None = None  # None: as the case declares the control
    edges: list[float] | None = None
    times: list[Expr] | None = None


@dataclass
class Given:
    """The key of a schedule is (phase, control); the phase None is the whole batch."""

    pins: dict[str, Text] = field(default_factory=dict)
    values: dict[str, Expr] = field(default_factory=dict)
    schedules: dict[tuple[str | None, str], Schedule] = field(default_factory=dict)
    spans: dict[str | None, tuple[Expr, Expr]] = field(default_factory=dict)  # start and end
    notes: list[str] = field(default_factory=list)
    ignored: list[str] = field(default_factory=list)  # columns of numbers that the model does not know

    def add(self, later: Given) -> None:
        replaced = {name for phase, name in later.schedules if phase is None}
        self.schedules = {key: steps for key, steps in self.schedules.items() if key[1] not in replaced}
        self.schedules |= later.schedules
        self.pins |= later.pins
        self.values |= later.values
        self.spans |= later.spans
        self.notes += later.notes


def from_result(
    result: ResultData, label: str, point: int | None, scenario: str | None, changed: Collection[str]
) -> Given:
    where = Where(label)
    try:
        design = _design_in(result, point, where)
        given = _read(design, where)
        inputs = result.get("inputs") or {}
        # A pinned size shapes the choices, so it stays a pin.
        settled = {name for name in given.values if not sized_unit(name)}
        settled |= {name for _, name in given.schedules}
        pins = {name: value for name, value in (inputs.get("fix") or {}).items() if name not in settled}
        pins |= {
            name: str(value).lower() if isinstance(value, bool) else value
            for name, value in design["choices"].items()
        }
        given.pins = {name: Text.at(str(value), where) for name, value in pins.items()}
        values = (inputs.get("set") or {}) | design.get("parameters", {})
        missed = [f"--set '{name}={value}'" for name, value in values.items() if name not in changed]
        if adapted := result.get("per_outcome"):
            given.notes.append(
                f"The design sets {', '.join(adapted)} anew for each outcome; this recipe has the values of "
                "the one batch that its result shows."
            )
        missed += (
            [f"--scenario {inputs['scenario']}"] if inputs.get("scenario") not in (None, scenario) else []
        )
    except (KeyError, TypeError, ValueError, AttributeError):
        raise CaseError.single(
            "this result is damaged", where, "Give a result.json that mldo wrote."
        ) from None
    if missed:
        given.notes.append(f"The recipe was found with {' '.join(missed)}, and is run here without.")
    return given


def _design_in(result: ResultData, point: int | None, where: Where) -> ResultData:
    design = result
    if result.get("kind") == "pareto":
        design = _picked(result["points"], point, "a front of {} points", where)
    elif result.get("kind") == "uncertainty":
        outcome = _picked(result["outcomes"], point, "a design for {} outcomes", where)
        unsolved = {"status": result["status"], "phases": [], "decisions": {}}
        design = (outcome["result"] or unsolved) | {"parameters": outcome["parameters"]}
    elif result.get("kind") == "robust":  # Each run finds anew what equalities imply.
        found = set(result["following"]) - {f"duration({phase['name']})" for phase in result["phases"]}
        design = result | {"decisions": {n: v for n, v in result["decisions"].items() if n not in found}}
    elif result.get("kind") not in ("solve", "simulate"):
        remedy = "Run `mldo solve` for the values that you want, and give its result."
        raise CaseError.single(f"the result of a {result.get('kind')} holds no recipe", where, remedy)
    if not design["phases"] and not design["decisions"] and design["status"] != "solved":
        raise CaseError.single(
            f"there is no recipe here: the status is '{design['status']}'", where, "Give a solved one."
        )
    return design


def _picked(listed: list[Any], point: int | None, what: str, where: Where) -> Any:
    if point is None or not 1 <= point <= len(listed):
        raise CaseError.single(f"this is {what.format(len(listed))}", where, "Pick one with --point N.")
    return listed[point - 1]


def design_as_given(design: ResultData, where: Where) -> Given:
    """With the duration of each phase, also where that was no decision."""
    given, time = _read(design, where), parse_unit(design["units"].get("t") or "", where)
    for phase in design["phases"]:
        if phase["duration"] is not None:
            given.spans[phase["name"]] = (
                Num(0.0, time),
                Num(time.to_si(float(phase["duration"])), time, where),
            )
    return given


def _read(design: ResultData, where: Where) -> Given:
    def quantity(name: str, value: float) -> Expr:
        unit = parse_unit(design["units"].get(name) or "", where)
        return Num(unit.to_si(float(value)), unit, where)

    given = Given(values={name: quantity(name, value) for name, value in design["decisions"].items()})
    for phase in design["phases"]:
        for name, steps in phase["controls"].items():
            edges, linear = [float(edge) for edge in steps["edges"]], steps["shape"] == "linear"
            values = [quantity(name, value) for value in steps["values"]]
            if (
                len(edges) != len(values) + (not linear)
                or edges != sorted(edges)
                or edges[0] != 0
                or edges[-1] != 1
            ):
                raise ValueError(name)
            given.schedules[phase["name"], name] = Schedule(values, linear, edges)
    return given
