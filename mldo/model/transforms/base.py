"""The contract of every rewrite of a model."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

from mldo.model.model import Model, Role


@dataclass(frozen=True)
class Rewrite:
    """A rewritten model. It keeps the original's names, and the `id` of each of its limits. Whatever
    variable it adds for its own ends has the role GENERATED."""

    model: Model

    def undo(self, decisions: Mapping[str, float]) -> dict[str, float]:
        """The decisions of a solution, as those of the original model."""
        own = self.model.decisions
        return {name: value for name, value in decisions.items() if own[name].role is not Role.GENERATED}


class Transform(Protocol):
    def apply(self, model: Model) -> Rewrite | None:
        """None where the model has nothing to rewrite."""
