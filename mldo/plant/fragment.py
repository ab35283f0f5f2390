"""What the plant layer writes: a fragment of the equation layer."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from mldo.errors import Fault
from mldo.expr.tree import Expr, Name
from mldo.expr.units import Unit
from mldo.plant.layout import Reported


@dataclass
class Timing:
    """What the members of a stage say of its duration."""

    asked: list[Any] = field(default_factory=list)  # expressions, or the entries of decisions
    fallbacks: list[Any] = field(default_factory=list)  # likewise, for where nobody else asks
    expected: Expr | None = None  # a first guess, unless the case has one
    takes_time: bool = False  # something is divided by it
    complaints: list[Fault | None] = field(default_factory=list)  # by batch unit, if it needs another to say


class Fragment:
    def __init__(self, stages: list[str]) -> None:
        self.decisions: dict[str, Any] = {}
        self.states: dict[str, Any] = {}
        self.algebraics: dict[str, Any] = {}
        self.definitions: dict[str, Expr] = {}
        self.constraints: list[Expr] = []
        self.outputs: dict[str, Any] = {}
        self.phases: dict[str, dict[str, Any]] = {
            name: {key: {} for key in ("controls", "definitions", "reset", "profiles")}
            | {key: [] for key in ("equations", "constraints", "until")}
            for name in stages
        }
        self.timings: dict[str, Timing] = defaultdict(Timing)
        self.costs: dict[str, dict[str, Expr]] = defaultdict(dict)  # term -> unit -> cost of the campaign

    def define(self, name: str, expr: Expr) -> Name:
        self.definitions[name] = expr
        return Name(name, expr.where)

    def report(self, expr: Expr, unit: Unit | None = None) -> Reported:
        """Without a `unit`, any dimension passes."""
        name = f"#{len(self.outputs)}"
        self.outputs[name] = {"value": expr, "unit": unit, "optional": True, "hidden": True}
        return Reported(name)

    def sections(self) -> dict[str, Any]:
        keys = ("decisions", "states", "algebraics", "definitions", "constraints", "outputs", "phases")
        return {key: getattr(self, key) for key in keys}
