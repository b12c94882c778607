"""How a result moves along correlations."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ot_norta.analysis.dependence.quantity import Quantity, Statistic, gathered, interval_cell
from ot_norta.analysis.dependence.variation import Variation
from ot_norta.analysis.space import gaussian_model
from ot_norta.correlation.maps.correlation_map import out_of_reach
from ot_norta.errors import InfeasibleCorrelationError, NortaError
from ot_norta.numerics.definite import is_valid
from ot_norta.runs.evaluator import Function
from ot_norta.support.checks import about, as_correlations, check_count
from ot_norta.support.tables import Printable, Table
from ot_norta.support.types import Array, Seed


@dataclass(frozen=True, repr=False, eq=False)
class Sweep(Printable):
    """One statistic at several values of some correlations.

    Attributes
    ----------
    pairs : tuple of (str, str)
    correlations : ndarray of shape (points, pairs)
    values : ndarray of shape (points,)
    interval : (ndarray, ndarray)
        NaN for FORM and SORM.
    results : tuple
        Each point's `reliability` or `propagate` result.
    skipped : ndarray of shape (others, pairs)
        The combinations of a grid that make no valid matrix.
    """

    statistic: str
    pairs: tuple[tuple[str, str], ...]
    correlations: Array
    values: Array
    interval: tuple[Array, Array]
    results: tuple[Any, ...]
    skipped: Array

    def _table(self) -> Table:
        rows = [
            (*point, value, interval_cell(low, high))
            for point, value, low, high in zip(self.correlations, self.values, *self.interval)
        ]
        notes = [f"{len(self.skipped)} combinations make no valid matrix and are left out."] * bool(
            len(self.skipped)
        )
        return Table(
            f"The {self.statistic} along the correlation",
            (*(", ".join(pair) for pair in self.pairs), self.statistic, "interval"),
            rows,
            notes,
        )


def sweep(
    model: Any,
    f: Function,
    correlations: Any,
    *,
    statistic: Statistic = "probability",
    points: int = 11,
    rng: Seed = None,
    **options: Any,
) -> Sweep:
    """A failure probability or an output statistic along one correlation, or on a grid of several.

    The marginals are fitted once, and every point uses the same random numbers.

    Parameters
    ----------
    model : Norta
    f : callable or ``ot.Function``
    correlations : pair, list of pairs, or mapping from pair to values
        A pair without values runs over the range that it can have while all others stay as they are,
        less 1% at each end.
    statistic, rng
        As for `compare_copulas`.
    points : int
        The number of values for a pair that has none given.
    **options
        For `reliability` or `propagate`.

    Examples
    --------
    >>> import ot_norta as on, scipy.stats as st
    >>> model = on.Norta({"R": st.norm(5, 1), "S": st.norm(2, 1)}, 0)
    >>> sweep(model, lambda x: x[:, 0] - x[:, 1], {("R", "S"): [-0.5, 0, 0.5]}, statistic="beta").values.round(4)
    array([1.7321, 2.1213, 3.    ])
    """
    if not isinstance(correlations, Mapping):
        if not isinstance(correlations, tuple | list):
            raise NortaError(
                f"correlations={correlations!r} must be a pair such as ('R', 'S'), or map pairs to values."
            )
        several = all(isinstance(each, tuple | list) for each in correlations)
        correlations = dict.fromkeys(map(tuple, correlations) if several else [tuple(correlations)])
    free = Variation(gaussian_model(model, "sweep"), correlations)
    quantity, points = Quantity(f, statistic, rng, options), check_count("points", points, 2)
    axes = [_axis(free, k, given, points) for k, given in enumerate(correlations.values())]
    grid = np.array(list(itertools.product(*axes)))  # by point, pair, and target or Gaussian value
    valid = np.array([is_valid(free.matrix(rho)) for rho in grid[:, :, 1]])
    if not valid.any() or (len(axes) == 1 and not valid.all()):
        low, high = _attainable(free, 0)
        raise InfeasibleCorrelationError(
            f"The correlations {grid[~valid][0, :, 0].tolist()} make no valid matrix with the others, which "
            f"leave {free.pairs[0]} "
            f"the range {low:.6g} to {high:.6g}. Sweep within that, or change the others too."
        )
    labels = [", ".join(f"{value:.3g}" for value in point) for point in grid[valid, :, 0]]
    outcomes = []
    for label, rho in zip(labels, grid[valid, :, 1]):
        with about(f"At the correlation {label}"):
            outcomes.append(quantity(free.at(rho)))
    return Sweep(
        quantity.label,
        free.pairs,
        grid[valid, :, 0],
        *gathered(outcomes, labels),
        grid[~valid, :, 0],
    )


def _attainable(free: Variation, k: int) -> Array:
    """The ends of one pair's range, at which the matrix turns singular."""
    matrix, i, j = free.model._law.gaussian.definite, free.i[k], free.j[k]
    others = np.setdiff1d(np.arange(len(matrix)), [i, j])
    links = matrix[np.ix_(others, [i, j])]
    explained = links.T @ np.linalg.solve(matrix[np.ix_(others, others)], links)
    ends = explained[0, 1] + np.array([-1, 1]) * np.sqrt(
        np.prod(np.maximum(1 - np.diag(explained), 0))
    )
    return free.maps.evaluate(*free.of_pair(k, 2), np.clip(ends, -1, 1)).value


def _axis(free: Variation, k: int, given: Any, points: int) -> Array:
    """Rows of a target and its Gaussian value."""
    if given is None:
        low, high = _attainable(free, k)
        targets = low + (high - low) * np.linspace(0.01, 0.99, points)
    else:
        targets = as_correlations(f"The correlation of {free.pairs[k]}", given).ravel()
        check_count(f"The number of values for {free.pairs[k]}", len(targets))
    solution = free.maps.solve(*free.of_pair(k, len(targets)), targets)
    beyond = solution.out_of_reach(targets)
    if beyond.any():
        low, high = (end[0] for end in free.maps.bounds(*free.of_pair(k, 1)))
        raise InfeasibleCorrelationError(
            f"{out_of_reach(free.model.measure, targets[beyond][0], *free.pairs[k], low, high)} Sweep within that."
        )
    return np.column_stack([targets, solution.rho])
