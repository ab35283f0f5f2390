"""The `solver` block of a case."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from mldo import limits
from mldo.case.constants import Constants
from mldo.errors import CaseError
from mldo.expr.units import ONE


@dataclass(frozen=True)
class Settings:
    tolerance: float = 1e-3
    points: str = "radau"
    order: int = 3
    elements: int | None = None
    refine: bool = True
    starts: int | None = None
    effort: float = 1.0  # multiplies every limit on the work of a search
    # By the ablation and its tests; no case file can set it. It is no part of a saved solution's shape.
    switched_off: tuple[str, ...] = field(default=(), repr=False)

    def uses(self, heuristic: str) -> bool:
        """For a Heuristic or a fallback. It is asked only when about to act, which the ablation notes."""
        return heuristic not in self.switched_off


def read_settings(entry: Mapping[str, Any] | None, constants: Constants) -> Settings:
    given = {key: value for key, value in (entry or {}).items() if value is not None}
    for key, most in (("order", limits.ORDER), ("elements", limits.STEPS), ("starts", limits.STARTS)):
        if key in given:
            given[key] = constants.count(given[key], f"`{key}`", most)
    if (expr := given.get("tolerance")) is not None:
        given["tolerance"] = constants.checked(expr, ONE, "the tolerance")
        if not limits.TOLERANCES[0] <= given["tolerance"] <= limits.TOLERANCES[1]:
            raise CaseError.single("the tolerance is out of range", expr.where, "Give one from 1e-8 to 0.1.")
    if (expr := given.get("effort")) is not None:
        given["effort"] = constants.checked(expr, ONE, "the effort")
        if not 0 <= given["effort"] <= limits.EFFORT:
            raise CaseError.single("the effort is out of range", expr.where, "Give one from 0 to 1000.")
    return Settings(**given)
