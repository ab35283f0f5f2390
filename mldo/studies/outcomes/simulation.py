"""What `mldo simulate --outcomes` does: runs a given recipe in each outcome, or in each fresh sample."""

import numpy as np

from mldo.case.nodes import place
from mldo.errors import CaseError, Where
from mldo.execution import Runner
from mldo.model.problem import deep_recursion
from mldo.numerics.outcome import Status
from mldo.numerics.recipe import Steps
from mldo.numerics.simulation.run import Run
from mldo.results.file import ResultData
from mldo.studies.outcomes.bands import add_bands, grids_for
from mldo.studies.outcomes.models import SampleModels
from mldo.studies.outcomes.samples import fresh_samples, outcome_samples
from mldo.studies.outcomes.tally import sample_rows, stretch_notes, tally, units_of
from mldo.studies.outcomes.trials import (
    Record,
    Script,
    Simulations,
    following_in,
    has_no_end,
    judged,
    like,
    run_trials,
    simulate_samples,
    without_ends,
)
from mldo.studies.simulate.planning import implied_decisions
from mldo.studies.simulate.simulate import Simulation
from mldo.studies.uncertainty.realizations import read_uncertainty


class SampledSimulation:
    def __init__(self, simulation: Simulation, is_fresh: bool) -> None:
        """Raises the faults of the input."""
        self.simulation, self.problem, self.is_fresh = simulation, simulation.problem, is_fresh
        if not (block := self.problem.case.data.get("uncertainty")):
            remedy = "Add an `uncertainty` block with `outcomes`, or with `parameters` and their values."
            raise CaseError.single("the case has no outcomes", Where(simulation.case.path), remedy)
        with deep_recursion():
            uncertainty = read_uncertainty(self.problem, needs_first_stage=False)
            self.samples, self.notes = outcome_samples(uncertainty), list[str]()
            if is_fresh:
                self.samples, self.notes = fresh_samples(self.problem, uncertainty)
        if not self.samples:
            remedy = (
                "Name their file under `uncertainty: {fresh_samples}`, or run the recipe in the outcomes."
            )
            raise CaseError.single("the case has no fresh samples", place(block), remedy)
        self.held = {*simulation.case.pins, *map(str, uncertainty.first_stage)}
        self.models = SampleModels(self.problem, simulation.structure)

    def result(self, runner: Runner) -> ResultData:
        """That of a plain simulation, with the verdict of all the runs."""
        problem, model, run = self.problem, self.models.nominal, self.simulation.run()
        result, tolerance = self.simulation.result(run), problem.settings.tolerance
        with deep_recursion():
            script, grids = self._script(run), grids_for(model, run.recipe)
            task = Simulations(
                problem.case, (), grids, script, self.models.differ_in_values_only(self.samples)
            )
            record = run_trials(runner, simulate_samples, task, Record(self.samples), "simulating")
            rows = sample_rows(record, problem, model)
        notes = [*result["notes"], *self.notes, *stretch_notes(record, model, _stretching(script), tolerance)]
        if found := [name for name in script.following if name not in self.simulation.fitted.plan.implied]:
            notes.append(f"Found anew in each run, from the case's equations: {', '.join(found)}.")
        if result["status"] == "failed":
            notes.append(
                f"There are no bands, since the run with the case's own values fails: {result['reason']}"
            )
        else:
            add_bands(result["phases"], record.bands, grids)
        status, reason = self._verdict(record, runner.stop_reason)
        units = {name: unit.text for name, unit in units_of(problem, self.samples).items()}
        units |= {name: each.unit.text for name, each in model.outputs.items() if not each.is_hidden}
        most = max((row["max_violation"] for row in rows if row["max_violation"] is not None), default=None)
        return result | {
            "status": status.value,
            "reason": reason,
            "samples": "fresh" if self.is_fresh else "outcomes",
            "spread": tally(record, model, tolerance),
            "outcomes": rows,
            "units": units | result["units"],
            "verification": result["verification"] | {"max_violation": most},
            "notes": notes,
        }

    def _script(self, run: Run) -> Script:
        """A value that merely meets an equality, as a solve has left it, is no part of the recipe."""
        model, plan, structure = self.models.nominal, self.simulation.fitted.plan, self.simulation.structure
        trial, ends = judged(run, self.problem.settings.tolerance, ()), tuple(plan.ends)
        broken = {(each.limit, each.where) for each in trial.breaches}
        equalities = implied_decisions(without_ends(model, ends), list(following_in(model, ends, self.held)))
        met = [name for name, each in equalities.items() if (each.text, each.place) not in broken]
        following = tuple(met if len(met) > len(plan.implied) else plan.implied)
        if trial.status is Status.FAILED or has_no_end(run, trial):
            return Script(structure, plan.decisions, plan.controls, ends, following)
        return Script(structure, run.recipe.decisions, plan.controls, ends, following, *like(run))

    def _verdict(self, record: Record, stop: str | None) -> tuple[Status, str | None]:
        total, noun = len(self.samples), "fresh samples" if self.is_fresh else "outcomes"
        if not record.is_complete:
            return Status.STOPPED, f"{stop}, with {total - len(record.trials):,} of {total:,} {noun} to go"
        for status, what in (
            (Status.INFEASIBLE, "end with a broken limit"),
            (Status.FAILED, "cannot be run"),
        ):
            if bad := [index for index, trial in record.trials.items() if trial.status is status]:
                example = f"With {self.samples[bad[0]].name}, {record.trials[bad[0]].reason}"
                return status, f"{len(bad):,} of {total:,} {noun} {what}. {example}"
        return Status.SOLVED, None


def _stretching(script: Script) -> set[str]:
    return {
        phase
        for phase, controls in script.controls.items()
        if any(isinstance(steps, Steps) and np.ptp(steps.values) for steps in controls.values())
    }
