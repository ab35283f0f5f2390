"""The work that a search hands to a worker: one structure, solved or screened."""

import math
from dataclasses import dataclass, field, replace

from mldo.case.load import Case
from mldo.execution import Stats
from mldo.logic.space import Structure
from mldo.model.model import Model
from mldo.model.problem import deep_recursion, problem_of
from mldo.model.settings import Settings
from mldo.numerics.nlp.nlp import SolveLog
from mldo.numerics.outcome import Outcome, Status
from mldo.numerics.recipe import Recipe, Trajectory
from mldo.numerics.simulation.mass_balance import open_balance
from mldo.numerics.simulation.replay import replay
from mldo.numerics.simulation.run import Accuracy, Plan, Run
from mldo.numerics.solve.fallbacks import screen_model, solve_model
from mldo.numerics.solve.plain.plain import made_plain
from mldo.numerics.solve.state import IntegerMethod, SolveState, branch_on_integers


@dataclass(frozen=True)
class Candidate:
    choices: Structure
    outcome: Outcome
    decisions: dict[str, float | int | None] = field(default_factory=dict)  # if verified, in the user's units

    @property
    def key(self) -> str:
        return key_of(self.choices)

    @property
    def stats(self) -> Stats:
        return self.outcome.stats


def key_of(structure: Structure) -> str:
    return repr(sorted((str(name), str(option)) for name, option in structure.items()))


@dataclass(frozen=True)
class Job:
    """Its result depends on these fields alone, whichever worker runs it."""

    case: Case
    structure: Structure
    seed: int = 0
    start: Recipe | None = None  # to start from, in place of rough guesses
    cutoff: float = math.inf  # a cost that the structure must beat to be of interest
    explains: bool = False

    def state(self) -> SolveState:
        problem = problem_of(self.case)
        log = SolveLog("".join(f"{name}={option}: " for name, option in self.structure.items()))
        state = SolveState(problem.model(self.structure), problem.settings, self.seed, log, self.cutoff)
        is_alone = all(len(options) == 1 for options in (problem.space.root or {}).values())
        return replace(state, start=self.start, explains=self.explains, is_alone=is_alone)

    def lost(self, reason: str) -> Candidate:
        return Candidate(self.structure, Outcome(Status.FAILED, reason))


def reported_run(model: Model, settings: Settings, outcome: Outcome) -> Run:
    """Replays a verified outcome once more, now with everything that is only reported."""
    verified, recipe = outcome.verified, outcome.recipe
    assert verified is not None and recipe is not None
    plan, solved = Plan.of(recipe), Trajectory(recipe, [], outcome.functionals)
    with deep_recursion():
        accuracy = Accuracy.of(settings)
        return replay(model, plan, accuracy, verified.elements, verified.scales, solved, reported=True)


def plain_outcome(model: Model, settings: Settings, outcome: Outcome) -> tuple[Outcome, Run]:
    """A verified outcome with its recipe made plain, and the run for its report."""
    with deep_recursion():
        plain, run = made_plain(model, settings, outcome)
    return plain, run or reported_run(model, settings, plain)


def candidate_of(structure: Structure, state: SolveState, outcome: Outcome) -> Candidate:
    """With all the work that `state` has logged. A design that does not conserve mass is no solution."""
    if outcome.verified and outcome.recipe and state.written.layout and state.written.layout.balances:
        run = reported_run(state.written, state.settings, outcome)
        if reason := open_balance(run, state.settings.tolerance):
            outcome = Outcome(Status.FAILED, reason, outcome.recipe, outcome.functionals)
    decisions = state.written.shown(outcome.recipe.decisions) if outcome.verified and outcome.recipe else {}
    return Candidate(structure, replace(outcome, stats=state.log.stats), decisions)


def solve_structure(job: Job, integers: IntegerMethod = branch_on_integers) -> Candidate:
    with deep_recursion():
        outcome, state = solve_model(replace(job.state(), integers=integers))
    return candidate_of(job.structure, state, outcome)


def screen_structure(job: Job) -> Candidate:
    with deep_recursion():
        return candidate_of(job.structure, state := job.state(), screen_model(state))
