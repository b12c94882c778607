"""Second draws of the inputs that keep some variables as they were and redraw the rest given those."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg, special

from ot_norta.model import Norta
from ot_norta.support.types import Array


class Redraw:
    """Works on normal scores (n, d). `fresh` is an independent draw of the same law as `z`."""

    def __init__(self, model: Norta, rng: np.random.Generator) -> None:
        self.matrix, self._laws, self._rng = model._law.gaussian.definite, model.marginals, rng
        linked = np.count_nonzero(model.gaussian_correlation, axis=0) > 1
        self._tied = {k for k, law in enumerate(self._laws) if law.atoms and linked[k]}

    def __call__(self, z: Array, fresh: Array, order: Array, counts: Sequence[int]) -> Array:
        """For each count, the scores that keep the first `count` variables of `order`."""
        factor = np.linalg.cholesky(self.matrix[np.ix_(order, order)])
        results = np.empty((len(counts), *z.shape))
        steps = linalg.solve_triangular(factor, (z - fresh)[:, order].T, lower=True)
        for result, count in zip(results, counts):
            kept, known = order[:count], z[:, order[:count]]
            if self._tied.intersection(kept):
                known = self._within_atoms(known, kept)
                steps = linalg.solve_triangular(
                    factor[:count, :count], (known - fresh[:, kept]).T, lower=True
                )
            result[:, kept] = known
            result[:, order[count:]] = (
                fresh[:, order[count:]] + (factor[count:, :count] @ steps[:count]).T
            )
        return results

    def _within_atoms(self, z: Array, kept: Array) -> Array:
        """Knowing an atom fixes only an interval for its score, so the score is drawn again within it.

        For one such variable that is exact. Several take Gibbs sweeps, which start from the right law
        and run until they have forgotten their start to 1e-4.
        """
        z, precision = z.copy(), np.linalg.inv(self.matrix[np.ix_(kept, kept)])
        columns = [c for c, k in enumerate(kept) if k in self._tied]
        cells = {}
        for c in columns:
            atoms = self._laws[kept[c]].atoms
            index = np.minimum(np.searchsorted(atoms.high, z[:, c]), len(atoms) - 1)
            rows = np.flatnonzero((z[:, c] > atoms.low[index]) & (z[:, c] <= atoms.high[index]))
            cells[c] = rows, atoms.low[index[rows]], atoms.high[index[rows]]
        scale = 1 / np.sqrt(np.diag(precision))
        rate = (
            1
            - np.linalg.eigvalsh((precision * np.outer(scale, scale))[np.ix_(columns, columns)])[0]
        )
        for _ in range(1 if rate < 1e-4 else int(min(np.ceil(np.log(1e-4) / np.log(rate)), 500))):
            for c, (rows, low, high) in cells.items():
                mean = z[rows, c] - z[rows] @ precision[c] * scale[c] ** 2
                side = np.where(low + high > 2 * mean, -1, 1)
                ends = special.ndtr(side * (np.array([low, high]) - mean) / scale[c])
                share = np.maximum(
                    ends[0] + self._rng.random(len(rows)) * (ends[1] - ends[0]), 1e-300
                )
                z[rows, c] = np.clip(
                    mean + side * scale[c] * special.ndtri(share), low + 1e-13, high
                )
        return z
