"""One phase of a unit, and the instruction for it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from mldo.report.recipe import short_name
from mldo.report.sheet.materials import Movement
from mldo.report.sheet.set_points import SetPoints, set_to
from mldo.report.sheet.words import condition, listed, sentence, spoken

Result = Mapping[str, Any]
Phase = Mapping[str, Any]


@dataclass(frozen=True)
class Job:
    """What is known of a phase."""

    result: Result
    unit: str | None
    phase: Phase
    lasts: str  # in words
    moved: Sequence[Movement]
    ends_empty: bool


@dataclass(frozen=True)
class Instruction:
    text: str
    set_points: SetPoints
    labels: Mapping[str, str] = field(default_factory=dict)  # of the settings that change in sub-steps
    feed: tuple[str, Movement] | None = None  # a changing flow, and all that it brings


def phase_instruction(job: Job, names: Sequence[str]) -> Instruction:
    """For a unit without a procedure, whose settings are the profiles `names`."""
    points = SetPoints(job.result, job.phase, names)
    labels = {name: label_of(job, name) for name in names}
    taken, sent = (
        listed(each.words for each in job.moved if each.is_inlet == side and len(each.phases) == 1)
        for side in (True, False)
    )
    texts = [set_to({labels[name]: value for name, value in points.steady.items()})]
    texts.append(taken and sentence(f"take in {taken}"))
    texts.append(sent and sentence(f"send {sent}", "until the unit is empty" * job.ends_empty))
    if end_point := _end_point(job):
        texts.append(sentence(f"go on until {condition(end_point)}"))
    elif not taken and not sent:
        texts.append(sentence(f"run for {job.lasts}"))
    return Instruction(" ".join(filter(None, texts)), points, labels)


def _end_point(job: Job) -> str | None:
    unit = job.result["plant"]["units"][job.unit] if job.unit else {}
    own = (name for name, stage in (unit.get("phases") or {}).items() if stage == job.phase["name"])
    return (unit.get("end_points") or {}).get(next(own, None))


def label_of(job: Job, name: str) -> str:
    if job.unit is None:
        return name
    short = short_name(job.result, name)
    if name.endswith(short):
        return spoken(short)
    flow, _, source = short.partition("[")
    return f"{spoken(flow)} from {source.removesuffix(']')}"
