"""The state of solving one model. Each step takes it, and returns it with what the step has learned."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from mldo.model.heuristics import Heuristic
from mldo.model.model import Model
from mldo.model.settings import Settings
from mldo.numerics.collocation.collocated import Collocated, CollocationNlp
from mldo.numerics.collocation.saved import SavedSolution
from mldo.numerics.mesh import Edges, Mesh, elements_of
from mldo.numerics.nlp.integers import IntegerSearch
from mldo.numerics.nlp.nlp import SolveLog
from mldo.numerics.outcome import Outcome, Status
from mldo.numerics.recipe import Recipe
from mldo.numerics.scaling import Scales
from mldo.numerics.simulation.limits import violations, worst
from mldo.numerics.simulation.replay import replay, typical_sizes
from mldo.numerics.simulation.run import Accuracy, Plan, Run
from mldo.numerics.solve.reformulation.reformulation import Reformulation
from mldo.numerics.solve.verification import Verdict

_ROUGHLY = 1e-2  # relative: how well a point that has run off still keeps its limits
# From a relaxed solution and a cutoff, the best one with allowed values for all discrete variables.
IntegerMethod = Callable[[Collocated, float], Collocated | None]


def branch_on_integers(relaxed: Collocated, cutoff: float) -> Collocated | None:
    return IntegerSearch(relaxed, cutoff).run()


class Unbounded(Exception):
    def __init__(self, solution: Collocated) -> None:
        self.solution = solution


@dataclass(frozen=True)
class Answer:
    """Errors are multiples of what is allowed."""

    solution: Collocated
    verdict: Verdict
    control_error: float  # what finer control steps could still gain
    as_written: Verdict | None = None  # for a reformulated model
    rounding_error: float = 0.0  # what a smaller radius could still change
    open_bound: float | None = None  # on the cost, if the search over discrete values was cut short
    folds: Sequence[Edges] = ()  # what its phases need, if it is optimal only on this mesh

    @property
    def final(self) -> Verdict:
        """On the model as written."""
        return self.as_written or self.verdict

    @property
    def cost(self) -> float:
        return self.as_written.run.cost if self.as_written else self.solution.cost

    @property
    def holds(self) -> bool:
        return self.verdict.passed and self.final.passed and self.rounding_error <= 1

    @property
    def is_verified(self) -> bool:
        return self.holds and self.control_error <= 1 and not any(self.folds)


@dataclass(frozen=True)
class Guess:
    run: Run
    scales: Scales


@dataclass(frozen=True)
class WarmStart:
    """From the same structure with other parameter values."""

    solution: SavedSolution
    rivals: Sequence[Collocated]  # where the coarse optima of several such cases lead in this one


@dataclass(frozen=True)
class SolveState:
    model: Model
    settings: Settings
    seed: int = 0
    log: SolveLog = field(default_factory=SolveLog)
    cutoff: float = math.inf  # work ends once it is clear that the cost cannot beat this
    integers: IntegerMethod = branch_on_integers
    start: Recipe | None = None  # from a similar problem
    warm_start: WarmStart | None = None
    explains: bool = False  # whether to find how far each conflicting limit would have to give alone
    reformulation: Reformulation | None = None  # that gave `model`
    is_alone: bool = False  # whether it is the only structure of its case, and so worth more work
    adapts: bool = False  # whether a run may lead to another

    # What has been learned:
    first_guess: Guess | None = None
    scales: Scales = field(default_factory=dict)  # the largest that the guesses have shown
    positivity_bounds: Scales = field(default_factory=dict)
    optima: int = 0  # that the starts have found
    rivals: int = 0  # those of them, beside the best, that are clearly apart
    work_to_optimum: float = 0.0  # that the first on the full mesh took
    relaxed: Collocated | None = None  # the last optimum on the full mesh, with discrete variables relaxed
    answer: Answer | None = None  # the best so far
    conclusion: Outcome | None = None  # that there is no answer to be had, or no time left

    @property
    def written(self) -> Model:
        return self.reformulation.written if self.reformulation else self.model

    @property
    def simulated(self) -> Model:
        """For quick simulations, which have no events: as written, unless that has switches."""
        return self.model if self.model.has_layers else self.written

    @property
    def is_solved(self) -> bool:
        return self.answer is not None and self.answer.is_verified

    @property
    def status(self) -> Status:
        if self.conclusion:
            return self.conclusion.status
        return Status.SOLVED if self.is_solved else Status.FAILED

    @property
    def is_open(self) -> bool:
        return not self.is_solved and self.conclusion is None

    @property
    def has_struggled(self) -> bool:
        """Whether the solver has mostly failed in other ways than by finding the constraints infeasible."""
        return 2 * sum(failure.is_infeasible for failure in self.log.failures) < len(self.log.failures)

    def uses(self, heuristic: Heuristic) -> bool:
        return self.settings.uses(heuristic)

    def nlp(self, mesh: Mesh) -> CollocationNlp:
        return CollocationNlp(self.model, mesh, self.settings, self.log, self.positivity_bounds)

    def afresh(self, model: Model, purpose: str) -> SolveState:
        """For a model that serves this one's solve."""
        return SolveState(model, self.settings, self.seed, SolveLog(f"{self.log.label}{purpose}: ", self.log))

    def reformulated(self, reformulation: Reformulation | None, model: Model) -> SolveState:
        """What has been learned of the variables does not carry over to another form."""
        self.log.failures.clear()
        learned = replace(self, scales={}, positivity_bounds={}, relaxed=None, warm_start=None)
        return replace(learned, model=model, reformulation=reformulation)

    def with_answer(self, answer: Answer | None) -> SolveState:
        """It is kept if it is better: verified first, then by cost."""
        answers = filter(None, (self.answer, answer))
        best = min(answers, key=lambda each: (not each.is_verified, each.cost), default=None)
        return replace(self, answer=best)

    def checked(self, solution: Collocated) -> Collocated:
        """Logs a failure. A divergence is certain once it repeats, or at once in a linear program."""
        if not solution.converged:
            has_diverged_before = any(each.has_diverged for each in self.log.failures)
            self.log.failures.append(solution)
            is_certain = solution.has_diverged and (has_diverged_before or solution.nlp.program.is_linear)
            if is_certain and _runs_off(solution):
                raise Unbounded(solution)
        return solution


def _runs_off(solution: Collocated) -> bool:
    """Whether a simulation bears the divergence out. Collocation also diverges at a pole of the rates."""
    nlp, solved = solution.nlp, solution.trajectory
    if not nlp.is_dynamic:
        return True
    run = replay(
        nlp.model, Plan.of(solved.recipe), Accuracy.of(nlp.settings), elements_of(nlp.mesh), None, solved
    )
    keeps_limits = run.failure is None and worst(violations(run, typical_sizes(run))) < _ROUGHLY
    return keeps_limits and run.cost < solution.cost / 2


Solve = Callable[[SolveState], SolveState]
