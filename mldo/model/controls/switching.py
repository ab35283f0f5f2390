"""Limits on how a discrete control switches."""

import math
from dataclasses import dataclass

from mldo.errors import Where

_ROUNDING = 1e-9  # relative: a dwell time of exactly so many steps must not ask for one more


@dataclass(frozen=True)
class SwitchLimit:
    value: float
    text: str
    where: Where | None


@dataclass(frozen=True)
class Switching:
    """Both limits hold within each phase. The Booleans of a control with named modes share one."""

    control: str  # as the case names it
    most: SwitchLimit | None = None  # on the changes of value
    dwell: SwitchLimit | None = None  # on the time for which a value is kept
    modes: tuple[str, ...] = ()

    @property
    def limits(self) -> list[SwitchLimit]:
        return [limit for limit in (self.most, self.dwell) if limit]

    def least_run(self, steps: int, duration: float) -> int:
        """The steps for which a value must be kept, in a phase of that length."""
        if self.dwell is None:
            return 1
        if duration <= self.dwell.value:
            return steps
        return max(math.ceil(steps * self.dwell.value / duration * (1 - _ROUNDING)), 1)
