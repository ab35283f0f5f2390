"""What a design needs of a fit besides the estimates: joint samples, and the measured ranges."""

import numpy as np

from mldo.errors import listing
from mldo.expr.dimensions import Measure
from mldo.expr.tree import Call, Num, expressions_in, names_in, walk
from mldo.expr.units import rounded
from mldo.logic.propositions import truth
from mldo.model.model import reach
from mldo.numerics.fitting.descent import PROFILING
from mldo.numerics.fitting.inference.sampling import joint_samples
from mldo.numerics.symbolic.kernels import Array, median
from mldo.results.file import ResultData
from mldo.results.measured_ranges import unit_of_condition
from mldo.studies.fit.estimation import Estimation
from mldo.studies.fit.setup.lab import Lab

_FRESH = 1000  # samples, which tell a share of 5 % to about one point
_CHECKED = 9  # samples that are simulated
_MISLEADING = 2.0  # times the deviance that the linear model gives a sample
_NOT_DETERMINED = "No samples are handed on, as the data do not determine all the estimates."
_TOO_WIDE = "No samples are handed on, as the errors are far wider than the bounds."
_ROUGH = (
    "The estimates are too uncertain for the bell shape from which the samples are drawn: many samples fit "
    "the data worse than they should. A robust design on them is only a rough guide; add experiments."
)


def samples_entry(estimation: Estimation) -> tuple[ResultData | None, list[str]]:
    """Of the unknowns that all experiments share; with what there is to say of them."""
    lab, covariance, values = estimation.fitting.lab, estimation.covariance, np.array(estimation.best.values)
    shared = [place for place, each in enumerate(lab.unknowns) if each.experiment is None]
    if not shared or np.isnan(covariance.errors[shared]).any():
        return None, [_NOT_DETERMINED] * bool(shared)
    coordinates = estimation.fitting.objective().coordinates.local(values, covariance.errors)
    random = np.random.default_rng([estimation.fitting.seed, 0, 2])
    if (drawn := joint_samples(values, covariance, coordinates, lab.outcomes + _FRESH, random)) is None:
        return None, [_TOO_WIDE]
    columns = {
        lab.unknowns[place].name: [
            rounded(each, 8) for each in lab.unknowns[place].unit.from_si(drawn[0][:, place]).tolist()
        ]
        for place in shared
    }
    entry = {
        "outcomes": {name: column[: lab.outcomes] for name, column in columns.items()},
        "fresh": {name: column[lab.outcomes :] for name, column in columns.items()},
    }
    return entry, [_ROUGH] * _are_rough(estimation, *drawn)


def _are_rough(estimation: Estimation, samples: Array, squares: Array) -> bool:
    objective, point = estimation.fitting.objective(), estimation.point
    tolerance = objective.tolerance_for(point.misfit, PROFILING)
    deviances = [objective.at(each, tolerance, with_slopes=False).deviance for each in samples[:_CHECKED]]
    # Beyond a bound the fit would be better still, which makes every sample look worse.
    slope = 2 * point.misfit.residuals @ point.jacobian
    expected = squares[:_CHECKED] + (samples[:_CHECKED] - point.values) @ slope
    return bool(median((np.array(deviances) - point.deviance) / (expected + 1)) > _MISLEADING)


def ranges_entry(estimation: Estimation) -> ResultData:
    lab, found = estimation.fitting.lab, dict[str, ResultData]()
    units, model = lab.condition_units(), lab.courses[0].model
    for parameter in dict.fromkeys(each.name for each in lab.unknowns if each.experiment is None):
        own = [replay.ranges.get(parameter, {}) for replay in estimation.replays]
        for name in dict.fromkeys(name for each in own for name in each):
            ends = [end for each in own for end in each.get(name, ())]
            if unit := unit_of_condition(model, name) or units.get(name) or lab.parameter_unit(name):
                lowest, highest = (rounded(unit.from_si(end), 4) for end in (min(ends), max(ends)))
                found.setdefault(parameter, {})[name] = {
                    "lowest": lowest,
                    "highest": highest,
                    "unit": unit.text,
                }
    return found


def stated_in(lab: Lab) -> dict[str, list[list[str]]]:
    """For each unknown that an alternative states, the way to that: it prevails over the top level."""
    problem, found = lab.problem, {}
    for alternative in problem.logic.alternatives:
        if truth(problem.logic.within(alternative.path), problem.space.domains(lab.structure)):
            for name in lab.estimated.keys() & set(alternative.fragment.get("parameters") or ()):
                found[name] = [list(map(str, step)) for step in alternative.path]
    return found


def orders_entry(lab: Lab) -> dict[str, str]:
    """The parameters that are orders of a power law, each with the unit for which the number of k holds."""
    found: dict[str, str] = {}
    for phase in lab.courses[0].model.phases:
        for node in (node for expr in phase.definitions.values() for node in walk(expr)):
            match node:
                case Call(op="signed_power", args=(Call(op="/", args=(_, Num(unit=unit))), order)) if (
                    unit.dimension
                ):
                    names = (name for name in names_in(order) if name in lab.constants)
                    found |= dict.fromkeys(names, lab.constants.shown(Measure.of(unit)).text)
    return found


def equipment_notes(lab: Lab) -> list[str]:
    data = lab.problem.merged(lab.problem.space.domains(lab.structure))
    of_plant = reach(expressions_in(data.get("plant")), data.get("parameters") or {})
    if not (own := [n for n, each in lab.estimated.items() if n in of_plant and not each.each_experiment]):
        return []
    return [
        f"What is handed on includes {listing(own)}, of the lab's own plant. A design with a parameter of "
        "that name gets the lab's value, so give that of other equipment another name."
    ]
