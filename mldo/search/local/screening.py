"""Estimates every structure of a small region on the one program of its relaxation.

Blended dynamics are not convex, so their relaxed bounds may mislead; where the leaves are few, visiting them
all is both safer and quicker than a tree.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import islice
from typing import Any

from mldo.numerics.nlp.integers import resolve
from mldo.numerics.solve import fallbacks as outcome
from mldo.search.exact.relaxed import Region, Relaxed, search_region
from mldo.search.jobs import Job, screen_structure
from mldo.search.search import key_of


@dataclass(frozen=True)
class Stretch:
    """Some consecutive structures of a region; each is warm-started from the one before."""

    region: Region
    first: int
    last: int


def survey(stretch: Stretch) -> dict[str, Any]:
    def visit(relaxed: Relaxed) -> None:
        start, region = relaxed.root, stretch.region
        for structure in islice(relaxed.space.structures(relaxed.domains), stretch.first, stretch.last):
            box = relaxed.box(relaxed.space.domains(structure))
            leaf = (
                resolve(start, box, "leap") if start.converged else relaxed.nlp.solve(start, "cold", box=box)
            )
            if leaf.converged:
                start, candidate = leaf, {"choices": structure, **outcome.estimated(leaf)}
            else:
                candidate = screen_structure(Job(region.case, structure, region.seed))
            relaxed.candidates[key_of(structure)] = candidate

    return search_region(stretch.region, visit, solve_root=False)
