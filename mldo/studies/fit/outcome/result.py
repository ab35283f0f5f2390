"""The ranked fits of a case's structures -> the result of `mldo fit`."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from mldo.execution import Runner
from mldo.expr.units import rounded
from mldo.numerics.outcome import Status
from mldo.results.envelope import envelope
from mldo.results.file import ResultData
from mldo.studies.fit.estimation import Estimation
from mldo.studies.fit.outcome.estimates import centred_entries, correlations_entry, estimates_entry
from mldo.studies.fit.outcome.handing_on import (
    equipment_notes,
    orders_entry,
    ranges_entry,
    samples_entry,
    stated_in,
)
from mldo.studies.fit.outcome.residuals import Residuals, tests_entry
from mldo.studies.fit.outcome.warnings import about_estimates, about_residuals

_UNDECIDED = 0.05  # the Akaike weight above which a rival is still in the running
_FOUND_ONCE = (
    "Only one start reached this fit, so a better one may exist. A higher `--effort` buys more starts."
)


@np.errstate(all="ignore")
def fit_result(rivals: Sequence[Estimation], runner: Runner) -> ResultData:
    """The first of `rivals` is the best."""
    best, lab, found = rivals[0], rivals[0].fitting.lab, rivals[0].search
    status, reason = best.status, best.reason
    if status is not Status.STOPPED and any(each.status is Status.STOPPED for each in rivals):
        status, reason = Status.STOPPED, f"{runner.stop_reason}, before all rivals were fitted"
    body: ResultData = {
        "objective": {"sense": "minimize", "value": None, "unit": "", "expression": "misfit"},
        "choices": lab.structure,
        **{
            key: {}
            for key in (
                "estimates",
                "correlations",
                "errors",
                "measured_ranges",
                "fitted_orders",
                "stated_in",
                "units",
            )
        },
        **{key: [] for key in ("centred", "experiments", "warnings")},
        **dict.fromkeys(("statistics", "joint_samples")),
        "verification": {"objective": None, "max_deviation": None},
    }
    if best.replays:
        body |= _fitted(best, status)
    body["alternatives"] = alternatives = list(_alternatives(rivals))
    body["warnings"] += _about_rivals(alternatives)
    count = len(found.starts)
    body["warnings"] += [_FOUND_ONCE] * (status is Status.SOLVED and found.agreeing == 1 < count)
    body["search"] = {
        "seed": best.fitting.seed,
        "seconds": runner.seconds,
        "evaluations": runner.stats.iterations,
    }
    body["search"] |= {"starts": count, "agreeing": found.agreeing, "optima": len(found.optima)}
    return envelope("fit", best.fitting.case, status, reason, lab.notes + equipment_notes(lab), **body)


def _fitted(best: Estimation, status: Status) -> ResultData:
    lab, residuals, covariance = best.fitting.lab, Residuals(best), best.covariance
    expression, value, unit = residuals.objective(residuals.model)
    tests, observed = residuals.tests(), int(lab.likelihood.is_observed.sum())
    samples, doubts = samples_entry(best) if status is Status.SOLVED else (None, [])
    units = {"t": lab.courses[0].model.time_unit} | {name: each.unit for name, each in lab.quantities.items()}
    conditions = {name for each in lab.experiments for name in (*each.parameters, *each.pins)}
    units |= {name: unit for name, unit in lab.condition_units().items() if name in conditions}
    is_shown = status is not Status.FAILED
    return {
        "objective": {
            "sense": "minimize",
            "value": rounded(value) if is_shown else None,
            "unit": unit,
            "expression": expression,
        },
        "estimates": estimates_entry(best),
        "correlations": correlations_entry(best),
        "centred": list(centred_entries(best)),
        "errors": residuals.errors_entry(),
        "statistics": {
            "readings": len(lab.readings),
            "unknowns": len(lab.unknowns),
            "degrees_of_freedom": observed - covariance.rank,
            "sum_of_squares": rounded(residuals.squares(residuals.model)),
            "negative_log_likelihood": rounded(-best.log_likelihood),
            "aicc": rounded(best.akaike),
            **tests_entry(tests),
        },
        "warnings": [*about_estimates(best), *about_residuals(residuals, tests), *doubts],
        "experiments": list(residuals.experiments_entry()),
        "units": {name: each.text for name, each in units.items()},
        "measured_ranges": ranges_entry(best),
        "fitted_orders": orders_entry(lab),
        "stated_in": stated_in(lab),
        "joint_samples": samples,
        "verification": {
            "objective": rounded(residuals.objective(best.replayed)[1]),
            "max_deviation": rounded(best.disagreement, 3),
        },
    }


def _alternatives(rivals: Sequence[Estimation]) -> Iterator[ResultData]:
    criteria = [each.akaike if each.status is Status.SOLVED else math.inf for each in rivals]
    odds = np.exp(-(np.array(criteria) - min(criteria)) / 2)
    for rival, criterion, weight in zip(rivals, criteria, odds / odds.sum(), strict=True):
        lab, residuals = rival.fitting.lab, Residuals(rival) if rival.replays else None
        yield {
            "choices": lab.structure,
            "status": rival.status.value,
            "reason": rival.reason,
            "objective": residuals and rounded(residuals.objective(residuals.model)[1]),
            "unknowns": len(lab.unknowns),
            "aicc": rounded(criterion),
            "weight": rounded(weight, 4) if criterion < math.inf else None,
            "estimates": {
                u.name: u.unit.shown(v) for u, v in zip(lab.unknowns, rival.best.values, strict=False)
            },
        }


def _about_rivals(alternatives: Sequence[ResultData]) -> Iterator[str]:
    def named(rival: ResultData) -> str:
        return ", ".join(
            f"{name} = {str(option).lower() if isinstance(option, bool) else option}"
            for name, option in rival["choices"].items()
        )

    for rival in alternatives[1:]:
        if rival["status"] == "failed":
            yield f"The rival {named(rival)} could not be fitted, and may be better: {rival['reason']}."
        elif rival["status"] == "solved" and rival["weight"] is None:
            yield f"There are too few readings to rank the rival {named(rival)}."
        elif (rival["weight"] or 0) > _UNDECIDED:
            share = f"{100 * rival['weight']:.0f} %"
            yield f"The data do not rule out the rival {named(rival)}, which has {share} of the weight."
