"""What all outcomes share, what a run finds by itself, and what is left to be optimized in each outcome."""

from dataclasses import dataclass

from mldo.case.nodes import place
from mldo.errors import CaseError
from mldo.logic.space import Structure
from mldo.model.model import Model, Role, Variable
from mldo.model.problem import Problem, deep_recursion
from mldo.model.settings import Settings
from mldo.numerics.recipe import Recipe
from mldo.numerics.simulation.run import Plan, Run
from mldo.studies.outcomes.trials import ends_of, following_in, without_ends
from mldo.studies.simulate.planning import implied_decisions
from mldo.studies.simulate.skipping import run_plan
from mldo.studies.uncertainty.first_stage import ALL, check_first_stage, control_names


@dataclass(frozen=True)
class Split:
    """Of the variables of one model that are free to move."""

    decisions: tuple[str, ...]  # shared
    controls: tuple[tuple[str, str], ...]  # shared, by phase and name
    ends: tuple[int, ...]  # the phases that end on their conditions
    following: tuple[str, ...]  # the decisions that equalities imply
    recourse: tuple[str, ...]  # the rest


@dataclass(frozen=True)
class Stages:
    names: tuple[str, ...]
    is_all: bool

    def choices_in(self, structure: Structure) -> Structure:
        return {name: option for name, option in structure.items() if self.is_all or name in self.names}

    def _has_control(self, control: Variable) -> bool:
        names = control.name, control.switching and control.switching.control
        return self.is_all or any(name in self.names for name in names)

    def split(self, model: Model) -> Split:
        ends = ends_of(model)
        following = following_in(model, ends, self.names)
        durations = {model.phases[index].duration_variable for index in ends}
        found = {*durations, *following}
        free = {n: each for n, each in model.decisions.items() if each.lower < each.upper and n not in found}
        shared = [n for n in free if n in self.names or (self.is_all and free[n].role is not Role.ALGEBRAIC)]
        controls = {(p.name, n): u for p in model.phases for n, u in p.controls.items() if u.lower < u.upper}
        profiles = [key for key, control in controls.items() if self._has_control(control)]
        recourse = [name for name in free if name not in shared]
        recourse += dict.fromkeys(name for phase, name in controls if (phase, name) not in profiles)
        if recourse:  # which can then meet a condition at a given time
            shared += [name for name in self.names if name in durations]
        return Split(tuple(shared), tuple(profiles), ends, following, tuple(recourse))


def run_design(model: Model, split: Split, recipe: Recipe, settings: Settings) -> Run:
    implied = implied_decisions(without_ends(model, split.ends), list(split.following))
    ends = [index for index in split.ends if model.phases[index].duration_variable not in split.decisions]
    return run_plan(model, Plan(recipe.decisions, recipe.controls, ends, implied), settings)


def is_robust(problem: Problem) -> bool:
    """Whether the case asks for one recipe. Without these keys, each outcome gets a solve of its own."""
    block = problem.case.data.get("uncertainty") or {}
    if not (names := set(block.get("first_stage") or ())):
        return False
    with deep_recursion():
        controls = set(control_names(problem)) - {each.name for each in problem.decisions()}
        return block.get("fresh_samples") is not None or bool(names & controls) or _means_all(problem)


def _means_all(problem: Problem) -> bool:
    own = [*problem.space.options, *(each.name for each in problem.decisions()), *control_names(problem)]
    return ALL in problem.case.data["uncertainty"]["first_stage"] and ALL not in own


def read_stages(problem: Problem) -> Stages:
    block, is_all = problem.case.data["uncertainty"], _means_all(problem)
    if block.get("search") == "extension":
        message = "the plant-extension heuristic cannot find one recipe for all outcomes"
        raise CaseError.single(
            message, place(next(key for key in block if key == "search")), "Remove `search`."
        )
    names = [name for name in dict.fromkeys(block["first_stage"]) if not (is_all and name == ALL)]
    choices = list(problem.space.options) * is_all
    check_first_stage(problem, [*names, *choices], {each.name for each in problem.decisions()})
    return Stages(tuple(map(str, names)), is_all)
