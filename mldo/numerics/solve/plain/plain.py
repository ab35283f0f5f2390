"""The last step for a design that is reported: the plainest recipe that passes, and its replay."""

from dataclasses import replace
from itertools import chain

from mldo.model.model import Model
from mldo.model.settings import Settings
from mldo.numerics.outcome import Outcome
from mldo.numerics.recipe import Trajectory
from mldo.numerics.simulation.run import Run
from mldo.numerics.solve.conclusion import verification_of
from mldo.numerics.solve.plain.judging import Judge, Judged
from mldo.numerics.solve.plain.noise import without_noise

_NEXT_TO_NOTHING = 1e-3  # of the tolerance: what the removal of noise may cost, with the integrator's error


def made_plain(model: Model, settings: Settings, outcome: Outcome) -> tuple[Outcome, Run | None]:
    """`outcome` itself if no change passes. The run has all that is reported; None if none was needed."""
    verified, recipe = outcome.verified, outcome.recipe
    assert verified is not None and recipe is not None
    judge = Judge(model, settings, verified, recipe)
    cleaned = (Trajectory(each, [], outcome.functionals) for each in without_noise(model, recipe, verified))
    if model.layout is None:
        return next(filter(None, (_if_harmless(judge, outcome, each) for each in cleaned)), (outcome, None))
    from mldo.numerics.solve.plain.drafting import proposals  # only a plant needs it

    own = judge.replayed(Trajectory(recipe, [], outcome.functionals))
    for proposal in () if own.run.failure else chain(proposals(judge, own), cleaned):
        if judge.passes(plain := judge.replayed(proposal), own):
            return _adopted(judge, outcome, plain, plain.run.functionals, plain.run.cost), plain.run
    return outcome, own.run


def _if_harmless(judge: Judge, outcome: Outcome, clean: Trajectory) -> tuple[Outcome, Run] | None:
    """So small a change takes no replay but the report's own, which is held against the one that verified
    the solver's recipe. Outputs keep the solver's functionals, and the objective goes with them."""
    judged, verified, goal = judge.replayed(clean), judge.verified, judge.model.goal
    run, before = judged.run, verified.verification["objective"]
    if before is None or not judge.is_feasible(judged):
        return None
    rise = run.cost - goal.sign * goal.unit.to_si(before)
    functionals = outcome.functionals if run.model.phases else run.functionals
    cost = replace(run, static=run.static | functionals).cost
    if (
        rise > _NEXT_TO_NOTHING * verified.margin
        or max(-rise, abs(cost - verified.cost)) > judge.allowed_cost
    ):
        return None
    return _adopted(judge, outcome, judged, functionals, cost), run


def _adopted(
    judge: Judge, outcome: Outcome, plain: Judged, functionals: dict[str, float], cost: float
) -> Outcome:
    before = judge.verified.verification
    verification = verification_of(plain.run, plain.violations, before["tolerance"], before["variables"])
    verified = replace(judge.verified, cost=cost, verification=verification)
    return replace(outcome, recipe=plain.run.recipe, functionals=functionals, verified=verified)
