"""The keys `max_switches` and `min_dwell` of a control's entry -> its Switching."""

import math
from collections.abc import Mapping
from typing import Any

from mldo import limits
from mldo.case.constants import Constants
from mldo.errors import CaseError
from mldo.expr.tree import Expr
from mldo.expr.units import Unit
from mldo.model.controls.switching import Switching, SwitchLimit
from mldo.model.model import Variable

LIMIT_KEYS = ("max_switches", "min_dwell")
_MOST_VALUES = 1_000  # of a control whose switching is limited: the search weighs each of them in each step
_MOST_STATES = 5_000_000  # steps times values times switches, which the search holds in one table


def read_switching(
    name: str, entry: Mapping[str, Any], constants: Constants, time: Unit, modes: tuple[str, ...] = ()
) -> Switching | None:
    most = dwell = None
    if (expr := entry.get("max_switches")) is not None:
        count = constants.count(expr, "`max_switches`", limits.STEPS, least=0)
        most = SwitchLimit(count, f"max_switches of {name}: {count}", expr.where)
    if (expr := entry.get("min_dwell")) is not None:
        value = constants.checked(expr, time, "`min_dwell`")
        constants.require_positive(expr, "`min_dwell`", or_zero=True)
        shown = constants.shown(constants.measure(expr)).format(value)
        dwell = SwitchLimit(value, f"min_dwell of {name}: {shown}", expr.where) if value else None
    return Switching(name, most, dwell, modes) if most or dwell or modes else None


def check_can_switch(control: Variable, key: str, limit: Expr) -> None:
    """The limits are kept by a search over the control's values, so these must be few enough to list."""
    if (grid := control.grid) is None:
        remedy = "Make it `boolean` or `integer`, or give it `values` or `modes`; or else use fewer `steps`."
        message = f"`{key}` needs a discrete control, and '{control.name}' is not"
        raise CaseError.single(message, limit.where, remedy)
    count = len(grid.values) or (control.upper - control.lower) / grid.step + 1
    if not count <= _MOST_VALUES:
        remedy = f"Give it constant `bounds` that leave at most {_MOST_VALUES:,} values."
        amount = f"{count:,.0f}" if math.isfinite(count) else "endlessly many"
        raise CaseError.single(
            f"'{control.name}' has {amount} values, too many for `{key}`", limit.where, remedy
        )
    steps = control.steps or 1
    most = control.switching.most.value if control.switching and control.switching.most else 0
    if steps * count * (most if most < steps else 1) > _MOST_STATES:
        message = (
            f"steps times values times switches of '{control.name}' exceed the limit of {_MOST_STATES:,}"
        )
        raise CaseError.single(message, limit.where, "Use fewer of one of them.")
