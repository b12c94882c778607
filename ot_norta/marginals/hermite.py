"""Expansions of a law in the orthonormal Hermite polynomials h_k of its normal score."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np

from ot_norta.marginals.marginal import Marginal
from ot_norta.marginals.profile import BANDS, Profile
from ot_norta.numerics.normal import phi
from ot_norta.support.types import Array

#: The highest degree kept. Where it is not enough, pairs are integrated directly.
MAX_DEGREE = 256

_STEP = 0.25
_GRID = np.arange(-48, 49) * _STEP
_GRID_DEGREE = 96


@dataclass(frozen=True)
class Expansion:
    """(X - mean) / std = Σ c_k h_k(Z), for k from 0 to `MAX_DEGREE`."""

    coefficients: Array
    #: For each K, the square root of the share of the variance above degree K.
    remainder: Array
    #: As in `Profile`.
    error: Array
    magnitude: Array


def hermite(z: Array, weight: Array, degree: int) -> Iterator[Array]:
    """weight * h_k(z) for k from 0 to `degree`. A small weight keeps the terms from overflowing."""
    previous, current = np.zeros(z.shape), weight
    for k in range(1, degree + 2):
        yield current
        previous, current = current, (z * current - (k - 1) ** 0.5 * previous) * k**-0.5


def expand(law: Marginal) -> Expansion:
    """The expansion of a law. Raises if its variance is infinite."""
    base = law.standard_form()[0]
    if not (base.atoms or len(base.kinks)) and min(-base.reach[0], base.reach[1]) > _GRID[-1]:
        expansion = _expand_smooth(base.from_normal(_GRID))
        if expansion is not None:
            return expansion
    return expand_profile(law.profile)


def expand_profile(profile: Profile) -> Expansion:
    """By parts, c_k = ∫ h_(k-1) φ dg / √k: a plain sum over the jumps, and quadrature on the slopes."""
    z, masses = profile.increments(0.5)
    coefficients = np.zeros(MAX_DEGREE + 1)
    for start in range(0, len(z), 16384):
        part = slice(start, start + 16384)
        weight = phi(z[part]) * masses[part]
        if len(weight) < 512:
            coefficients[1:] += np.sum(list(hermite(z[part], weight, MAX_DEGREE - 1)), axis=1)
        else:
            coefficients[1:] += [term.sum() for term in hermite(z[part], weight, MAX_DEGREE - 1)]
    coefficients[1:] /= np.sqrt(np.arange(1, MAX_DEGREE + 1))
    unexplained = abs(1 - float(coefficients @ coefficients)) + 1e-15 if profile.std else 0.0
    return Expansion(
        coefficients, remainders(coefficients**2, unexplained), profile.error, profile.magnitude
    )


def expand_polynomial(coefficients: Array) -> Expansion:
    """The expansion of a polynomial given by its Hermite coefficients, scaled by its own deviation."""
    scaled = np.zeros(MAX_DEGREE + 1)
    scaled[1 : len(coefficients)] = coefficients[1:] / (np.linalg.norm(coefficients[1:]) or 1)
    return Expansion(scaled, remainders(scaled**2, 0.0), np.zeros(len(BANDS)), np.ones(len(BANDS)))


def remainders(shares: Array, unexplained: float) -> Array:
    """For each degree, the root of the variance in higher degrees and beyond the last."""
    return np.sqrt(np.append(np.cumsum(shares[:0:-1])[::-1], 0) + unexplained)


@cache
def _grid_basis() -> tuple[Array, Array, slice]:
    """The Hermite functions on a grid so wide and fine that they are orthonormal vectors."""
    wide = np.arange(-112, 113) * _STEP
    root = np.sqrt(phi(wide) * _STEP)
    inner = slice(64, 64 + len(_GRID))
    return np.array(list(hermite(wide, root, _GRID_DEGREE))), root[inner], inner


def _expand_smooth(x: Array) -> Expansion | None:
    """The trapezoid rule, which is exact to rounding for a smooth law with moderate tails.

    A kink, a steep stretch or a heavy tail leaves a residual at the nodes, and then there is no result.
    """
    basis, root, inner = _grid_basis()
    if not (np.abs(x) < 1e150).all() or x[0] == x[-1]:
        return None
    x = (x - x[len(x) // 2]) / (x[-1] - x[0])
    x -= root**2 @ x
    x /= np.linalg.norm(root * x)
    coefficients = np.zeros(MAX_DEGREE + 1)
    coefficients[1 : _GRID_DEGREE + 1] = basis[1:, inner] @ (root * x)
    residual = coefficients[: _GRID_DEGREE + 1] @ basis
    residual[inner] -= root * x
    misfit = float(np.linalg.norm(residual))
    if not misfit < 2e-11:
        return None
    error = np.zeros(len(BANDS))
    error[0] = misfit
    sizes = np.maximum(-x[44::-4], x[52::4]) + 1
    magnitude = np.append(sizes, sizes[-1] * (sizes[-1] / sizes[-2]) ** BANDS[: -len(sizes)])
    return Expansion(coefficients, remainders(coefficients**2, misfit**2), error, magnitude)
