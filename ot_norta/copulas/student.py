"""The Student copula: that of T = L S, with S spherical and L Lᵀ the shape matrix.

Its variables stay dependent in both tails, even where they are uncorrelated.
"""

from collections.abc import Sequence

import numpy as np
from scipy import linalg, special

from ot_norta.copulas.copula import Copula
from ot_norta.copulas.gaussian import EXPORT_FLOOR
from ot_norta.copulas.target import Target, profile_of
from ot_norta.correlation.maps.student import StudentMaps
from ot_norta.errors import InfeasibleCorrelationError
from ot_norta.marginals.families import Family
from ot_norta.marginals.marginal import Marginal
from ot_norta.numerics.definite import floored, is_valid, least_eigenvalue
from ot_norta.numerics.normal import normal_score, student_scores
from ot_norta.numerics.pairs import set_pairs
from ot_norta.support.types import Array

#: The degrees of freedom must exceed this. It admits 1, at which the squared radius of the rarest
#: point is still a float.
LEAST_DF = 0.99
#: The rarest radius. At one degree of freedom, its square is about 1 / probability², or 1e300.
_LEAST_TAIL = 1e-150
#: Keeps a divisor off zero.
_TINY = 1e-300


class StudentCopula(Copula):
    """The copula of a positive definite shape matrix and `df` degrees of freedom.

    A standard normal point becomes a spherical Student one by moving along its ray, to the radius
    that has the same probability. That keeps directions, as FORM needs.
    """

    family = "student"

    def __init__(self, matrix: Array, df: float) -> None:
        self.matrix = matrix
        self.df = df
        self.dimension = len(matrix)
        self._factor = np.linalg.cholesky(matrix)
        # The squared radius is df B / (1 - B), with B a beta variable. Each of B and 1 - B is taken
        # from its own law, so that neither loses digits by a subtraction.
        self._share = Family("beta", (self.dimension / 2, df / 2))
        self._complement = Family("beta", (df / 2, self.dimension / 2))

    def to_spherical(self, u: Array) -> Array:
        """The spherical Student points S of standard normal ones."""
        square = np.maximum(np.sum(u * u, axis=1), _TINY)
        below = special.chdtr(self.dimension, square)
        above = np.maximum(special.chdtrc(self.dimension, square), _LEAST_TAIL)
        radius_score = normal_score(below, above)
        share = self._share.from_normal(radius_score)
        complement = np.maximum(self._complement.from_normal(-radius_score), _TINY)
        return u * np.sqrt(self.df * share / complement / square)[:, None]

    def to_scores(self, u: Array) -> Array:
        return student_scores(self.to_spherical(u) @ self._factor.T, self.df)

    def to_standard(self, scores: Array) -> Array:
        spherical = self._whitened(self._student_values(scores))
        square = np.maximum(np.sum(spherical**2, axis=1), _TINY)
        below = self._share.cdf(square / (self.df + square))
        above = self._complement.cdf(self.df / (self.df + square))
        normal_square = Family("chi2", (self.dimension,)).from_normal(normal_score(below, above))
        return spherical * np.sqrt(normal_square / square)[:, None]

    def log_density(self, scores: Array) -> Array:
        # The multivariate Student density over the product of the univariate ones.
        values = self._student_values(scores)
        square = np.sum(self._whitened(values) ** 2, axis=1)
        joint = self._log_spherical_density(square, self.dimension)
        joint -= np.log(np.diag(self._factor)).sum()
        return joint - self._log_spherical_density(values**2, 1).sum(axis=1)

    def plane_index(self, u: Array) -> float:
        # The plane is laid among the spherical points, each coordinate of which has Student's law.
        return float(student_scores(np.linalg.norm(self.to_spherical(u[None]), axis=1), self.df)[0])

    def marginal(self, variables: Sequence[int]) -> "StudentCopula":
        return StudentCopula(self.matrix[np.ix_(variables, variables)], self.df)

    def pearson_correlation(self, names: Sequence[str], marginals: Sequence[Marginal]) -> Array:
        maps = StudentMaps([profile_of(*variable) for variable in zip(names, marginals)], self.df)
        i, j = np.triu_indices(self.dimension, 1)
        correlation = np.eye(self.dimension)
        set_pairs(correlation, i, j, maps.evaluate(i, j, self.matrix[i, j]))
        return correlation

    def _student_values(self, scores: Array) -> Array:
        return Family("t", (self.df,)).from_normal(scores)

    def _whitened(self, values: Array) -> Array:
        return linalg.solve_triangular(self._factor, values.T, lower=True, check_finite=False).T

    def _log_spherical_density(self, square: Array, dimension: int) -> Array:
        """That of a spherical Student law, at a squared radius."""
        power = (self.df + dimension) / 2
        constant = special.gammaln(power) - special.gammaln(self.df / 2)
        constant -= dimension / 2 * np.log(np.pi * self.df)
        return constant - power * np.log1p(square / self.df)


def matching_student(target: Target, df: float) -> StudentCopula:
    """The Student copula that gives a target."""
    if target.measure == "kendall":
        # Under any elliptical copula, tau is (2/π) asin of the shape matrix's entry.
        shape = np.sin(np.pi / 2 * target.matrix)
    else:
        shape = _solve_pairs(target, df)
    if not is_valid(shape):
        raise _indefinite(target, shape)
    return StudentCopula(floored(shape, EXPORT_FLOOR), df)


def _solve_pairs(target: Target, df: float) -> Array:
    """The shape matrix, entry by entry. A target of 0 is solved too: skewed laws need an offset."""
    d = len(target.names)
    shape = np.eye(d)
    varies = np.array([not law.constant for law in target.marginals])
    i, j = np.nonzero(np.triu(np.outer(varies, varies), 1))
    if len(i):
        maps = StudentMaps([target.profile(k) for k in range(d)], df)
        entries, errors = maps.solve(i, j, target.matrix[i, j])
        set_pairs(shape, i, j, entries)
        worst = errors.argmax()
        target.warn_if_inexact(errors[worst], i[worst], j[worst])
    return shape


def _indefinite(target: Target, shape: Array) -> InfeasibleCorrelationError:
    subject = "The target matrix"
    if is_valid(target.matrix):
        subject = "The target is valid, but the shape matrix that it needs"
    return InfeasibleCorrelationError(
        f"{subject} is not positive semidefinite (the shape matrix has the eigenvalue "
        f"{least_eigenvalue(shape):.3g}), so no Student copula gives it. Weaken the correlations."
    )
