"""Notes on what a run reads beyond the range in which it is given: a table, lab data or the batch."""

import numpy as np

from mldo.expr.tables import Table
from mldo.model.model import Functional
from mldo.numerics.simulation.run import Run
from mldo.numerics.solve.reformulation.reformulation import values_in
from mldo.results.measured_ranges import extrapolation_notes


def range_notes(run: Run, tolerance: float) -> list[str]:
    """What lies beyond a table by less than `tolerance` of its range is the solver's doing."""
    reached: dict[str, tuple[Table, float, float]] = {}
    for use in run.model.table_uses:
        values = values_in(run, use.argument, use.phase)
        table, lower, upper = reached.get(use.table.name, (use.table, np.inf, -np.inf))
        reached[table.name] = (
            table,
            float(np.fmin.reduce(values, initial=lower)),
            float(np.fmax.reduce(values, initial=upper)),
        )
    notes = [note for each in reached.values() if (note := _beyond_table(*each, tolerance))]
    notes += extrapolation_notes(run)
    timed = (each for each in run.model.functionals.values() if each.instant and each.fraction is None)
    return notes + [note for each in timed if (note := _beyond_batch(run, each, tolerance))]


def _beyond_table(table: Table, lower: float, upper: float, tolerance: float) -> str | None:
    first, last, show = table.x[0], table.x[-1], table.units[0].format
    slack = tolerance * (last - first)
    reads = [f"down to {show(lower)}"] * (lower < first - slack) + [f"up to {show(upper)}"] * (
        upper > last + slack
    )
    if not reads:
        return None
    return (
        f"The table '{table.name}' runs from {show(first)} to {show(last)}, but is read "
        f"{' and '.join(reads)}. Beyond its end it holds its last value."
    )


def _beyond_batch(run: Run, functional: Functional, tolerance: float) -> str | None:
    assert functional.instant is not None
    first, last = (run.model.phases[functional.phases[i]] for i in (0, -1))
    exprs = functional.instant, first.start, last.start + last.duration
    time, start, end = (float(values_in(run, expr, None)[0]) for expr in exprs)
    if abs((nearest := min(max(time, start), end)) - time) <= tolerance * (end - start):
        return None
    show = run.model.time_unit.format
    return f"{functional.text} has no value at {show(time)}, and is taken at {show(nearest)}."
