"""What a comparison reads of a result. The types are checked, since a saved file may hold anything."""

from typing import Annotated, Literal

import msgspec
from msgspec import Meta, Struct

from mldo.errors import CaseError, Where
from mldo.results.file import ResultData

Real = Annotated[float, Meta(ge=-1.7e308, le=1.7e308)]  # Python's reader of JSON lets NaN and Infinity in
Size = Annotated[float, Meta(ge=0, le=1.7e308)]
Number = Annotated[int, Meta(ge=-(2**62), le=2**62)] | Real | None

_KINDS = ("solve", "simulate", "uncertainty", "robust")
_INSTEAD = {
    "sweep": "Its points are side by side in sweep.csv. Solve one with `mldo solve --set`, and give that.",
    "pareto": "Run one of its points with `mldo simulate --recipe FOLDER --point N`, and give that.",
    "compare": "Give the cases or results that it was made from.",
}


class Objective(Struct):
    sense: Literal["minimize", "maximize"]
    value: Real | None
    unit: str
    expression: str


class Verification(Struct):
    tolerance: Size | None = None
    margin: Size | None = None


class Profile(Struct):
    role: str
    owner: str | None


class Phase(Struct):
    name: str
    time: list[Real | None]
    profiles: dict[str, list[Real | None]]

    def __post_init__(self) -> None:
        if any(len(values) != len(self.time) for values in self.profiles.values()):
            raise ValueError("A profile and its times differ in length")


class Measures(Struct):
    money: str


class Plant(Struct):
    costs: dict[str, dict[str, Real | None]]
    measures: Measures


class Limit(Struct):
    limit: str
    phase: str | None = None


class Alternative(Struct):
    status: str


class Inputs(Struct):
    case: str | None = None
    scenario: str | None = None
    set: dict[str, str] = {}
    fix: dict[str, str] = {}
    files: dict[str, str] = {}


class Record(Struct):
    """The fields are keys of result.json. Those with a default are absent from some kind or release."""

    kind: str
    name: str
    status: Literal["solved", "infeasible", "failed", "stopped"]
    objective: Objective | None
    choices: dict[str, str | bool]
    decisions: dict[str, Number]
    outputs: dict[str, Number]
    units: dict[str, str]
    reason: str | None = None
    verification: Verification = msgspec.field(default_factory=Verification)
    profiles: dict[str, Profile] = {}
    phases: list[Phase] = []
    plant: Plant | None = None
    active_limits: list[Limit] = []
    alternatives: list[Alternative] = []
    notes: list[str] = []
    inputs: Inputs = msgspec.field(default_factory=Inputs)


def record_of(result: ResultData, where: Where) -> Record:
    kind, remedy = result.get("kind"), "Give a result.json that `mldo solve` or `mldo simulate` wrote."
    if not isinstance(kind, str):
        raise CaseError.single("this is not a result", where, remedy)
    if kind not in _KINDS:
        message = f"a result of the kind '{kind}' is not one design, so it cannot be compared"
        raise CaseError.single(message, where, _INSTEAD.get(kind, remedy))
    try:
        record = msgspec.convert(result, Record)
    except (msgspec.ValidationError, ValueError) as error:
        fault, _, key = str(error).partition(" - at `$.")
        place = f" at `{key}" if key else ""
        message = f"this result is damaged{place}: {fault[:1].lower()}{fault[1:]}"
        raise CaseError.single(message, where, remedy) from None
    return record
