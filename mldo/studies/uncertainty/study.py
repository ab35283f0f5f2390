"""Two-stage design under uncertainty, from the wait-and-see designs to the best plant's recipes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from mldo.case.load import Case
from mldo.errors import CaseError
from mldo.execution import InlineExecutor, Runner, Stats
from mldo.expr.units import rounded
from mldo.numerics.outcome import Status, Verification
from mldo.results.design import design_result
from mldo.results.file import ResultData
from mldo.search.methods import checked_problem, search_case
from mldo.studies.uncertainty.first_stage import Design
from mldo.studies.uncertainty.plant_search import extend_plants, search_plants
from mldo.studies.uncertainty.two_stage import Plant, TwoStage
from mldo.studies.variants import Summary, Variant, summary_of

_NO_SPREAD = 1e-7  # of the mean: a smaller deviation is the solver's noise
_OF_THE_WHOLE = ("inputs", "versions", "search")  # keys that the result of one realization leaves out


@dataclass(frozen=True)
class FullSolve:
    """The recourse in one realization, with the result of `mldo solve` for it."""

    summary: Summary
    result: ResultData | None = None

    @property
    def stats(self) -> Stats:
        return self.summary.stats


@dataclass(frozen=True)
class Finished:
    study: TwoStage
    results: dict[int, ResultData | None]  # of the best plant, by realization
    mean_plant: Plant | None
    is_exhaustive: bool

    def summary(self) -> Summary:
        """The first stage of the best plant, with its expected outputs."""
        study, best = self.study, self.study.best
        units = {name: amount.variable.unit.text for name, amount in study.first_stage.amounts.items()}
        units |= {name: unit.text for name, unit in study.uncertainty.units.items()}
        tolerance, stats = study.problem.settings.tolerance, study.runner.stats
        verification = Verification(objective=None, max_violation=None, tolerance=tolerance)
        summary = Summary(*self._conclusion(), units=units, verification=verification, stats=stats)
        if best is None:
            return summary
        for found in best.recourse.values():
            units |= {name: found.units[name] for name in (*found.decisions, *found.outputs)}
        checks = [best.within(index).verification or Verification() for index in study.indices]
        verification["objective"] = study.expected(each["objective"] or 0.0 for each in checks)
        verification["max_violation"] = max(each["max_violation"] or 0.0 for each in checks)
        choices, decisions = study.first_stage.parts(best.design)
        outputs = {name: mean for name, (mean, _) in self.output_moments(best).items()}
        return replace(summary, cost=best.cost, choices=choices, decisions=decisions, outputs=outputs)

    def moments(self, values: Sequence[float]) -> tuple[float | None, float | None]:
        """The mean and the standard deviation."""
        mean = self.study.expected(values)
        deviation = math.sqrt(self.study.expected((value - mean) ** 2 for value in values))
        return rounded(mean), rounded(deviation if deviation > _NO_SPREAD * abs(mean) else 0.0)

    def output_moments(self, plant: Plant) -> dict[str, tuple[float | None, float | None]]:
        """Of the outputs that have a value in every realization."""
        outputs = [plant.within(index).outputs for index in self.study.indices]
        known = {n: [value for each in outputs if (value := each.get(n)) is not None] for n in outputs[0]}
        return {name: self.moments(values) for name, values in known.items() if len(values) == len(outputs)}

    def why_not(self, plant: Plant) -> str:
        """For a plant that has no expected cost."""
        if plant.status is Status.PRUNED:
            return "it cannot beat the best plant, whatever it does in the other outcomes"
        if plant.status is Status.STOPPED or plant.obstacle is None:
            return "the run was stopped before this was evaluated"
        return f"with {self.study.realizations[plant.obstacle[0]].name}: {plant.obstacle[1].reason}"

    def _conclusion(self) -> tuple[Status, str | None]:
        study, plants = self.study, list(self.study.plants.values())
        if stop := study.runner.stop_reason:
            if study.best is None:
                return Status.STOPPED, f"{stop}, with no plant evaluated in every outcome"
            return Status.STOPPED, f"{stop}; this is the best plant so far"
        if study.best is not None:
            return Status.SOLVED, None
        pairs = zip(study.realizations, study.wait_and_see, strict=True)
        lacking = [(realization, found) for realization, found in pairs if math.isinf(found.cost)]
        if lacking:
            realization, found = min(lacking, key=lambda pair: pair[1].status.rank)
            return found.status, f"with {realization.name}, whatever the design: {found.reason}"
        if failed := next((plant for plant in plants if plant.status is Status.FAILED), None):
            return Status.FAILED, self.why_not(failed)
        example = f"; one fails {self.why_not(plants[0])}" if plants else ""
        return Status.INFEASIBLE, f"no design was found that is feasible in every outcome{example}"


def design_under_uncertainty(case: Case, runner: Runner, method: str, seed: int) -> Finished:
    study = TwoStage(checked_problem(case, method), runner, method, seed)
    study.solve_each_alone()
    is_exhaustive, mean_plant = False, None
    if not any(found.status is Status.INFEASIBLE for found in study.wait_and_see):
        study.evaluate([study.for_mean], "best for the mean")
        mean_plant = study.plants.get(study.for_mean or ())
        if study.uncertainty.search == "extension":
            study.plants.clear()  # The mean's plant is only a yardstick for the heuristic.
            runner.history.clear()
        extend_plants(study)
        is_exhaustive = study.uncertainty.search == "full" and search_plants(study)
    results = _results(study)
    return Finished(study, results, study.plants.get(study.for_mean or (), mean_plant), is_exhaustive)


def solve_in_full(variant: Variant) -> FullSolve:
    """As `mldo solve` with the design pinned, which fails if the design does not fit every structure."""
    try:
        search = search_case(variant.case, Runner(InlineExecutor()), variant.method, variant.seed)
    except CaseError as error:
        return _lost(variant, error.faults[0].message)
    result = {key: value for key, value in design_result(search).items() if key not in _OF_THE_WHOLE}
    return FullSolve(summary_of(search), result)


def _lost(variant: Variant, reason: str) -> FullSolve:
    return FullSolve(variant.lost(reason))


def _results(study: TwoStage) -> dict[int, ResultData | None]:
    """Solves the best plant once more in each realization, with no short cuts and with all its profiles."""
    results: dict[Design, dict[int, ResultData | None]] = {}
    while (best := study.best) is not None and best.design not in results:
        own = results[best.design] = {}
        for pins_structure in (False, True):
            missing = [index for index in study.indices if index not in own]
            pins = [best.within(index).choices if pins_structure else {} for index in missing]
            cases = [
                study.variant(best.design, i).case.fixing(each) for i, each in zip(missing, pins, strict=True)
            ]
            variants = [Variant(case, study.method, study.seed) for case in cases]
            for position, found in study.runner.all(
                solve_in_full, variants, "writing the recipes", _lost
            ).items():
                if found.summary.status is Status.SOLVED:
                    own[missing[position]] = found.result
                    study.record(best, missing[position], found.summary)
    return results[best.design] if best else {}
