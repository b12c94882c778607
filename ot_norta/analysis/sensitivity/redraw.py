"""Second draws of the inputs, which keep some variables and redraw the rest given those.

Everything here is in normal scores, of shape (n, d).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from ot_norta.copulas.gaussian import GaussianCopula
from ot_norta.marginals.atoms import Atoms
from ot_norta.model import Norta
from ot_norta.support.types import Array

#: Gibbs sweeps go on until they remember only this share of their start, far below the indices'
#: sampling error, or until there have been this many.
_MEMORY = 1e-4
_MOST_SWEEPS = 500
#: Keeps a probability off 0, where its score would be infinite.
_LEAST_PROBABILITY = 1e-300
#: An atom's interval of scores is open at its low end, so a draw stays this far above that.
_OPEN_END = 1e-13


@dataclass(frozen=True)
class _Cells:
    """The rows in which a variable is on an atom, and the scores that map to the atom in each."""

    rows: Array
    low: Array
    high: Array


class Redraw:
    """Pairs of draws of a model: `scores`, and `fresh` ones that are independent of those."""

    def __init__(self, model: Norta, rng: np.random.Generator) -> None:
        #: A singular matrix is floored, so that any set of variables can be given.
        self.copula = GaussianCopula(GaussianCopula(model.gaussian_correlation).definite)
        self._rng = rng
        is_correlated = np.count_nonzero(model.gaussian_correlation, axis=0) > 1
        #: Knowing an atom fixes only an interval for its score. That matters to other variables
        #: only if they are correlated with it.
        self._atoms = {
            k: law.atoms for k, law in enumerate(model.marginals) if law.atoms and is_correlated[k]
        }

    def __call__(self, scores: Array, fresh: Array, order: Array, counts: Sequence[int]) -> Array:
        """For each count, a draw that keeps the values of that many variables of `order`."""
        draws = np.empty((len(counts), *scores.shape))
        for draw, conditional in zip(draws, self.copula.nested_conditionals(order, counts)):
            known = self._within_atoms(scores[:, conditional.known], conditional.known)
            draw[:, conditional.known] = known
            draw[:, conditional.rest] = conditional.draw(known, fresh)
        return draws

    def _within_atoms(self, scores: Array, variables: Array) -> Array:
        """The scores of some variables, with those on an atom drawn again within its interval.

        For one such variable that is exact. Several take Gibbs sweeps, which start from the right
        law and have only to forget their start.
        """
        cells = {
            column: _cells(self._atoms[k], scores[:, column])
            for column, k in enumerate(variables)
            if k in self._atoms
        }
        if not cells:
            return scores
        scores = scores.copy()
        weights, stds = self.copula.marginal(variables.tolist()).full_conditionals()
        for _ in range(_count_sweeps(weights, stds, list(cells))):
            for column, cell in cells.items():
                mean = scores[cell.rows] @ weights[column]
                scores[cell.rows, column] = self._truncated_normal(mean, stds[column], cell)
        return scores

    def _truncated_normal(self, mean: Array, std: float, cell: _Cells) -> Array:
        """One draw for each row, by inversion.

        A cell above the mean is mirrored, for its digits.
        """
        side = np.where(cell.low + cell.high > 2 * mean, -1, 1)
        start = special.ndtr(side * (cell.low - mean) / std)
        end = special.ndtr(side * (cell.high - mean) / std)
        probability = start + self._rng.random(len(mean)) * (end - start)
        standard = special.ndtri(np.maximum(probability, _LEAST_PROBABILITY))
        return np.clip(mean + side * std * standard, cell.low + _OPEN_END, cell.high)


def _cells(atoms: Atoms, scores: Array) -> _Cells:
    index = np.minimum(np.searchsorted(atoms.high, scores), len(atoms) - 1)
    rows = np.flatnonzero((scores > atoms.low[index]) & (scores <= atoms.high[index]))
    return _Cells(rows, atoms.low[index[rows]], atoms.high[index[rows]])


def _count_sweeps(weights: Array, stds: Array, moving: list[int]) -> int:
    """How many sweeps over some scores it takes to forget their start.

    The slowest combination of them keeps about the largest eigenvalue of their partial correlations
    at each sweep.
    """
    partial_correlations = weights * stds / stds[:, None]
    rate = np.linalg.eigvalsh(partial_correlations[np.ix_(moving, moving)])[-1]
    if rate < _MEMORY:
        return 1
    return min(math.ceil(math.log(_MEMORY) / math.log(rate)), _MOST_SWEEPS)
