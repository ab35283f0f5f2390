"""The readings beside the model, the estimated errors, and the tests of the residuals."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from mldo.expr.units import Dimension, rounded
from mldo.numerics.fitting.inference import adequacy
from mldo.numerics.fitting.inference.adequacy import Finding
from mldo.numerics.fitting.likelihood import STATED
from mldo.numerics.symbolic.kernels import Array, Mask
from mldo.results.file import ResultData
from mldo.studies.fit.estimation import Estimation

_CENSORED = {-1: "below", 0: None, 1: "above"}


class Residuals:
    """`standard` are the readings less the model, in standard deviations."""

    def __init__(self, estimation: Estimation) -> None:
        self.estimation, self.lab = estimation, estimation.fitting.lab
        self.likelihood, covariance = self.lab.likelihood, estimation.covariance
        self.model = estimation.point.prediction.values
        self.scales = estimation.point.misfit.scales
        if covariance.has_noise:
            self.scales = self.scales * np.sqrt(covariance.counts / covariance.freedoms)
        self.standard = -self.likelihood.differences(self.model) / self.likelihood.deviations(self.scales)
        self.names = np.array([each.quantity for each in self.lab.readings])
        self.cells = np.zeros(len(self.model), dtype=np.int64)  # the same for replicates
        for picks in self.lab.picks:
            self.cells[picks.places] = (
                self.cells.max() + 1 + picks.times * len(self.lab.quantities) + picks.outputs
            )

    def objective(self, model: Array) -> tuple[str, float, str]:
        """Its name, value and unit. It is a sum of squares wherever one is what was minimized."""
        lab, likelihood = self.lab, self.likelihood
        kinds, differences = {each.kind for each in lab.errors.values()}, likelihood.differences(model)
        if likelihood.is_observed.all() and kinds == {"stated"}:
            return "chi-squared", float(differences @ differences), ""
        if likelihood.is_observed.all() and kinds == {"relative"} and len(likelihood.members) == 1:
            return "sum of squares of the logarithms", float(differences @ differences), ""
        if likelihood.is_observed.all() and (kinds == {"equal"} or len(lab.quantities) == 1):
            units = {each.unit.difference().text for each in lab.quantities.values()}
            return (
                "sum of squares",
                self.squares(model),
                f"({[*units][0]})^2" * (len(units) == 1 and all(units)),
            )
        return (
            "negative log-likelihood",
            -likelihood.log_likelihood(likelihood.misfit(model), lab.factors),
            "",
        )

    def squares(self, model: Array) -> float:
        differences = ((model - self.likelihood.readings) / self.lab.factors)[self.likelihood.is_observed]
        return float(differences @ differences)

    def errors_entry(self) -> ResultData:
        """A deviation that is estimated is the likeliest one, times a correction for the unknowns."""
        found, likelihood = {}, self.likelihood
        deviations = likelihood.deviations(self.scales)
        likeliest = likelihood.deviations(self.estimation.point.misfit.scales)
        for name, quantity in self.lab.quantities.items():
            error, own, unit = self.lab.errors[name], self.names == name, quantity.unit.difference()
            first = int(own.argmax())
            scale = (
                deviations[first]
                if error.kind == "stated" or self.estimation.covariance.has_noise
                else np.nan
            )
            found[name] = {
                "kind": error.kind,
                "absolute": 0.0
                if error.is_purely_relative
                else unit.shown(scale * likelihood.absolute[first]),
                "relative": rounded(scale * likelihood.relative[first]),
                "unit": unit.text,
                "correction": rounded(scale / likeliest[first], 6),
                "readings": int(own.sum()),
                "censored": int((own & ~likelihood.is_observed).sum()),
            }
        return found

    def experiments_entry(self) -> Iterator[ResultData]:
        lab, place = self.lab, 0
        time, units = lab.courses[0].model.time_unit, lab.condition_units()
        for experiment in lab.experiments:
            replay, readings = self.estimation.replays[lab.course_of[experiment.name]], []
            for reading in experiment.readings:
                unit = lab.quantities[reading.quantity].unit
                entry = {"quantity": reading.quantity, "time": time.shown(reading.time)}
                entry |= {"measured": unit.shown(reading.value), "model": unit.shown(self.model[place])}
                residual = None if reading.side else rounded(self.standard[place], 6)
                readings.append(entry | {"residual": residual, "censored": _CENSORED[reading.side]})
                place += 1
            read, curves = {each.quantity for each in experiment.readings}, zip(*replay.curves, strict=True)
            yield {
                "name": experiment.name,
                "conditions": {
                    n: units[n].shown(v.value) for n, v in (experiment.parameters | experiment.pins).items()
                },
                "readings": readings,
                "time": [rounded(time.from_si(each), 7) for each in replay.times],
                "profiles": {
                    name: [rounded(quantity.unit.from_si(each), 7) for each in curve]
                    for (name, quantity), curve in zip(lab.quantities.items(), curves, strict=False)
                    if name in read
                },
            }

    def tests(self) -> dict[str, Finding | None]:
        likelihood, covariance = self.likelihood, self.estimation.covariance
        observed, stated = likelihood.is_observed, likelihood.is_observed & (likelihood.groups == STATED)
        taken = np.sum((covariance.jacobian[stated] @ covariance.root) ** 2)
        # Replicates of which some are censored have too little scatter left.
        whole = ~np.isin(self.cells, self.cells[~observed]) & ~self.repeated_starts()
        return {
            "chi_squared": adequacy.chi_squared(self.standard[stated], round(stated.sum() - taken, 6)),
            "lack_of_fit": adequacy.lack_of_fit(self.standard[whole], self.cells[whole], covariance.rank),
            "runs": adequacy.runs_of_one_sign(
                self.lab.series(self.standard, observed & ~self.repeated_starts())
            ),
            "constant_sums": min(filter(None, self._sums()), key=lambda each: each.chance, default=None),
        }

    def repeated_starts(self) -> Mask:
        """Readings at time 0 that are the model's own initial values, to the last digit."""
        prediction, times = (
            self.estimation.point.prediction,
            np.array([each.time for each in self.lab.readings]),
        )
        is_met = np.isclose(self.model, self.likelihood.readings, rtol=1e-9, atol=0.0)
        return (times == 0) & is_met & ~prediction.slopes.any(axis=1)

    def _sums(self) -> Iterator[Finding | None]:
        """For each kind of quantity, over the samples that have all of them once."""
        lab, alike = self.lab, defaultdict[Dimension, list[str]](list)
        for name, quantity in lab.quantities.items():
            alike[quantity.unit.dimension].append(name)
        samples = defaultdict[tuple[str, float], list[int]](list)
        owners = (each.name for each in lab.experiments for _ in each.readings)
        for place, (owner, reading) in enumerate(zip(owners, lab.readings, strict=True)):
            samples[owner, reading.time] += [place] * (not reading.side)
        differences = self.likelihood.readings - self.model
        for names in (each for each in alike.values() if len(each) > 1):
            rows = (
                [place for place in own if lab.readings[place].quantity in names] for own in samples.values()
            )
            whole = [row for row in rows if len(row) == len(names) == len(set(self.names[row]))]
            yield adequacy.constant_sums(differences[np.array(whole, dtype=int).reshape(-1, len(names))])


def tests_entry(tests: dict[str, Finding | None]) -> ResultData:
    def entry(finding: Finding) -> ResultData:
        freedoms = [rounded(each, 6) for each in finding.freedoms]
        return {
            "statistic": rounded(finding.statistic, 6),
            "degrees_of_freedom": freedoms,
            "chance": rounded(finding.chance, 3),
        }

    return {name: finding and entry(finding) for name, finding in tests.items()}
