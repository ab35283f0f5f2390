"""Limits on how a discrete control switches."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Switching:
    most: int | None = None  # changes of value in a phase
    dwell: float = 0.0  # the least time for which a value is kept
