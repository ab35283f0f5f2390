"""The contract of every rewrite of a model."""

from dataclasses import dataclass
from typing import Protocol

from mldo.model.model import Model

RADIUS = "#radius"  # a parameter of a rewritten model: how much it is rounded, relative to its sizes
WIDEST_RADIUS = 1e-2


@dataclass(frozen=True)
class Rewrite:
    """A rewritten model. It keeps the original's names, as variables or else as definitions, and the `id` of
    each of its limits. Whatever variable it adds for its own ends has the role GENERATED."""

    model: Model


class Transform(Protocol):
    def apply(self, model: Model) -> Rewrite | None:
        """None where the model has nothing to rewrite."""
