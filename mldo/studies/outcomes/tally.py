"""The trials of a recipe -> entries of a result."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import asdict

from mldo.expr.units import Unit, rounded
from mldo.model.model import Model
from mldo.model.problem import Problem
from mldo.numerics.outcome import Status
from mldo.results.file import ResultData
from mldo.studies.outcomes.samples import Sample
from mldo.studies.outcomes.trials import Breach, Record

_NO_SPREAD = 1e-6  # of the mean: a smaller deviation is the integrator's noise
_DIGITS = 7  # of the values in the row of a sample, which make up much of a result


def tally(record: Record, model: Model, tolerance: float) -> ResultData:
    """Shares are of the samples that were run, by their probabilities. A run that failed keeps no limit."""
    pairs = [(record.samples[index].probability, trial) for index, trial in record.trials.items()]
    total = math.fsum(weight for weight, _ in pairs)

    def share(weights: Sequence[float]) -> float | None:
        return rounded(math.fsum(weights) / total) if pairs else None

    by_limit: dict[tuple[str, str | None], list[tuple[float, Breach]]] = {}
    for weight, breach in ((weight, each) for weight, trial in pairs for each in trial.breaches):
        if breach.relative > tolerance:
            by_limit.setdefault((breach.limit, breach.where), []).append((weight, breach))
    limits: list[ResultData] = []
    for (limit, where), own in by_limit.items():
        most = max((breach for _, breach in own), key=lambda breach: breach.amount or 0.0)
        broken = share([weight for weight, _ in own])
        limits.append(
            {"limit": limit, "where": where, "share": broken, "worst": most.amount, "unit": most.unit}
        )
    objectives = [(w, model.goal.shown(trial.cost)) for w, trial in pairs if model.objective]
    names = dict.fromkeys(name for _, trial in pairs for name in (*trial.decisions, *trial.outputs))
    values = [(weight, trial.decisions | trial.outputs) for weight, trial in pairs]
    return {
        "count": len(pairs),
        "broken": share([weight for weight, trial in pairs if trial.status is not Status.SOLVED]),
        "failed": share([weight for weight, trial in pairs if trial.status is Status.FAILED]),
        "limits": sorted(limits, key=lambda entry: -entry["share"]),
        "objective": _spread(objectives),
        "values": {name: _spread([(weight, own.get(name)) for weight, own in values]) for name in names},
    }


def _spread(weighted: Sequence[tuple[float, float | None]]) -> ResultData | None:
    """Over the runs that have a value."""
    if not (known := [(weight, value) for weight, value in weighted if value is not None]):
        return None
    total, values = math.fsum(weight for weight, _ in known), [value for _, value in known]
    mean = math.fsum(weight * value for weight, value in known) / total
    deviation = math.hypot(*(math.sqrt(weight / total) * (value - mean) for weight, value in known))
    return {
        "mean": rounded(mean),
        "deviation": rounded(deviation if deviation > _NO_SPREAD * abs(mean) else 0.0),
        "lowest": min(values),
        "highest": max(values),
    }


def stretch_notes(record: Record, model: Model, stepped: Collection[str], tolerance: float) -> Iterator[str]:
    """`stepped` are the phases with a control that changes at given fractions of them."""
    for phase in (phase for phase in model.phases if phase.name in stepped):
        own = (trial.decisions.get(phase.duration_variable or "") for trial in record.trials.values())
        lengths = [length for length in own if length is not None]
        if lengths and max(lengths) - min(lengths) > tolerance * max(lengths):
            yield (
                f"The phase '{phase.name}' ends at another time in each outcome, and its control steps "
                "stretch with it. That takes knowing the end beforehand, which steady controls would not."
            )


def units_of(problem: Problem, samples: Sequence[Sample]) -> dict[str, Unit]:
    return {name: problem.parameter_value(name, problem.case)[1] for name in samples[0].values}


def sample_rows(record: Record, problem: Problem, model: Model) -> list[ResultData]:
    units, tolerance = units_of(problem, record.samples), problem.settings.tolerance

    def short(values: dict[str, float | int | None]) -> dict[str, float | int | None]:
        return {n: rounded(v, _DIGITS) if isinstance(v, float) else v for n, v in values.items()}

    return [
        {
            "name": sample.name,
            "probability": rounded(sample.probability),
            "parameters": {name: units[name].shown(value) for name, value in sample.values.items()},
            "status": trial.status.value,
            "reason": trial.reason,
            "objective": model.goal.shown(trial.cost) if model.objective else None,
            "max_violation": rounded(trial.violation, _DIGITS) if trial.violation else trial.violation,
            "violations": [asdict(each) for each in trial.breaches if each.relative > tolerance],
            "choices": trial.choices,
            "decisions": short(trial.decisions),
            "outputs": short(trial.outputs),
        }
        for index, trial in record.trials.items()
        for sample in [record.samples[index]]
    ]
