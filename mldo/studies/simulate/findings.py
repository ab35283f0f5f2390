"""What a run shows beyond its profiles: broken limits, and when targets were first met."""

import math
from collections.abc import Iterator

import numpy as np

from mldo.expr.units import rounded
from mldo.model.model import LimitId, Model, Relation
from mldo.numerics.recipe import TimedSteps
from mldo.numerics.simulation.limits import Violation
from mldo.numerics.simulation.run import SAMPLES, Run
from mldo.numerics.simulation.stepping.events import first_crossing
from mldo.numerics.symbolic.compiled import compile_model
from mldo.numerics.symbolic.formulas import formula
from mldo.numerics.symbolic.kernels import Array
from mldo.results.details import PhaseData
from mldo.results.file import ResultData
from mldo.studies.simulate.planning import Fitted

Phases = list[PhaseData]
_SAME_LENGTH = 1e-3, 1e-6  # of a phase, and of the batch: a table's times may be rounded
_JUST_MET = 1e-6  # of the gap at the start: a target that an optimum only touches counts as met


def time_at(phases: Phases, index: int, fraction: float) -> float | None:
    start, duration = phases[index]["start"], phases[index]["duration"]
    return None if start is None or duration is None else rounded(start + fraction * duration)


def broken_limits(
    violations: list[Violation], tolerance: float, run: Run, phases: Phases
) -> list[ResultData]:
    """The worst first; a limit that several phases break is listed once."""
    listed: dict[LimitId, ResultData] = {}
    for violation in sorted(violations, key=lambda violation: -violation.relative):
        if violation.relative <= tolerance:
            break
        index, time = violation.phase, None
        if index is not None and violation.by_element is not None:
            element = int(np.argmax(violation.by_element > tolerance))
            time = time_at(phases, index, run.tracks[index].fractions[element * len(SAMPLES)])
        entry = {
            "limit": violation.limit.text,
            "where": violation.limit.place,
            "amount": violation.unit.shown(violation.amount),
            "unit": violation.unit.text,
            "relative": rounded(violation.relative),
            "phase": None if index is None else phases[index]["name"],
            "from": time,
        }
        first = listed.setdefault(violation.limit.id, entry)
        if time is not None and first["from"] is not None and time < first["from"]:
            first |= {"phase": entry["phase"], "from": time}
    return list(listed.values())


def mistimed(model: Model, fitted: Fitted, phases: Phases) -> Iterator[str]:
    """Says where a table's times do not fit the lengths that the phases came to have."""
    unit = model.time_unit
    lengths: dict[str | None, float] = {phase["name"]: unit.to_si(phase["duration"]) for phase in phases}
    lengths[None] = sum(lengths.values())
    stated = dict(fitted.spans)
    for phase, controls in fitted.plan.controls.items():
        for steps in controls.values():
            if isinstance(steps, TimedSteps):
                within = None if steps.whole_batch else phase
                if steps.times[-1] > lengths[within]:
                    stated.setdefault(within, steps.times[-1])
    for name, span in stated.items():
        if not math.isclose(
            span, lengths[name], rel_tol=_SAME_LENGTH[0], abs_tol=_SAME_LENGTH[1] * lengths[None]
        ):
            what = "the batch" if name is None else f"the phase '{name}'"
            effect = "later steps are not reached" if span > lengths[name] else "its last values are held"
            lasts = unit.format(lengths[name])
            yield f"The table runs for {unit.format(span)}, but {what} lasts {lasts}: {effect}."


def targets(model: Model, run: Run, phases: Phases) -> list[ResultData]:
    """For each limit on final values that does not hold from the start: when it first did, if ever."""
    found = []
    for relation in model.constraints:
        gaps = [] if relation.is_equality else list(_gaps(model, run, relation))
        if not gaps or not gaps[0][1][0] > 0:
            continue
        crossings = (
            (index, 0.0 if values[0] <= 0 else first_crossing(values, run.tracks[index].fractions))
            for index, values in gaps
        )
        met = next(
            (time_at(phases, index, fraction) for index, fraction in crossings if fraction is not None), None
        )
        last, values = gaps[-1]
        if met is None and values[-1] <= _JUST_MET * gaps[0][1][0]:
            met = time_at(phases, last, 1.0)
        found.append({"limit": relation.text, "where": relation.place, "first_met": met})
    return found


def _gaps(model: Model, run: Run, relation: Relation) -> Iterator[tuple[int, Array]]:
    """By phase, the excess that `relation` would have if the batch ended at each sample."""
    gap = formula(model, [relation.excess])
    functionals = {name: model.functionals[name] for name in gap.inputs if name in model.functionals}
    finals = {name: functional for name, functional in functionals.items() if functional.kind != "initial"}
    if {(functional.kind, functional.phases) for functional in finals.values()} != {
        ("final", (len(model.phases) - 1,))
    }:
        return
    for index, phase in enumerate(compile_model(model).phases):
        sampled = phase.formula([functional.exprs[0] for functional in finals.values()])
        if set(sampled.inputs) <= run.instant(index, 0).keys():
            series = run.sample(sampled, index)
            points = np.repeat(run.points(gap), len(series), axis=0)
            points[:, [gap.inputs.index(name) for name in finals]] = series
            yield index, gap.kernel.at(points)[:, 0]
