"""Failures whose Shapley effects are known."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.stats as st
from scipy import special

import ot_norta as on


@dataclass(frozen=True)
class Case:
    model: on.Norta
    g: Callable
    probability: float
    shapley: np.ndarray
    first_order: np.ndarray | None = None
    total: np.ndarray | None = None


def indices_of(explained, count):
    """Shapley, first-order and total indices, from the share that each set explains."""
    everyone = frozenset(range(count))
    shapley = np.zeros(count)
    orders = list(itertools.permutations(range(count)))
    for order in orders:
        shares = [explained(frozenset(order[:size])) for size in range(count + 1)]
        shapley[list(order)] += np.diff(shares) / len(orders)
    first_order = [explained(frozenset([k])) for k in range(count)]
    total = [1 - explained(everyone - {k}) for k in range(count)]
    return shapley, np.array(first_order), np.array(total)


def linear_case(weights, matrix, beta, members=None):
    """A weighted sum of unit normals beyond β of its deviations. `members` groups the variables."""
    weights, matrix = np.array(weights, float), np.array(matrix, float)
    members = members or [[k] for k in range(len(weights))]
    variance = weights @ matrix @ weights
    p = special.ndtr(-beta)

    def explained(inputs):
        # Two sums that share the known variables have the correlation r, and Owen's T function
        # gives the probability that both fail.
        known = [variable for k in inputs for variable in members[k]]
        covariances = (matrix @ weights)[known]
        r = covariances @ np.linalg.solve(matrix[np.ix_(known, known)], covariances) / variance
        both = p - 2 * special.owens_t(beta, np.sqrt(max(1 - r, 0) / (1 + r)))
        return (both - p * p) / (p * (1 - p))

    model = on.Norta([st.norm()] * len(weights), matrix)
    threshold = beta * np.sqrt(variance)
    return Case(model, lambda x: threshold - x @ weights, p, *indices_of(explained, len(members)))


def cantilever(x):
    fx, fy, e, w, t, length = x.T
    return 0.066 - 4 * length**3 * np.hypot(fx / w**2, fy / t**2) / (e * w * t)


SUM = linear_case([1, 1, 1], [[1, 0, 0], [0, 1, -0.3], [0, -0.3, 1]], 4 / np.sqrt(2.4))
RARE = linear_case([3, -1, 2, 0], 0.5 ** np.abs(np.subtract.outer(range(4), range(4))), 4.753424)
#: From Demange-Chryst, Bachoc and Morio (2023). The values are simulated, and given to three
#: digits.
CANTILEVER = Case(
    on.Norta(
        {
            "Fx": on.from_moments("lognormal", 556.8, cov=0.08),
            "Fy": on.from_moments("lognormal", 453.6, cov=0.08),
            "E": on.from_moments("lognormal", 2e11, cov=0.06),
            "w": st.norm(0.062, 0.0062),
            "t": st.norm(0.0987, 0.00987),
            "L": st.norm(4.29, 0.429),
        },
        {("w", "t"): -0.55, ("w", "L"): 0.45, ("t", "L"): 0.45},
    ),
    cantilever,
    1.50e-2,
    np.array([0.146, 0.000, 0.103, 0.282, 0.254, 0.214]),
)
