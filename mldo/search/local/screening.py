"""Estimates every structure of a small region on the one program of its relaxation.

Blended dynamics are not convex, so their relaxed bounds may mislead; where the leaves are few, visiting them
all is both safer and quicker than a tree.
"""

from dataclasses import dataclass
from itertools import islice

from mldo.numerics.nlp.solving import resolve, solve
from mldo.numerics.outcome import estimated
from mldo.search.jobs import Candidate, key_of
from mldo.search.relaxed import Findings, Region, Relaxed, search_region


@dataclass(frozen=True)
class Stretch(Region):
    """Some consecutive structures of a region; each is warm-started from the one before."""

    first: int = 0
    last: int = 0


def screen_stretch(stretch: Stretch) -> Findings:
    def visit(relaxed: Relaxed) -> None:
        start = relaxed.root
        for structure in islice(relaxed.space.structures(relaxed.domains), stretch.first, stretch.last):
            box = relaxed.box(relaxed.space.domains(structure))
            leaf = resolve(start, box, "leap") if start.converged else solve(start, "cold", box)
            if leaf.converged:  # the others are screened as models of their own
                start = leaf
                relaxed.candidates[key_of(structure)] = Candidate(
                    structure, estimated(leaf.cost, leaf.trajectory.recipe)
                )

    return search_region(stretch, visit, solves_root=False)
