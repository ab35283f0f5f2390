"""Two-point crossover of structures: each choice is a gene, and the logic repairs what a crossing breaks."""

from collections.abc import Callable, Collection, Sequence

import numpy as np

from mldo.logic.propositions import Option
from mldo.logic.space import Space, Structure
from mldo.search.jobs import key_of

_TRIES = 20  # for each new structure that is wanted; in a small space, most have been seen


def random_structures(space: Space, random: np.random.Generator, count: int) -> list[Structure]:
    return _new(space, random, count, (), dict)[0]


def offspring(
    space: Space,
    random: np.random.Generator,
    parents: Sequence[Structure],
    count: int,
    seen: Collection[object],
) -> list[tuple[Structure, Structure]]:
    """Structures that are not yet `seen`, each with its better parent. `parents` come best first."""
    names = list(space.options)
    weights = 1 / np.arange(1, len(parents) + 1)
    mothers: list[Structure] = []

    def wanted() -> dict[str, Option]:
        pair = np.sort(random.choice(len(parents), 2, p=weights / weights.sum()))
        mother, father = (parents[index] for index in pair)
        mothers.append(mother)
        begin, end = np.sort(random.integers(len(names) + 1, size=2))
        genes = {name: (father if begin <= i < end else mother).get(name) for i, name in enumerate(names)}
        for index in random.choice(len(names), random.geometric(0.5) - (genes != mother)).tolist():
            # A mutated gene goes first, so that the repair changes others to suit it.
            name = names[index]
            others = [option for option in space.options[name] if option != genes[name]]
            if others:
                del genes[name]
                genes = {name: others[random.integers(len(others))]} | genes
        return genes

    children, tries = _new(space, random, count, seen, wanted)
    return [(child, mothers[attempt]) for child, attempt in zip(children, tries, strict=True)]


def _new(
    space: Space,
    random: np.random.Generator,
    count: int,
    seen: Collection[object],
    wanted: Callable[[], dict[str, Option]],
) -> tuple[list[Structure], list[int]]:
    """Distinct structures, and the attempt that gave each. Genes that are not wanted are drawn at random."""
    found: dict[object, tuple[Structure, int]] = {}
    for attempt in range(_TRIES * count):
        genes = wanted() or {
            name: space.options[name][random.integers(len(space.options[name]))]
            for name in random.permutation(list(space.options)).tolist()
        }
        name, option = next(iter(genes.items()))
        assert space.root is not None
        structure = space.nearest(genes, space.choose(space.root, name, option))
        if structure is not None and key_of(structure) not in seen:
            found.setdefault(key_of(structure), (structure, attempt))
        if len(found) == count:
            break
    return [structure for structure, _ in found.values()], [attempt for _, attempt in found.values()]
