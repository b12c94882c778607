"""A model in which a few correlations are free to move."""

from collections.abc import Iterable

import numpy as np

from ot_norta.copulas.gaussian import GaussianCopula
from ot_norta.correlation.maps.correlation_map import out_of_reach
from ot_norta.errors import InfeasibleCorrelationError, NortaError
from ot_norta.model import Norta
from ot_norta.numerics.pairs import set_pairs
from ot_norta.support.names import pair_positions
from ot_norta.support.types import Array


class Variation:
    """The free pairs of a model, numbered k. All other pairs keep the correlation that they have.

    Throughout, `rho` holds one Gaussian correlation for each free pair.
    """

    def __init__(self, model: Norta, pairs: Iterable[object]) -> None:
        positions = {name: k for k, name in enumerate(model.names)}
        found = [pair_positions(pair, positions, "The choice of correlations") for pair in pairs]
        self.model = model
        self.pairs = tuple((model.names[i], model.names[j]) for i, j in found)
        distinct = {frozenset((i, j)) for i, j in found if i != j}
        if not found or len(distinct) < len(found):
            raise NortaError(
                f"The pairs {list(self.pairs)} must be one or more different pairs of different "
                "variables."
            )
        #: The positions of each pair's two variables.
        self.i, self.j = np.array(found).T
        self.maps = [model.correlation_map(*pair) for pair in self.pairs]

    def matrix(self, rho: Array) -> Array:
        """The Gaussian matrix with the free pairs set."""
        matrix = self.model.gaussian_correlation.copy()
        set_pairs(matrix, self.i, self.j, rho)
        return matrix

    def at(self, rho: Array) -> Norta:
        """The model with the free pairs set."""
        return self.model.with_gaussian(self.matrix(rho))

    def gaussian_value(self, k: int, target: float) -> float | None:
        """The Gaussian correlation that gives pair k a target, or None if it is out of reach."""
        try:
            return float(self.maps[k].inverse(target))
        except InfeasibleCorrelationError:
            return None

    def out_of_reach(self, k: int, target: float, remedy: str) -> InfeasibleCorrelationError:
        """The error for a target that pair k's marginals cannot have."""
        reason = out_of_reach(self.model.measure, target, *self.pairs[k], *self.maps[k].bounds)
        return InfeasibleCorrelationError(f"{reason} {remedy}")

    def attainable(self, k: int) -> Array:
        """The ends of pair k's range while all others stay. There the matrix turns singular."""
        i, j = self.i[k], self.j[k]
        # Floored, so that the other variables can be given even if some are redundant.
        matrix = GaussianCopula(self.model.gaussian_correlation).definite
        others = np.setdiff1d(np.arange(len(matrix)), [i, j])
        left = GaussianCopula(matrix).conditional(others.tolist()).covariance
        # The pair's correlation is what the others explain of it, plus the covariance that is left.
        # That can be anything up to the product of the deviations that are left.
        explained = matrix[i, j] - left[0, 1]
        room = np.sqrt(np.prod(np.maximum(np.diag(left), 0)))
        return self.maps[k](np.clip([explained - room, explained + room], -1, 1))
