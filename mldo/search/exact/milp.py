"""A mixed-integer linear program, built row by row and solved by HiGHS."""

import math
import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import Enum, auto
from typing import TYPE_CHECKING

import numpy as np

from mldo.execution import heartbeat, should_stop, trace
from mldo.numerics.symbolic.kernels import Array, Indices

if TYPE_CHECKING:
    from highspy import Highs, HighsCallbackEvent

_GAP = 1e-6  # relative; below the gap of outer approximation, so that it does not decide the rounds
_OPTIONS = {"output_flag": False, "threads": 1, "random_seed": 0, "mip_rel_gap": _GAP}
_STRICT = 1e-9  # for HiGHS's 1e-6, by which an integer may be off: a large factor makes much of that
_MARGIN = 1e-6  # relative, on the end of a range: above the tolerances of the LP that found it


class Ending(Enum):
    FINISHED = auto()  # at the optimum, or with the proof that nothing beats the cutoff
    NODE_LIMIT = auto()
    STOPPED = auto()
    UNDECIDED = auto()  # unbounded, or HiGHS failed


@dataclass(frozen=True)
class MilpAnswer:
    ending: Ending
    point: Array | None  # the best found
    bound: float  # no point costs less
    nodes: int


class Milp:
    """It minimizes one of its columns."""

    def __init__(self, lower: Iterable[float], upper: Iterable[float], is_strict: bool = False) -> None:
        self.lower, self.upper, self.is_strict = list(lower), list(upper), is_strict
        self._integers: list[int] = []
        self._entries: list[tuple[Indices, Indices, Array]] = []
        self._row_bounds: list[tuple[float, float]] = []

    def column(self, lower: float, upper: float, integer: bool = False) -> int:
        self._integers += [len(self.lower)] * integer
        self.lower.append(lower)
        self.upper.append(upper)
        return len(self.lower) - 1

    def row(self, terms: Mapping[int, float], lower: float, upper: float) -> None:
        rows = np.full(len(terms), len(self._row_bounds))
        self._entries.append((rows, np.array(list(terms), dtype=np.int64), np.array(list(terms.values()))))
        self._row_bounds.append((lower, upper))

    def solve(self, cost: int, most_nodes: int, known_bound: float, cutoff: float) -> MilpAnswer:
        """Only the time limit or Ctrl-C interrupts it, so the load of the machine changes no answer."""
        from highspy import HighsModelStatus as Status
        from highspy import SolutionStatus

        highs, began = self._loaded(self._integers), time.monotonic()
        highs.changeColCost(cost, 1.0)
        highs.setOptionValue("mip_max_nodes", most_nodes)
        highs.setOptionValue("objective_bound", cutoff)
        if self.is_strict:
            highs.setOptionValue("mip_feasibility_tolerance", _STRICT)
        if math.isfinite(known_bound):  # a point there is the optimum, with no need to prove that again
            highs.setOptionValue("objective_target", known_bound + _GAP * abs(known_bound))
        highs.run()
        status, info = highs.getModelStatus(), highs.getInfo()
        size = f"{len(self.lower)} columns, {len(self._row_bounds)} rows, {info.mip_node_count} nodes"
        trace(f"HiGHS ({size}): {highs.modelStatusToString(status)}, {time.monotonic() - began:.3f} s")
        ending = {
            Status.kOptimal: Ending.FINISHED,
            Status.kObjectiveTarget: Ending.FINISHED,
            Status.kInfeasible: Ending.FINISHED,
            Status.kSolutionLimit: Ending.NODE_LIMIT,
            Status.kInterrupt: Ending.STOPPED,
        }.get(status, Ending.UNDECIDED)
        if ending is Ending.UNDECIDED:
            return MilpAnswer(ending, None, -math.inf, 0)
        is_feasible = info.primal_solution_status == SolutionStatus.kSolutionStatusFeasible
        has_point = is_feasible and info.objective_function_value < cutoff
        point = np.array(highs.getSolution().col_value) if has_point else None
        bound = cutoff if status == Status.kInfeasible else min(info.mip_dual_bound, cutoff)
        return MilpAnswer(ending, point, bound, max(info.mip_node_count, 0))

    def is_infeasible(self) -> bool:
        """Even with its integers relaxed."""
        from highspy import HighsModelStatus

        (highs := self._loaded([])).run()
        return highs.getModelStatus() == HighsModelStatus.kInfeasible

    def narrow(self, columns: Iterable[int]) -> None:
        """Moves the bounds of `columns` in to what the rows allow."""
        from highspy import HighsModelStatus

        highs = self._loaded([])
        for column in columns:
            for sign, bounds in ((1.0, self.lower), (-1.0, self.upper)):
                highs.changeColCost(column, sign)
                highs.run()
                if highs.getModelStatus() == HighsModelStatus.kOptimal:
                    least = highs.getInfo().objective_function_value
                    bounds[column] = sign * max(sign * bounds[column], least - _MARGIN * (1 + abs(least)))
            highs.changeColCost(column, 0.0)

    def _loaded(self, integers: list[int]) -> "Highs":
        import highspy

        # HiGHS refuses to run if the calling program has used it with another number of threads.
        highspy.Highs.resetGlobalScheduler(False)
        highs = highspy.Highs()
        for name, value in _OPTIONS.items():
            highs.setOptionValue(name, value)
        rows, columns, values = (np.concatenate(part) for part in zip(*self._entries, strict=True))
        program = highspy.HighsLp()
        program.num_col_, program.num_row_ = len(self.lower), len(self._row_bounds)
        program.col_cost_ = np.zeros(len(self.lower))
        program.col_lower_, program.col_upper_ = np.array(self.lower), np.array(self.upper)
        program.row_lower_, program.row_upper_ = np.array(self._row_bounds).T
        program.integrality_ = [
            highspy.HighsVarType.kInteger if is_integer else highspy.HighsVarType.kContinuous
            for is_integer in np.isin(np.arange(len(self.lower)), integers)
        ]
        matrix = program.a_matrix_
        matrix.format_ = highspy.MatrixFormat.kRowwise
        matrix.start_ = np.searchsorted(rows, np.arange(len(self._row_bounds) + 1)).tolist()
        matrix.index_, matrix.value_ = columns.tolist(), values.tolist()
        highs.passModel(program)
        highs.cbMipInterrupt.subscribe(_watch)
        highs.cbSimplexInterrupt.subscribe(_watch)
        return highs


def _watch(event: "HighsCallbackEvent") -> None:
    heartbeat()
    event.interrupt(should_stop())
