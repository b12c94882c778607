"""Coordinates whose first axis is a given direction."""

import numpy as np

from ot_norta.support.types import Array


def turned_to(direction: Array, points: Array) -> Array:
    """Points (n, d), under an orthogonal map that takes the first axis to a unit vector."""
    # Householder's reflection in the plane normal to e₁ + sign × direction takes e₁ to
    # -sign × direction. The sign is chosen so that this sum cannot cancel.
    sign = 1.0 if direction[0] >= 0 else -1.0
    normal = sign * direction
    normal[0] += 1
    return -sign * (points - np.outer(points @ normal, normal) * (2 / (normal @ normal)))
