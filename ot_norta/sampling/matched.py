"""Samples of a model that have the target correlation themselves."""

import numpy as np
from scipy import optimize

from ot_norta.correlation.estimate import pairwise_correlation, standardised
from ot_norta.correlation.maps.measures import Measure
from ot_norta.correlation.matrices.nearest_correlation import plain
from ot_norta.errors import NortaError
from ot_norta.numerics.definite import floored
from ot_norta.numerics.designs import normal_stream
from ot_norta.sampling.classical import whitened
from ot_norta.sampling.joint import JointLaw
from ot_norta.sampling.quantiles import Quantiles
from ot_norta.sampling.reorder import check_sample, reorder_named, warn_if_missed
from ot_norta.support.types import Array

MATCHED_METHODS = ("matched", "lurie-goldberg", "lurie-goldberg-modified")


def matched_sample(
    law: JointLaw, target: Array, measure: Measure, n: int, method: str, rng: np.random.Generator
) -> Array:
    """n rows by one of `MATCHED_METHODS`."""
    sample = np.tile([each.support[0] for each in law.laws], (n, 1))
    free = np.flatnonzero([not each.constant for each in law.laws])
    if not len(free):
        return sample
    names, quantiles, where = (
        [law.names[k] for k in free.tolist()],
        Quantiles([law.laws[k] for k in free]),
        np.ix_(free, free),
    )
    target = target[where]
    if method == "matched":
        if measure == "kendall":
            raise NortaError(
                'method="matched" reorders to a Pearson or Spearman target. For Kendall, use "lurie-goldberg".'
            )
        values = quantiles(normal_stream("lhs", n, len(free), rng)(n).T.copy(), n).T
        sample[:, free] = reorder_named(values, names, target, "auto", measure, None, rng).sample
        return sample
    u = rng.standard_normal((n, len(free)))
    check_sample(u, names, len(free))
    # The modified form tunes the factor on draws freed of sampling error, and applies it to the raw ones.
    search = _LurieGoldberg(
        quantiles, u if method == "lurie-goldberg" else whitened(u), target, measure
    )
    factor = search.run(law.gaussian.matrix[where])
    check_sample(search.values(factor), names, 1)
    limit = (
        0.01 if method == "lurie-goldberg" else max(0.01, n**-0.5)
    )  # the sampling error that it keeps anyway
    warn_if_missed(
        names,
        target,
        target - search.errors(factor),
        limit,
        lambda *_: 'Use more rows, or method="matched".',
    )
    sample[:, free] = quantiles(factor @ u.T).T
    return sample


class _LurieGoldberg:
    """Lurie and Goldberg (1994), section II: the factor L for which fixed draws come nearest to the target."""

    def __init__(self, quantiles: Quantiles, u: Array, target: Array, measure: Measure) -> None:
        self.quantiles, self.u, self.target, self.measure = quantiles, u, target, measure

    def values(self, factor: Array, shift: float = 0.0) -> Array:
        return self.quantiles(factor @ self.u.T + shift, 100 * len(self.u)).T

    def errors(self, factor: Array) -> Array:
        with np.errstate(invalid="ignore"):  # a column of rare events may come out constant
            return self.target - np.nan_to_num(
                pairwise_correlation(self.values(factor), self.measure)
            )

    def run(self, matrix: Array) -> Array:
        # Feeding the error back into the Gaussian matrix needs no derivative, so it serves atoms and ranks too.
        factor = np.linalg.cholesky(floored(matrix, 1e-10))
        errors, length = self.errors(factor), 1.0
        for _ in range(100):
            if np.abs(errors).max() < 1e-10 or length < 1e-3:
                break
            moved = factor @ factor.T + length * errors
            np.fill_diagonal(moved, 1)
            trial = np.linalg.cholesky(plain(moved, 1e-10)[0])
            trial_errors = self.errors(trial)
            if np.sum(trial_errors**2) < np.sum(errors**2):
                factor, errors, length = trial, trial_errors, min(1.5 * length, 1)
            else:
                length /= 2
        if (
            np.abs(errors).max() > 1e-9
            and self.measure == "pearson"
            and not any(law.atoms for law in self.quantiles.laws)
        ):
            start = factor[np.tril_indices(len(factor))]
            found = optimize.minimize(
                self._objective,
                start,
                jac=True,
                method="L-BFGS-B",
                options={"ftol": 1e-18, "gtol": 1e-11, "maxiter": 500},
            )
            factor = self._factor(found.x)[0]
        return factor

    def _factor(self, entries: Array) -> tuple[Array, Array]:
        rows = np.zeros(self.target.shape)
        rows[np.tril_indices(len(rows))] = entries
        lengths = np.linalg.norm(rows, axis=1, keepdims=True)
        return rows / lengths, lengths

    def _objective(self, entries: Array) -> tuple[float, Array]:
        """The squared distance, and its gradient back through the standardising, the quantiles and the unit rows."""
        factor, lengths = self._factor(entries)
        values = self.values(factor)
        scores = standardised(values, "pearson")
        errors = scores.T @ scores - self.target
        pull = 4 * scores @ errors
        pull = (pull - scores * np.sum(pull * scores, axis=0)) / (
            values.std(axis=0) * np.sqrt(len(values))
        )
        gradient = (
            pull * (self.values(factor, 1e-4) - self.values(factor, -1e-4)) / 2e-4
        ).T @ self.u
        gradient = (gradient - factor * np.sum(gradient * factor, axis=1, keepdims=True)) / lengths
        return float(np.sum(errors**2)), gradient[np.tril_indices(len(factor))]
