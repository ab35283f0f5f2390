"""What a run shows beyond its profiles: a breakdown, broken limits, and when targets were first met."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from mldo.expr.tree import Call, Expr, Num, walk
from mldo.model.model import Model, Phase, Relation, sides
from mldo.numerics.nlp.nlp import Scales
from mldo.numerics.simulation.batch import Failure, Run
from mldo.numerics.simulation.integrator import SAMPLES
from mldo.numerics.simulation.replay import first_crossing
from mldo.numerics.solve import diagnosis
from mldo.numerics.solve.verification import Violation
from mldo.numerics.symbolic.compiled import compile_model, excess
from mldo.numerics.symbolic.formulas import FRACTION, formula
from mldo.results.details import number
from mldo.studies.simulate.planning import Plan, Timed

Phases = list[dict[str, Any]]  # as in result.json

_CLEARLY_NEGATIVE = 1e-4  # of the largest value under the root


def breakdown(model: Model, run: Run, scales: Scales) -> Failure | None:
    """The first instant past which the run means nothing, with the reason in the user's terms."""
    failures = list(_negative_roots(model, run))
    if run.failure is not None:
        failures.append(replace(run.failure, reason=diagnosis.explain_breakdown(model, run.failure, scales)))
    return min(failures, key=lambda failure: (failure.phase, failure.fraction), default=None)


def _under_roots(phase: Phase) -> list[Expr]:
    exprs = [*phase.rates.values(), *sides(phase.residuals), *phase.definitions.values()]
    return [
        node.args[0] for expr in exprs for node in walk(expr) if isinstance(node, Call) and _is_root(node)
    ]


def _is_root(node: Call) -> bool:
    return node.op == "sqrt" or (
        node.op == "^" and not (isinstance(node.args[1], Num) and node.args[1].value % 1 == 0)
    )


def _negative_roots(model: Model, run: Run) -> Iterator[Failure]:
    """The integrator takes the root of a negative number for zero, which is right only close to zero."""
    for index, (phase, track) in enumerate(zip(model.phases, run.tracks, strict=True)):
        integrands = [
            functional.exprs[functional.phases.index(index)]
            for functional in model.functionals.values()
            if functional.kind == "integral" and index in functional.phases
        ]
        arguments = _under_roots(
            replace(phase, rates=phase.rates | {str(i): e for i, e in enumerate(integrands)})
        )
        if not arguments:
            continue
        values = run.sample(formula(model, arguments, phase, guarded=True), index)
        is_negative = values < -_CLEARLY_NEGATIVE * np.abs(values).max(axis=0)
        # The root may lie in a branch that is not taken, so each suspect is evaluated in full.
        for sample in np.flatnonzero(is_negative.any(axis=1)):
            fraction = float(track.fractions[sample])
            known = run.static | {name: float(samples[sample]) for name, samples in track.values.items()}
            if reason := diagnosis.explain_instant(model, phase, known | {FRACTION: fraction}):
                yield Failure(index, fraction, reason, known)
                return


def time_at(phases: Phases, index: int, fraction: float) -> float | None:
    start, duration = phases[index]["start"], phases[index]["duration"]
    return None if start is None or duration is None else number(start + fraction * duration)


def broken_limits(
    violations: list[Violation], tolerance: float, run: Run, phases: Phases
) -> list[dict[str, Any]]:
    """The worst first; a limit that several phases break is listed once."""
    listed: dict[Any, dict[str, Any]] = {}
    for violation in sorted(violations, key=lambda violation: -violation.relative):
        if violation.relative <= tolerance:
            break
        index, time = violation.phase, None
        if index is not None and violation.by_element is not None:
            element = int(np.argmax(violation.by_element > tolerance))
            time = time_at(phases, index, run.tracks[index].fractions[element * len(SAMPLES)])
        entry = {
            "limit": violation.text,
            "where": violation.where and str(violation.where),
            "amount": number(violation.unit.from_si(violation.amount)),
            "unit": violation.unit.text,
            "relative": number(violation.relative),
            "phase": None if index is None else phases[index]["name"],
            "from": time,
        }
        first = listed.setdefault((violation.text, violation.where), entry)
        if time is not None and first["from"] is not None and time < first["from"]:
            first |= {"phase": entry["phase"], "from": time}
    return list(listed.values())


def mistimed(model: Model, plan: Plan, phases: Phases) -> Iterator[str]:
    """Says where a table's times do not fit the lengths that the phases came to have."""
    unit = model.time_unit
    lengths: dict[str | None, float] = {phase["name"]: unit.to_si(phase["duration"]) for phase in phases}
    lengths[None] = sum(lengths.values())
    stated = dict(plan.spans)
    for phase, controls in plan.controls.items():
        for steps in controls.values():
            if (
                isinstance(steps, Timed)
                and steps.times[-1] > lengths[key := None if steps.whole_batch else phase]
            ):
                stated.setdefault(key, steps.times[-1])
    for name, span in stated.items():
        if not math.isclose(span, lengths[name], rel_tol=1e-3, abs_tol=1e-6 * lengths[None]):
            what = "the batch" if name is None else f"the phase '{name}'"
            effect = "later steps are not reached" if span > lengths[name] else "its last values are held"
            lasts = unit.format(lengths[name])
            yield f"The table runs for {unit.format(span)}, but {what} lasts {lasts}: {effect}."


def targets(model: Model, run: Run, phases: Phases) -> list[dict[str, Any]]:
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
        if (
            met is None and values[-1] <= _CLEARLY_NEGATIVE * 1e-2 * gaps[0][1][0]
        ):  # just met, as at an optimum
            met = time_at(phases, last, 1.0)
        found.append(
            {"limit": relation.text, "where": relation.where and str(relation.where), "first_met": met}
        )
    return found


def _gaps(model: Model, run: Run, relation: Relation) -> Iterator[tuple[int, Any]]:
    """By phase, the excess that `relation` would have if the batch ended at each sample."""
    gap = formula(model, [excess(relation)])
    functionals = {name: model.functionals[name] for name in gap.inputs if name in model.functionals}
    finals = {name: functional for name, functional in functionals.items() if functional.kind != "initial"}
    if {(functional.kind, functional.phases) for functional in finals.values()} != {
        ("final", (len(model.phases) - 1,))
    }:
        return
    for index, phase in enumerate(compile_model(model).phases):
        sampled = phase.formula([functional.exprs[0] for functional in finals.values()])
        if set(sampled.inputs) <= {*run.static, *run.tracks[index].values, FRACTION}:
            series = run.sample(sampled, index)
            points = np.repeat(run.points(gap, None, None), len(series), axis=0)
            points[:, [gap.inputs.index(name) for name in finals]] = series
            yield index, gap.kernel.at(points)[:, 0]
