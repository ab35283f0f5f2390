"""The estimates, with their errors and intervals, in the case's units."""

import math
from collections.abc import Iterator

import numpy as np

from mldo.expr.units import rounded
from mldo.numerics.fitting.inference.profile import End
from mldo.numerics.fitting.rate_constants import centre
from mldo.results.file import ResultData
from mldo.studies.fit.estimation import Estimation


def estimates_entry(estimation: Estimation) -> ResultData:
    lab, covariance, found = estimation.fitting.lab, estimation.covariance, {}
    for place, (unknown, gradient) in enumerate(zip(lab.unknowns, np.eye(len(lab.unknowns)), strict=True)):
        unit, value, bounds = (
            unknown.unit,
            estimation.best.values[place],
            (lab.lower[place], lab.upper[place]),
        )
        ends, sides = _ends(estimation, place), ("lower", "upper")
        found[unknown.name] = {
            "value": unit.shown(value),
            "standard_error": unit.difference().shown(covariance.errors[place]),
            "interval": [unit.shown(end.value) for end in ends] or None,
            "unit": unit.text,
            "interval_method": ("linear" if all(end.is_linear for end in ends) else "profile")
            if ends
            else None,
            "open_ends": [side for side, end in zip(sides, ends, strict=False) if end.is_open],
            "at_bound": next(
                (side for side, bound in zip(sides, bounds, strict=True) if value == bound), None
            ),
            "determined": covariance.is_determined(gradient),
            "bounds": [unit.shown(bound) for bound in bounds],
            "experiment": unknown.experiment,
        }
    return found


def _ends(estimation: Estimation, unknown: int) -> tuple[End, ...]:
    """Linear ones, cut off at the bounds, where no profile was made."""
    if unknown in estimation.intervals:
        return estimation.intervals[unknown].ends
    lab, covariance = estimation.fitting.lab, estimation.covariance
    if math.isnan(error := covariance.errors[unknown]):
        return ()
    reach = error * covariance.quantile(np.eye(len(lab.unknowns))[unknown])
    ends = np.clip(
        estimation.best.values[unknown] + np.array([-reach, reach]), lab.lower[unknown], lab.upper[unknown]
    )
    return tuple(End(end, is_linear=True) for end in ends.tolist())


def correlations_entry(estimation: Estimation) -> ResultData:
    """Between those that have an error."""
    covariance, names = estimation.covariance, [each.name for each in estimation.fitting.lab.unknowns]
    known = np.flatnonzero(covariance.errors > 0).tolist()
    matrix = covariance.matrix / np.outer(covariance.errors, covariance.errors)
    return {names[i]: {names[j]: rounded(matrix[i, j], 6) for j in known} for i in known}


def centred_entries(estimation: Estimation) -> Iterator[ResultData]:
    """Each rate constant at the middle of the measured temperatures, which is known far better than k0."""
    lab, values = estimation.fitting.lab, np.array(estimation.best.values)
    pairs = [(k, *np.flatnonzero(row)) for k, row in enumerate(lab.rates.exponents) if lab.rates.factors[k]]
    pairs = [pair for pair in pairs if len(pair) == 2]
    probes, units = lab.probes(values) if pairs else [], lab.condition_units()
    for constant, energy in pairs:
        if (found := centre(probes, values, constant, energy, units)) is None:
            continue
        (name, temperature, exponent), unit = found, lab.unknowns[constant].unit
        factor, gradient = math.exp(exponent * values[energy]), np.zeros(len(values))
        gradient[[constant, energy]] = factor, factor * values[constant] * exponent
        if estimation.covariance.is_determined(gradient):
            yield {
                "name": lab.unknowns[constant].name,
                "energy": lab.unknowns[energy].name,
                "at": {"name": name, "value": units[name].shown(temperature), "unit": units[name].text},
                "value": unit.shown(factor * values[constant]),
                "standard_error": unit.shown(estimation.covariance.error_of(gradient)),
                "unit": unit.text,
            }
