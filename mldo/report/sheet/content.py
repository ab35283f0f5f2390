"""What a sheet says. All of it is plain text, and an empty one is not known."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Line:
    """An operation, or one of its sub-steps. The temperature and the volume are those at its end."""

    number: str
    name: str
    instruction: str
    start: str
    duration: str
    temperature: str = ""
    volume: str = ""
    remark: str = ""

    @property
    def is_substep(self) -> bool:
        return "." in self.number


@dataclass(frozen=True)
class Material:
    """What one batch takes from another unit, or sends to it."""

    unit: str
    operations: str
    mass: str
    volume: str
    composition: str


@dataclass(frozen=True)
class Sheet:
    title: str
    facts: Sequence[tuple[str, str]]
    peaks: Sequence[tuple[str, str]]
    taken: Sequence[Material]
    sent: Sequence[Material]
    lines: Sequence[Line]
    units: Mapping[str, str]  # of the fields of a line
