"""Robust design from end to end: the nominal recipe, the robust one, and both on fresh samples."""

import math
from dataclasses import dataclass, field
from functools import cached_property

from mldo.case.load import Case
from mldo.execution import Runner
from mldo.logic.space import Structure
from mldo.model.problem import Problem, deep_recursion
from mldo.numerics.outcome import Conflict, Status
from mldo.numerics.simulation.run import Run
from mldo.search.jobs import Candidate
from mldo.search.methods import checked_problem, search_case
from mldo.studies.outcomes.samples import Sample, fresh_samples, outcome_samples
from mldo.studies.outcomes.trials import Record, like
from mldo.studies.robust.judge import Judge, SharedRecipe
from mldo.studies.robust.proposal import Design
from mldo.studies.robust.search import RobustSearch, Verified
from mldo.studies.robust.stages import read_stages
from mldo.studies.uncertainty.realizations import read_uncertainty

_SOLVED_SAMPLES = 100  # fresh ones, where each takes a solve: enough for a share to within a few percent
_UNSEEN = "no structure that was tried has a recipe for all outcomes, and there are too many to try them all"


@dataclass(frozen=True)
class Shown:
    """The one batch that a result shows."""

    sample: Sample
    structure: Structure
    run: Run


@dataclass
class Reliability:
    """The two recipes on the same samples. A record is empty where there is no such recipe."""

    is_fresh: bool
    robust: Record
    nominal: Record
    notes: list[str] = field(default_factory=list)


class RobustStudy:
    def __init__(self, case: Case, runner: Runner, method: str, seed: int) -> None:
        """Raises the faults of the input before any work is done."""
        self.problem: Problem = checked_problem(case, method)
        self.runner, self.method, self.seed = runner, method, seed
        with deep_recursion():
            uncertainty, self.stages = read_uncertainty(self.problem), read_stages(self.problem)
            self.outcomes = outcome_samples(uncertainty)
            self.fresh, self.notes = fresh_samples(self.problem, uncertainty)
            self.judge = Judge(self.problem, runner, self.stages, self.outcomes, seed)
            self.search = RobustSearch(self.problem, self.judge, self.outcomes, method)
        self.nominal: Candidate | None = None
        self._nominal_recipe: SharedRecipe | None = None

    def design(self) -> None:
        search = search_case(self.problem.case, self.runner, self.method, self.seed)
        self.nominal = search.conclusion()
        if self.nominal.outcome.verified and not search.is_stopped:
            self.nominal, run = search.made_plain(self.nominal)
            design = Design(self.nominal.choices, run.recipe)
            with deep_recursion():
                self._nominal_recipe = SharedRecipe((design,), *like(run))
        self.runner.history.clear()
        self.runner.record(None)
        ranked = search.ranked()
        starts = {
            each.key: each.outcome.recipe for each in ranked if each.outcome.verified and each.outcome.recipe
        }
        with deep_recursion():
            if not self.runner.stop_reason:
                self.search.run([each.choices for each in ranked], starts)

    @property
    def verified(self) -> Verified | None:
        return best.verified if (best := self.search.best) else None

    @cached_property
    def shown(self) -> Shown | None:
        if (verified := self.verified) is None:
            return None
        with deep_recursion():
            return Shown(
                *self.judge.run_to_show(verified.shared_recipe, self.outcomes[self.search.members[0]])
            )

    def reliability(self) -> Reliability:
        """Fresh samples come into play only here, after the design."""
        verified, nominal, samples, notes = self.verified, self._nominal_recipe, self.fresh, []
        shared_recipes = [each for each in (verified and verified.shared_recipe, nominal) if each]
        with deep_recursion():
            adapts = any(self.judge.adapts(each.designs[0].structure) for each in shared_recipes)
            most = math.ceil(_SOLVED_SAMPLES * max(self.problem.settings.effort, 1))
            if adapts and len(samples) > most:
                notes.append(
                    f"What is not in the first stage is optimized anew for each sample, so only the first "
                    f"{most} of the {len(samples):,} fresh samples are used. A higher `--effort` takes more."
                )
                samples = samples[:most]
            judge = (
                Judge(self.problem, self.runner, self.stages, samples, self.seed) if samples else self.judge
            )
            found = Reliability(bool(samples), Record(judge.samples), Record(judge.samples), notes)
            if verified and not samples:
                found.robust = verified.record
            elif verified:
                judge.try_out(verified.shared_recipe, found.robust, "trying the recipe on fresh samples")
            if nominal:
                judge.try_out(nominal, found.nominal, "trying the nominal recipe")
        return found

    def conclusion(self) -> tuple[Status, str | None, tuple[Conflict, ...]]:
        attempts = list(self.search.attempts.values())
        if stop := self.runner.stop_reason:
            if self.verified is None:
                return (
                    Status.STOPPED,
                    f"{stop}, with no recipe yet that keeps the limits in every outcome",
                    (),
                )
            if all(each.status for each in attempts) and self.search.is_exhaustive:
                return Status.STOPPED, f"{stop}; the recipe is final, but not every sample has been tried", ()
            return Status.STOPPED, f"{stop}; this is the best recipe so far", ()
        if self.verified is not None:
            return Status.SOLVED, None, ()
        status = Status.of_alternatives(each.status or Status.FAILED for each in attempts)
        if status is Status.INFEASIBLE and not self.search.is_exhaustive:
            return Status.FAILED, _UNSEEN, ()
        alike = [each for each in attempts if each.status is status]
        first = next(
            (each for each in alike if self.nominal and each.structure == self.nominal.choices), alike[0]
        )
        return status, first.reason, first.conflicts
