"""Which designs a two-stage study tries: the plant-extension heuristic, and the full search on top of it."""

from collections.abc import Callable

from mldo.model.heuristics import Heuristic
from mldo.studies.uncertainty.extensive_form import Assignment, JointSolves
from mldo.studies.uncertainty.first_stage import Design
from mldo.studies.uncertainty.two_stage import Plant, TwoStage

# Solves of the recourse up to which every design is tried, for a static and a dynamic model: about a minute.
_ENUMERATED = 1000, 100
_FULLY_EVALUATED = 150  # solves; beyond that, a round gives up on the designs that cannot win
_NUDGES = (0.2, 0.05, 0.01, 0.002)  # relative steps of a continuous decision, down to about the tolerance
_MOST_MOVES = 200  # a safeguard: each must gain something
_WORTH_MOVING = 0.01  # of the tolerance: a smaller gain is the solver's noise
_BATCH = 8  # designs or joint solves in a round: work for the cores, with cutoffs that are still fresh


def extend_plants(study: TwoStage) -> None:
    """The heuristic of Moreno-Benito (2014): a plant for each realization, in rising order; then each plant
    keeps what it has and may gain units for the higher ones, until no new plant appears."""
    rising = sorted(study.indices, key=lambda index: list(study.realizations[index].values.values()))
    found = [(rank, study.wait_and_see[index]) for rank, index in enumerate(rising)]
    origin, ranks = "best for one outcome", dict[Design, int]()
    while found:
        new: dict[Design, int] = {}
        for rank, summary in found:
            design = study.design_of(summary)
            if design is not None and rank < new.get(design, ranks.get(design, len(rising))):
                new[design] = rank
        ranks |= new
        _try(study, list(new), origin)
        work = [
            (study.plants[design], kept, later)
            for design, rank in zip(map(study.known, new), new.values(), strict=True)
            if design in study.plants and _is_open(study, design, kept := study.first_stage.bought(design))
            for later in range(rank + 1, len(rising))
        ]
        # An extension is of interest only where it does better than its base.
        variants = [study.variant(kept, rising[i], base.within(rising[i]).cost) for base, kept, i in work]
        solved = study.solve_all(variants, "extending plants")
        found, origin = [(work[position][2], summary) for position, summary in solved.items()], "extension"


def _is_open(study: TwoStage, design: Design, kept: Design) -> bool:
    return any(item not in kept and item[0] not in study.problem.case.pins for item in design)


def _try(study: TwoStage, designs: list[Design], origin: str) -> None:
    if len(designs) * len(study.realizations) <= _FULLY_EVALUATED:
        study.evaluate(designs, origin)
        return
    for start in range(0, len(designs), _BATCH):
        study.challenge(designs[start : start + _BATCH], origin)


def search_plants(study: TwoStage) -> bool:
    """Goes on from the plants so far, by local search among many. True if every design was tried."""
    joint, first_stage, settings = JointSolves(study), study.first_stage, study.problem.settings
    every = first_stage.every_design(_ENUMERATED[joint.is_dynamic] // len(study.realizations) or 1)
    if every is not None:
        _try(study, every, "search")
        return True

    def exchange(best: Plant) -> None:
        if (designs := first_stage.exchanges(best.design)) and settings.uses(Heuristic.EXCHANGE_DESIGNS):
            study.challenge(designs, "search")

    _propose(study, joint, joint.first_assignments())
    moves: list[Callable[[Plant], None]] = [
        lambda best: _propose(study, joint, [joint.assignment_of(best)]),
        lambda best: _try(study, first_stage.neighbours(best.design), "search"),
        exchange,
        lambda best: _nudge(study, best),
    ]
    for _ in range(_MOST_MOVES):
        if (best := study.best) is None:
            break
        for move in moves:
            move(best)
            if _has_improved(study, best):
                break
        else:
            break
    return False


def _has_improved(study: TwoStage, before: Plant) -> bool:
    return study.best_cost < before.cost - _WORTH_MOVING * study.margin(before)


def _propose(study: TwoStage, joint: JointSolves, assignments: list[Assignment]) -> None:
    for designs in joint.designs(assignments, _BATCH):
        _try(study, designs, "search")


def _nudge(study: TwoStage, best: Plant) -> None:
    """A joint solve keeps each realization's structure, and cannot see what changing one would gain."""
    for share in _NUDGES:
        designs = study.first_stage.nudges(best.design, share)
        if not designs or not study.problem.settings.uses(Heuristic.NUDGE_DESIGN):
            return
        study.challenge(designs, "probe")
        costs = [study.plants[design].cost for design in designs if design in study.plants]
        if _has_improved(study, best) or all(cost < best.cost + study.margin(best) for cost in costs):
            return
