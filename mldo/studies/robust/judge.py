"""Tries a first stage in samples: by simulation, or by optimizing in each what is left to decide."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice

from mldo import limits
from mldo.execution import Runner
from mldo.logic.space import Structure
from mldo.model.problem import Problem
from mldo.numerics.mesh import Edges
from mldo.numerics.outcome import Status
from mldo.numerics.scaling import Scales
from mldo.numerics.simulation.run import Run
from mldo.search.jobs import key_of
from mldo.studies.outcomes.bands import Grids, grids_for
from mldo.studies.outcomes.models import SampleModels
from mldo.studies.outcomes.samples import NOMINAL, Sample
from mldo.studies.outcomes.trials import (
    Record,
    Script,
    Simulations,
    has_no_end,
    judged,
    run_script,
    run_trials,
    simulate_samples,
)
from mldo.studies.robust.proposal import Design
from mldo.studies.robust.recourse import Adaptations, adapt_samples, first_stage_of, is_covered
from mldo.studies.robust.stages import Split, Stages, run_design

_SOLVES_A_TASK = 4  # each takes as long as some tens of simulations


@dataclass(frozen=True)
class SharedRecipe:
    """Whole designs with one first stage. `elements` and `scales` suit the first of them."""

    designs: tuple[Design, ...]
    elements: list[Edges]
    scales: Scales


class Judge:
    def __init__(
        self, problem: Problem, runner: Runner, stages: Stages, samples: list[Sample], seed: int
    ) -> None:
        """`samples` are all that it will be asked about."""
        self.problem, self.runner, self.stages, self.samples, self.seed = (
            problem,
            runner,
            stages,
            samples,
            seed,
        )
        self._parametric: dict[str, bool] = {}

    def split(self, structure: Structure) -> Split:
        return self.stages.split(self.problem.model(structure))

    def siblings(self, structure: Structure) -> list[Structure]:
        """The structures with its first-stage choices, itself first."""
        space, chosen = self.problem.space, self.stages.choices_in(structure)
        domains = space.root
        for name in (name for name in space.options if self.stages.is_all or name in self.stages.names):
            domains = domains and space.choose(domains, name, chosen.get(name))
        others = islice(space.structures(domains), limits.STRUCTURES) if domains else ()
        return [structure, *(each for each in others if each != structure)]

    def adapts(self, structure: Structure) -> bool:
        """Whether anything is left to be optimized in each outcome."""
        return bool(self.split(structure).recourse) or len(self.siblings(structure)) > 1

    def parametric(self, structures: Sequence[Structure]) -> tuple[str, ...]:
        """The keys of those in which the samples differ in parameter values only."""
        for structure in (each for each in structures if key_of(each) not in self._parametric):
            models = SampleModels(self.problem, structure)
            self._parametric[key_of(structure)] = models.differ_in_values_only(self.samples)
        return tuple(key for key in map(key_of, structures) if self._parametric[key])

    def grids(self, shared_recipe: SharedRecipe) -> Grids:
        first = shared_recipe.designs[0]
        return grids_for(self.problem.model(first.structure), first.recipe)

    def script(self, shared_recipe: SharedRecipe) -> Script:
        structure, recipe = shared_recipe.designs[0].structure, shared_recipe.designs[0].recipe
        split = self.split(structure)
        known = shared_recipe.elements, shared_recipe.scales
        return Script(structure, recipe.decisions, recipe.controls, split.ends, split.following, *known)

    def try_out(
        self,
        shared_recipe: SharedRecipe,
        record: Record,
        activity: str,
        indices: Sequence[int] | None = None,
        grids: Grids | None = None,
    ) -> Record:
        case, structure = self.problem.case, shared_recipe.designs[0].structure
        if not self.adapts(structure):
            runs = Simulations(
                case, (), grids or {}, self.script(shared_recipe), bool(self.parametric([structure]))
            )
            return run_trials(self.runner, simulate_samples, runs, record, activity, indices)
        first = first_stage_of([(each.recipe, self.split(each.structure)) for each in shared_recipe.designs])
        structures = tuple(each for each in self.siblings(structure) if is_covered(self.split(each), first))
        parametric = self.parametric(structures)
        task = Adaptations(
            case,
            (),
            grids or {},
            self.stages,
            first,
            structures,
            parametric,
            shared_recipe.designs,
            self.seed,
        )
        return run_trials(self.runner, adapt_samples, task, record, activity, indices, _SOLVES_A_TASK)

    def run_to_show(self, shared_recipe: SharedRecipe, centre: Sample) -> tuple[Sample, Structure, Run]:
        """With the case's own parameter values, or failing that in the outcome of the first design."""
        design, settings = shared_recipe.designs[0], self.problem.settings
        models = SampleModels(self.problem, design.structure)
        if not self.adapts(design.structure):
            script = replace(self.script(shared_recipe), elements=None, scales=None)
            run = run_script(script, models, NOMINAL)
            trial = judged(run, settings.tolerance, ())
            if trial.status is Status.FAILED or has_no_end(run, trial):
                return centre, design.structure, run_script(script, models, centre)
            return NOMINAL, design.structure, run
        own = self.try_out(shared_recipe, Record([NOMINAL]), "writing the recipe").trials.get(0)
        if own is None or own.recipe is None:
            model, sample = models.of(centre), centre
        else:
            design, model, sample = Design(own.choices, own.recipe), self.problem.model(own.choices), NOMINAL
        return (
            sample,
            design.structure,
            run_design(model, self.split(design.structure), design.recipe, settings),
        )
