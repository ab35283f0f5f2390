"""Places a directed graph in layers, after Sugiyama: turn the edges that close a loop, give long edges a
lane in each layer that they cross, then order and space each layer so that edges stay short."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from graphlib import TopologicalSorter
from itertools import combinations, pairwise

Edge = tuple[str, str]
_SWEEPS = 8


@dataclass(frozen=True)
class Layout:
    layer: dict[Hashable, int]
    across: dict[Hashable, float]  # the centre of each node and lane
    routes: dict[Edge, list[Hashable]]  # from the earlier layer to the later, whichever way the edge points


def arrange(widths: Mapping[str, float], edges: Sequence[Edge], lane: float) -> Layout:
    """`widths` is the room that each node takes across the layers, and `lane` that of a passing edge."""
    forward = _without_loops(list(widths), edges)
    layer: dict[Hashable, int] = dict(_layers(list(widths), list(forward.values())).items())
    routes: dict[Edge, list[Hashable]] = {}
    for edge, (first, last) in forward.items():
        lanes = {(first, last, index): index for index in range(layer[first] + 1, layer[last])}
        layer |= lanes.items()
        routes[edge] = [first, *lanes, last]
    links = list(dict.fromkeys(link for route in routes.values() for link in pairwise(route)))
    rows = _ordered(layer, links)
    room = {node: widths[node] if isinstance(node, str) else lane for node in layer}
    across = _spaced(rows, links, room)
    for route in list(routes.values()) * 2:
        _straighten(route[1:-1], [rows[layer[node]] for node in route[1:-1]], across, room)
    margin = min(across[node] - room[node] / 2 for node in room)
    return Layout(layer, {node: place - margin for node, place in across.items()}, routes)


def _without_loops(nodes: list[str], edges: Sequence[Edge]) -> dict[Edge, Edge]:
    """Edges that lead furthest from the feeds are kept first, so those that return are the ones turned."""
    after = {node: [b for a, b in edges if a == node] for node in nodes}
    finished: dict[str, int] = {}
    seen: set[str] = set()
    receivers = {b for _, b in edges}
    for root in sorted(nodes, key=lambda node: node in receivers):
        path = [] if root in seen else [root]
        while path:
            seen.add(path[-1])
            if (step := next((node for node in after[path[-1]] if node not in seen), None)) is None:
                finished[path.pop()] = len(finished)
            else:
                path.append(step)
    return {(a, b): (a, b) if finished[a] > finished[b] else (b, a) for a, b in edges}


def _layers(nodes: list[str], edges: Sequence[Edge]) -> dict[str, int]:
    before = {node: [a for a, b in edges if b == node] for node in nodes}
    order = list(TopologicalSorter(before).static_order())
    layer = dict.fromkeys(nodes, 0)
    for node in order:
        layer[node] = max((layer[other] + 1 for other in before[node]), default=0)
    for node in reversed(order):  # A feed sits just before its first use.
        after = [b for a, b in edges if a == node]
        if len(after) > len(before[node]):
            layer[node] = min(layer[other] for other in after) - 1
    return layer


Link = tuple[Hashable, Hashable]


def _ordered(layer: Mapping[Hashable, int], links: Sequence[Link]) -> list[list[Hashable]]:
    rows = [[node for node in layer if layer[node] == index] for index in range(max(layer.values()) + 1)]
    between = [[link for link in links if layer[link[0]] == index] for index in range(len(rows))]

    def places() -> dict[Hashable, float]:
        return {node: (index + 0.5) / len(row) for row in rows for index, node in enumerate(row)}

    def crossings() -> int:
        at = places()
        pairs = (pair for group in between for pair in combinations(group, 2))
        return sum((at[a] - at[c]) * (at[b] - at[d]) < 0 for (a, b), (c, d) in pairs)

    best = crossings(), [list(row) for row in rows]
    for sweep in range(_SWEEPS):
        side = sweep % 2
        for index in range(len(rows) - 2, -1, -1) if side else range(1, len(rows)):
            at, keys = places(), {}
            for node in rows[index]:
                pulls = [at[link[side]] for link in between[index - 1 + side] if link[1 - side] == node]
                keys[node] = sum(pulls) / len(pulls) if pulls else at[node]
            rows[index].sort(key=keys.__getitem__)
        if (count := crossings()) < best[0]:
            best = count, [list(row) for row in rows]
    return best[1]


def _spaced(
    rows: list[list[Hashable]], links: Sequence[Link], room: Mapping[Hashable, float]
) -> dict[Hashable, float]:
    pulls: dict[Hashable, list[tuple[Hashable, float]]] = {node: [] for node in room}
    for a, b in links:
        weight = 1.0 if isinstance(a, str) or isinstance(b, str) else 4.0  # Lanes should run straight.
        pulls[a].append((b, weight))
        pulls[b].append((a, weight))
    across = dict.fromkeys(room, 0.0)
    for row in (rows + rows[::-1]) * 3 * _SWEEPS:
        weights = [sum(weight for _, weight in pulls[node]) or 1e-3 for node in row]
        moments = [sum(across[other] * weight for other, weight in pulls[node]) for node in row]
        wishes = [moment / weight for moment, weight in zip(moments, weights, strict=True)]
        across |= zip(row, _packed(wishes, weights, [room[node] for node in row]), strict=True)
    return across


def _straighten(
    lanes: list[Hashable],
    rows: list[list[Hashable]],
    across: dict[Hashable, float],
    room: Mapping[Hashable, float],
) -> None:
    """Lines up as many successive lanes of an edge as their neighbours allow."""
    runs: list[tuple[float, float, list[Hashable]]] = []
    for lane, row in zip(lanes, rows, strict=True):
        index = row.index(lane)
        low = max((across[n] + (room[n] + room[lane]) / 2 for n in row[:index]), default=-math.inf)
        high = min((across[n] - (room[n] + room[lane]) / 2 for n in row[index + 1 :]), default=math.inf)
        if runs and max(low, runs[-1][0]) <= min(high, runs[-1][1]) + 1e-9:
            runs[-1] = max(low, runs[-1][0]), min(high, runs[-1][1]), [*runs[-1][2], lane]
        else:
            runs.append((low, high, [lane]))
    for low, high, run in runs:
        across |= dict.fromkeys(run, min(max(sum(across[lane] for lane in run) / len(run), low), high))


def _packed(wishes: list[float], weights: list[float], widths: list[float]) -> list[float]:
    """The places nearest to the wishes that keep their order and do not overlap: isotonic regression."""
    offsets = [sum(widths[:index]) + width / 2 for index, width in enumerate(widths)]
    blocks: list[tuple[float, float, int]] = []
    for wish, weight, offset in zip(wishes, weights, offsets, strict=True):
        mean, count = wish - offset, 1
        while blocks and blocks[-1][0] > mean:
            other, other_weight, other_count = blocks.pop()
            mean = (mean * weight + other * other_weight) / (weight + other_weight)
            weight, count = weight + other_weight, count + other_count
        blocks.append((mean, weight, count))
    means = [mean for mean, _, count in blocks for _ in range(count)]
    return [mean + offset for mean, offset in zip(means, offsets, strict=True)]
