"""In words: what the data cannot determine, and where the model or the errors are in doubt."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from mldo.errors import listing
from mldo.numerics.fitting.inference.adequacy import Finding
from mldo.numerics.fitting.inference.covariance import covariance_at
from mldo.numerics.outcome import Status
from mldo.studies.fit.estimation import Estimation
from mldo.studies.fit.outcome.residuals import Residuals
from mldo.studies.fit.setup.error_model import FEWEST_READINGS
from mldo.studies.fit.setup.lab import Lab

_UNLIKELY = 0.01  # the chance below which a test speaks; several are made, and most fits should pass all
_AS_GOOD = 3.84  # of the deviance: another optimum within this is not ruled out at 95 %
_DISTINCT = 2.0  # times the reach of an interval, by which another optimum must differ in some unknown
_CHANGED = 1.5  # the factor on a standard error that is worth telling
_LATE = 1 + 1e-6  # of a batch: a later sample is beyond the accuracy of its end
_MOST_TOLD = 4


def _named(lab: Lab, unknowns: Iterable[int]) -> str:
    return listing(lab.unknowns[each].name for each in unknowns)


def about_estimates(estimation: Estimation) -> Iterator[str]:
    lab, covariance = estimation.fitting.lab, estimation.covariance
    for tied in covariance.tied():
        if len(tied) == 1:
            yield (
                f"The data cannot determine {_named(lab, tied)}: it has no effect on the readings here, so "
                "its value means nothing. Measure something that depends on it, or hold it with --set."
            )
        else:
            is_arrhenius = lab.rates.exponents[np.ix_(tied, tied)].any()
            remedy = "Add runs at another temperature" if is_arrhenius else "Measure more, or vary the runs"
            yield (
                f"The data cannot determine {_named(lab, tied)} separately: a change in one is made up for "
                f"by the rest, so their values mean nothing alone. {remedy}, or hold one with --set."
            )
    if not covariance.has_noise:
        yield "The readings are too few to tell the noise, or any error. Add some, or give `errors`."
    yield from _at_bounds(estimation)
    yield from _open_intervals(estimation)
    yield from _other_optima(estimation)
    intervals = estimation.intervals
    rough = [
        unknown
        for unknown in np.flatnonzero(np.isfinite(covariance.errors)).tolist()
        if unknown not in intervals or not all(end.is_located for end in intervals[unknown].ends)
    ]
    if rough and estimation.status is Status.SOLVED:
        yield f"The profile of {_named(lab, rough)} could not be followed, so that interval is only rough."


def _at_bounds(estimation: Estimation) -> Iterator[str]:
    lab, values, free = estimation.fitting.lab, np.array(estimation.best.values), estimation.covariance.errors
    is_held = ((values == lab.lower) | (values == lab.upper)) & np.isfinite(free)
    if not (held := np.flatnonzero(is_held).tolist()):
        return
    for place in held:
        unknown, side = lab.unknowns[place], "lower" if values[place] == lab.lower[place] else "upper"
        yield (
            f"The estimate of {unknown.name} is at its {side} bound, {unknown.unit.format(values[place])}, "
            "so its interval has one side. Widen the bound if it is not a physical one."
        )
    errors = covariance_at(estimation.point, lab.likelihood, lab.upper - lab.lower, is_held).errors
    changed = [each for each in np.argsort(errors / free).tolist() if _CHANGED * errors[each] < free[each]]
    if changed:
        told = (
            f"{lab.unknowns[each].unit.difference().format(errors[each], 4)} for {lab.unknowns[each].name}"
            for each in changed[:_MOST_TOLD]
        )
        yield (
            f"The standard errors take {_named(lab, held)} as free. With the bound known to hold, they "
            f"would be {listing(told)}."
        )


def _open_intervals(estimation: Estimation) -> Iterator[str]:
    lab, found = estimation.fitting.lab, defaultdict[str, list[int]](list)
    for unknown, interval in estimation.intervals.items():
        lower, upper = interval.ends
        if not lab.lower[unknown] < estimation.best.values[unknown] < lab.upper[unknown]:
            continue
        if lower.is_open and upper.is_open:
            found["The data cannot determine {}: any value within the bounds fits."].append(unknown)
        elif lower.is_open and lower.value == 0:
            found["The data cannot tell {} from 0."].append(unknown)
        elif lower.is_open or upper.is_open:
            side = "lower" if lower.is_open else "upper"
            found[f"The data set no {side} limit on {{}}: the interval ends at the bound."].append(unknown)
    return (text.format(_named(lab, unknowns)) for text, unknowns in found.items())


def _other_optima(estimation: Estimation) -> Iterator[str]:
    """As where two reactions in a row can swap their rates."""
    lab, best = estimation.fitting.lab, estimation.best
    reaches = {
        unknown: [best.values[unknown] + _DISTINCT * (end.value - best.values[unknown]) for end in each.ends]
        for unknown, each in estimation.intervals.items()
    }
    for other in estimation.search.ranked:
        outside = [each for each, (low, high) in reaches.items() if not low <= other.values[each] <= high]
        if outside and other.is_optimum and other.deviance < best.deviance + _AS_GOOD:
            told = (
                f"{lab.unknowns[each].name} = {lab.unknowns[each].unit.format(other.values[each], 4)}"
                for each in outside[:_MOST_TOLD]
            )
            yield (
                f"Another optimum fits as well, with {listing(told)}. The intervals and samples are of this "
                "one alone. Narrow the bounds if you know which is right."
            )
            return


def about_residuals(residuals: Residuals, tests: Mapping[str, Finding | None]) -> Iterator[str]:
    failed = {name: test for name, test in tests.items() if test and test.chance < _UNLIKELY}
    if test := failed.get("chi_squared"):
        yield (
            f"Lack of fit: the residuals are {np.sqrt(test.statistic / test.freedoms[0]):.3g} times the "
            f"stated errors (chi-squared is {test.statistic:.4g} on {test.freedoms[0]:.0f} degrees of "
            "freedom). The model or the stated errors are wrong, and the intervals are too narrow."
        )
    elif (test := tests["chi_squared"]) and test.chance > 1 - _UNLIKELY:
        yield (
            f"The residuals are only {np.sqrt(test.statistic / test.freedoms[0]):.2g} times the stated "
            "errors. The intervals rest on the stated ones, and may be too wide."
        )
    if test := failed.get("lack_of_fit"):
        yield (
            "Lack of fit: the model misses the readings by more than replicates scatter (F is "
            f"{test.statistic:.4g} on {test.freedoms[0]:.0f} and {test.freedoms[1]:.0f} degrees of freedom). "
            "Small standard errors do not prove it right."
        )
    if test := failed.get("runs"):
        yield (
            f"The residuals stay on one side for long runs: they change sign {test.statistic:.0f} times in "
            f"{test.freedoms[0]:.0f} steps, where noise would in half. This is lack of fit, or the readings "
            "are not independent, as those of a probe; either way the intervals are too narrow."
        )
    if failed.keys() == {"constant_sums"}:  # A model that misses but conserves mass does the same.
        yield (
            "The readings of each sample add up to the model's sum more closely than their scatter allows. "
            "If a column was found by difference, or all were scaled to 100 %, they are not independent, and "
            "the intervals are too narrow. Put one of them under `ignore`."
        )
    yield from _about_readings(residuals)


def _about_readings(residuals: Residuals) -> Iterator[str]:
    lab, replays = residuals.lab, residuals.estimation.replays
    equal = [each for name, each in lab.quantities.items() if lab.errors[name].kind == "equal"]
    if len({each.unit.dimension for each in equal}) > 1:
        units = dict.fromkeys(each.unit.text or "plain numbers" for each in equal)
        yield f"`errors: equal` weighs {listing(units)} alike, so the fit depends on the units. Leave it out."
    few = [
        name
        for name, error in lab.errors.items()
        if error.kind in ("absolute", "relative")
        and ((residuals.names == name) & lab.likelihood.is_observed).sum() < FEWEST_READINGS
    ]
    if few and len(lab.errors) > 1:
        yield (
            f"The readings of {listing(few)} are too few to tell their own error, so they share that of "
            "another quantity, in proportion to their size. State it under `columns`."
        )
    at_zero = np.array([not each.time for each in lab.readings])
    if (repeated := residuals.repeated_starts()).any() and (repeated == at_zero).all():
        yield (
            "The readings at time 0 only repeat the initial values. Unless they were measured, remove them, "
            "as they shrink the errors."
        )
    ends = {name: replays[course].end for name, course in lab.course_of.items() if replays[course].times}
    if late := [e.name for e in lab.experiments if e.readings[-1].time > _LATE * ends.get(e.name, np.inf)]:
        yield (
            f"In experiment {listing(late[:_MOST_TOLD])}, the batch ends before the last sample, which is "
            "compared with its final values. If it went on, add a last phase with an open duration."
        )
