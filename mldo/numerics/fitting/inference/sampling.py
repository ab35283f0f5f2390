"""Joint samples of the unknowns."""

import math

import numpy as np

from mldo.numerics.fitting.coordinates import Coordinates
from mldo.numerics.fitting.inference.covariance import Covariance
from mldo.numerics.symbolic.kernels import Array

_MOST_ROUNDS = 200  # of drawing; each estimate at a bound halves the share that lies within the bounds


def joint_samples(
    values: Array, covariance: Covariance, coordinates: Coordinates, count: int, random: np.random.Generator
) -> tuple[Array, Array] | None:
    """From Student's distribution in `coordinates`, cut off at the bounds; with the square of each sample's
    distance in standard deviations. None if next to none lie within the bounds."""
    freedom = min(covariance.freedom_of(each) for each in np.eye(len(values)))
    origin, (low, high) = coordinates.at(values), coordinates.box
    root, points, squares = covariance.root / coordinates.slopes(values)[:, None], [], []
    for _ in range(_MOST_ROUNDS):
        draws = random.standard_normal((count, covariance.rank))
        if freedom < math.inf:
            draws *= np.sqrt(freedom / random.chisquare(freedom, (count, 1)))
        drawn = origin + draws @ root.T
        is_within = ((drawn >= low) & (drawn <= high)).all(axis=1)
        points += list(drawn[is_within])
        squares += list(np.sum(draws[is_within] ** 2, axis=1))
        if len(points) >= count:
            return coordinates.values(np.array(points[:count])), np.array(squares[:count])
    return None
