import itertools
import math
import random

import pytest

from mldo.numerics.nlp.branch_and_bound import branch_and_bound


def knapsack(seed):
    """The least cost of items that weigh at least half of all: by the tree, its bounds, and by listing."""
    draw = random.Random(seed)
    items = [(draw.randint(1, 30), draw.randint(1, 30)) for _ in range(10)]
    need, best = sum(weight for _, weight in items) / 2, [math.inf]

    def totals(taken):
        return [sum(itertools.compress(column, taken)) for column in zip(*items, strict=True)]

    def branch(taken):
        cost, weight = totals(taken)
        if weight >= need:
            best[0] = min(best[0], cost)
        if weight >= need or len(taken) == len(items) or cost >= best[0]:
            return []
        return [(cost, (*taken, True)), (cost, (*taken, False))]

    bounds = [(bound, best[0]) for bound in branch_and_bound((), branch, lambda bound: bound < best[0])]
    listed = map(totals, itertools.product((False, True), repeat=len(items)))
    return best[0], bounds, min(cost for cost, weight in listed if weight >= need)


@pytest.mark.parametrize("seed", range(5))
def test_the_tree_finds_the_optimum_and_no_bound_passes_it(seed):
    found, bounds, optimum = knapsack(seed)
    assert found == optimum
    assert all(min(bound, incumbent) <= optimum for bound, incumbent in bounds)
    assert bounds[-1][0] == math.inf and len(bounds) < 2**10
