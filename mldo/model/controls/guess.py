"""A guess that varies in time."""

from dataclasses import dataclass


@dataclass(frozen=True)
class GuessedProfile:
    values: tuple[float, ...] = ()
