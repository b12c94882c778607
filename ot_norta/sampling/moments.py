"""Mixed moments E[Π X_i^k_i] of the joint law, which chaospy builds its expansions from.

With δ the least eigenvalue of the variables' Gaussian matrix, Z = Y + √δ E for independent E. Each
factor is averaged over its own E first. That makes it smooth even if the law has atoms or kinks, and
leaves an integral over Y of one dimension fewer.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache

import numpy as np
from scipy import interpolate, special
from scipy.stats import qmc

from ot_norta.errors import warn
from ot_norta.numerics.definite import blocks
from ot_norta.numerics.normal import MAX_SCORE, phi
from ot_norta.numerics.quadrature import spread_on_grid
from ot_norta.sampling.joint import JointLaw
from ot_norta.support.checks import about, listing
from ot_norta.support.types import Array

_STEP = 1 / 32
_HALF = int(MAX_SCORE / _STEP) + 4
_GRID = np.arange(-_HALF, _HALF + 1) * _STEP
#: Relative to the moment, or to 1 for a small one.
_TOLERANCE, _WARN_ABOVE = 1e-10, 1e-5
_MOST_NODES = 300_000


class Moments:
    """A callable from exponents to the raw moment. `pearson` gives the exact correlation matrix."""

    def __init__(self, law: JointLaw, pearson: Callable[[], Array]) -> None:
        self._law, self._pearson = law, pearson
        self._known: dict[tuple[tuple[int, int], ...], float] = {}
        self._scales: dict[int, tuple[float, float]] = {}
        self._factors: dict[tuple[int, int, float], Callable[[Array], Array]] = {}

    def __reduce__(self) -> tuple[type, tuple[JointLaw, Callable[[], Array]]]:
        return type(self), (self._law, self._pearson)

    def __call__(self, exponents: Sequence[int]) -> float:
        used = [(k, power) for k, power in enumerate(exponents) if power]
        if len(used) == 1 and used[0][1] == 1:
            return self._scale(used[0][0])[0]
        # Raw moments are summed from standardised ones, so that they agree to the last digits and the
        # variance that chaospy takes from them survives a large mean.
        terms = []
        for orders in itertools.product(*(range(power + 1) for _, power in used)):
            weight = math.prod(
                math.comb(power, order)
                * self._scale(k)[0] ** (power - order)
                * self._scale(k)[1] ** order
                for (k, power), order in zip(used, orders)
            )
            if weight:
                terms.append(
                    weight
                    * self._standard(
                        tuple((k, order) for (k, _), order in zip(used, orders) if order)
                    )
                )
        return math.fsum(terms)

    def _scale(self, k: int) -> tuple[float, float]:
        if k not in self._scales:
            with about(f"Marginal {self._law.names[k]!r}"):
                profile = self._law.laws[k].profile
            self._scales[k] = profile.mean, profile.std
        return self._scales[k]

    def _standard(self, powers: tuple[tuple[int, int], ...]) -> float:
        if powers not in self._known:
            self._known[powers] = self._compute(powers) if powers else 1.0
        return self._known[powers]

    def _compute(self, powers: tuple[tuple[int, int], ...]) -> float:
        variables, orders = [k for k, _ in powers], [order for _, order in powers]
        if len(powers) == 1:
            return (
                orders[0] - 1.0
                if orders[0] <= 2
                else self._law.laws[variables[0]].moment(orders[0], *self._scale(variables[0]))
            )
        if orders == [1, 1]:
            return float(self._pearson()[variables[0], variables[1]])
        matrix = self._law.gaussian.matrix[np.ix_(variables, variables)]
        groups = blocks(matrix != 0)
        if len(groups) > 1:
            return math.prod(self._standard(tuple(powers[k] for k in group)) for group in groups)
        values, vectors = np.linalg.eigh(matrix)
        noise = values[0] if values[0] > (3 * _STEP) ** 2 else 0.0
        keep = values - noise > 1e-14
        axes = vectors[:, keep] * np.sqrt(values[keep] - noise)
        factors = [self._factor(k, order, noise) for k, order in powers]
        result, error = np.nan, np.inf
        for nodes, weights in _rules(int(keep.sum())):
            previous, result = (
                result,
                float(weights @ np.prod([f(y) for f, y in zip(factors, axes @ nodes)], axis=0)),
            )
            error = abs(result - previous) / max(abs(result), 1)
            if error < _TOLERANCE:
                break
        if not error < _WARN_ABOVE:
            names = listing([self._law.names[k] for k in variables])
            warn(
                f"The moment of orders {tuple(orders)} in {names} is accurate only to about {error:.0e}. "
                "For a surrogate of many variables or a high degree, use ot_norta.chaos, which needs no moments."
            )
        return result

    def _factor(self, k: int, order: int, noise: float) -> Callable[[Array], Array]:
        """y → E[g(y + √noise E)^order], with g the standardised quantile."""
        law, (mean, std) = self._law.laws[k], self._scale(k)
        z, weights, values = law.powers(order, mean, std)
        if not noise:
            return lambda y: ((self._law.quantiles.fast[k](y) - mean) / std) ** order
        if (k, order, noise) not in self._factors:
            if len(self._factors) > 256:
                self._factors.clear()
            reach = int(min(24 * np.sqrt(noise), MAX_SCORE) / _STEP)
            kernel = phi(np.arange(-reach, reach + 1) * _STEP / np.sqrt(noise)) / np.sqrt(noise)
            blurred = np.convolve(
                spread_on_grid(z, weights * values, _STEP, _HALF), kernel, mode="same"
            )
            self._factors[k, order, noise] = _interpolant(blurred)
        return self._factors[k, order, noise]


def _interpolant(values: Array) -> Callable[[Array], Array]:
    """Local cubics. A spline would carry rounding from a huge tail into the bulk."""
    slopes = np.convolve(values, np.array([1, -9, 45, 0, -45, 9, -1]) / (60 * _STEP), mode="same")
    curve = interpolate.CubicHermiteSpline(_GRID, values, slopes)
    return lambda y: curve(np.clip(y, -MAX_SCORE, MAX_SCORE))


def _rules(dimension: int) -> Iterator[tuple[Array, Array]]:
    """Ever finer rules for a standard normal vector."""
    if dimension > 6:
        yield from (_quasi_random(dimension, power) for power in (16, 18))
        return
    counts = (5, 7, 8, 10, 12, 16, 22, 32, 48, 64, 128, 256, 512)
    yield from (_gauss(dimension, count) for count in counts if count**dimension <= _MOST_NODES)


@cache
def _gauss(dimension: int, count: int) -> tuple[Array, Array]:
    nodes, weights = special.roots_hermitenorm(count)
    index = np.indices((count,) * dimension).reshape(dimension, -1)
    products = np.prod((weights / weights.sum())[index], axis=0)
    return nodes[index[:, products > 1e-60]], products[products > 1e-60]


def _quasi_random(dimension: int, power: int) -> tuple[Array, Array]:
    points = qmc.Sobol(dimension, rng=power).random_base2(power) + 2.0**-31
    return special.ndtri(points).T, np.full(2**power, 2.0**-power)
