"""The limiting reagent, for a whole network of reactions.

The most that reactions can gain from amounts n is a linear program in their extents. By duality that is the
least of a few weighted sums of n, whose weights do not depend on n: the corners of the dual's feasible set.
"""

from collections.abc import Container, Iterator, Sequence
from fractions import Fraction

from mldo.plant.chemistry.kinetics import Reaction

_MOST_CORNERS = 256  # each is a term of every limit; eight independent reactions of two reagents have as many
_DIGITS = (
    10**9
)  # numbers are taken as the decimals that they were written as, so that a cycle adds up exactly
Ray = tuple[
    tuple[Fraction, ...], frozenset[int]
]  # its coordinates, and the inequalities that it meets exactly


class Unlimited(Exception):
    """Says why there is no such limit."""


def limiting_weights(
    reactions: Sequence[Reaction], gains: Sequence[float], endless: Container[str]
) -> list[dict[str, float]]:
    """`gains` are per extent of each reaction, and the `endless` species never run out."""
    courses = list(_courses(reactions, gains, endless))
    species = list(dict.fromkeys(name for used, _ in courses for name, n in used.items() if n > 0))
    if all(gain <= 0 for _, gain in courses):
        return [{}]
    # The double description method, on the cone of (weights, s) with weights . used >= s * gain.
    axes = range(len(species) + 1)
    rays: list[Ray] = [(tuple(Fraction(i == j) for j in axes), frozenset(axes) - {i}) for i in axes]
    for number, (used, gain) in enumerate(courses, len(axes)):
        rays = _cut(rays, [*(used.get(name, Fraction()) for name in species), -gain], number)
        if len(rays) > _MOST_CORNERS + len(species):
            raise Unlimited("too many reagents could be the limiting one")
    corners = [ray for ray, _ in rays if ray[-1] > 0]
    if not corners:
        raise Unlimited(
            "no reagent limits it, as in a reaction of gases alone or a cycle that does not add up"
        )
    return [{name: float(w / ray[-1]) for name, w in zip(species, ray, strict=False) if w} for ray in corners]


def _courses(
    reactions: Sequence[Reaction], gains: Sequence[float], endless: Container[str]
) -> Iterator[tuple[dict[str, Fraction], Fraction]]:
    """What each direction of each reaction uses up, and gains. One without reactants is a feed, and stops."""
    for reaction, gain in zip(reactions, gains, strict=True):
        names = [name for name in reaction.reactants | reaction.products if name not in endless]
        for sign, side in ((1, reaction.reactants), (-1, reaction.is_reversible and reaction.products)):
            if side:
                yield (
                    {name: _exact(-sign * reaction.coefficient(name)) for name in names},
                    _exact(sign * gain),
                )


def _exact(value: float) -> Fraction:
    return Fraction(value).limit_denominator(_DIGITS)


def _cut(rays: list[Ray], row: list[Fraction], number: int) -> list[Ray]:
    """The extreme rays of what is left of a cone where row . x >= 0."""
    slacks = [sum((a * x for a, x in zip(row, ray, strict=True) if a and x), Fraction()) for ray, _ in rays]
    paired = list(zip(rays, slacks, strict=True))
    kept = [(ray, met if slack else met | {number}) for (ray, met), slack in paired if slack >= 0]
    for (inner, inner_met), above in (each for each in paired if each[1] > 0):
        for (outer, outer_met), below in (each for each in paired if each[1] < 0):
            shared = inner_met & outer_met
            if sum(shared <= met for _, met in rays) == 2:  # they are neighbours
                ray = tuple(above * b - below * a for a, b in zip(inner, outer, strict=True))
                kept.append((tuple(x / max(ray) for x in ray), shared | {number}))
    return kept
