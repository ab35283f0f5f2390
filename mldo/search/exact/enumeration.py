"""Solves every structure that the logic allows."""

import math
from itertools import islice

from mldo import limits
from mldo.errors import CaseError, Where
from mldo.search.search import Search


def enumerate_all(search: Search) -> None:
    structures = list(islice(search.space.structures(), limits.STRUCTURES + 1))
    if len(structures) > limits.STRUCTURES:
        message = f"the logic allows more than the limit of {limits.STRUCTURES:,} structures to enumerate"
        raise CaseError.single(
            message, Where(search.problem.case.path), "Use --method branch, or --fix some choices."
        )
    # Later alternatives tend to be the larger ones; starting with them keeps all workers busy to the end.
    search.solve(reversed(structures))
    is_open = any(each.outcome.open_bound is not None for each in search.candidates.values())
    if (
        is_open
        and (floor := min(map(search.floor, structures))) > -math.inf
        and search.are_convex(structures)
    ):
        search.bounded_by(floor)
