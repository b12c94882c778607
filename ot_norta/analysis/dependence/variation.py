"""A model in which a few correlations are free to move."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ot_norta.errors import NortaError
from ot_norta.model import Norta
from ot_norta.numerics.pairs import set_pairs
from ot_norta.support.names import pair_positions
from ot_norta.support.types import Array


class Variation:
    """The free pairs of a model. All other pairs keep the correlation that they have."""

    def __init__(self, model: Norta, pairs: Iterable[Any]) -> None:
        positions = {name: k for k, name in enumerate(model.names)}
        found = [pair_positions(pair, positions, "The choice of correlations") for pair in pairs]
        self.model, self.maps = model, model._problem.maps
        self.pairs = tuple((model.names[i], model.names[j]) for i, j in found)
        if not found or len({frozenset(pair) for pair in found if pair[0] != pair[1]}) < len(found):
            raise NortaError(
                f"The pairs {list(self.pairs)} must be one or more different pairs of different variables."
            )
        self.i, self.j = np.array(found).T

    def matrix(self, rho: Array) -> Array:
        """The Gaussian matrix with the free pairs set."""
        matrix = self.model.gaussian_correlation.copy()
        set_pairs(matrix, self.i, self.j, rho)
        return matrix

    def at(self, rho: Array) -> Norta:
        """The model with the free pairs' Gaussian correlations set."""
        return self.model._with_gaussian(self.matrix(rho))

    def of_pair(self, k: int, count: int) -> tuple[Array, Array]:
        """Free pair k, repeated, as the maps take it."""
        return np.full(count, self.i[k]), np.full(count, self.j[k])
