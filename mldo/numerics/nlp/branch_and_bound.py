"""Best-first branch and bound with diving: the one tree loop, for any kind of node."""

import heapq
import math
from collections.abc import Callable, Iterator, Sequence
from itertools import count
from typing import TypeVar

Node = TypeVar("Node")


def branch_and_bound(
    root: Node, branch: Callable[[Node], Sequence[tuple[float, Node]]], is_promising: Callable[[float], bool]
) -> Iterator[float]:
    """Visits one node at each step, so the caller sets the limit on work. Before each it yields the lowest
    bound that is still open, and infinity last of all if the tree is complete.

    `branch` solves a node and returns its children with their bounds, the most promising first. That one is
    visited next, for an early incumbent; after a leaf, the search goes on from the lowest bound.
    """
    waiting: list[tuple[float, int, Node]] = []
    order = count(0, -1)  # of equal bounds, the deepest first
    children: Sequence[tuple[float, Node]] = [(-math.inf, root)]
    while children or (waiting and is_promising(waiting[0][0])):
        for bound, node in children[1:]:
            heapq.heappush(waiting, (bound, next(order), node))
        if children:
            bound, node = children[0]
        else:
            bound, _, node = heapq.heappop(waiting)
        yield min(bound, waiting[0][0]) if waiting else bound
        children = branch(node)
    yield math.inf
