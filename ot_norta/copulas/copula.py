"""The interface through which the rest of the project sees the dependence between variables."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from ot_norta.errors import NortaError
from ot_norta.marginals.marginal import Marginal
from ot_norta.support.types import Array

#: It balances the truncation and the rounding of a central difference, near 1e-9.
_DIFFERENCE_STEP = 1e-4


class Conditional(ABC):
    """The law of some of a copula's scores, given the others.

    Attributes
    ----------
    known : ndarray of int
        The variables whose scores are given, in the order of the columns of `known_scores`.
    rest : ndarray of int
        The other variables, in the order of the columns of the results.
    """

    known: Array
    rest: Array

    @abstractmethod
    def draw(self, known_scores: Array, fresh: Array) -> Array:
        """Draw the other scores once for each row.

        Parameters
        ----------
        known_scores : ndarray of shape (n, len(known))
        fresh : ndarray of shape (n, d)
            The source of randomness: independent draws of all scores from the whole copula.

        Returns
        -------
        ndarray of shape (n, len(rest))
        """

    @abstractmethod
    def log_probability(self, known_scores: Array, low: Array, high: Array) -> Array:
        """The probability that the other scores lie in a box, for each row.

        Parameters
        ----------
        known_scores : ndarray of shape (n, len(known))
        low, high : ndarray of shape (n, len(rest))

        Returns
        -------
        ndarray of shape (n,)
            log P(low < Z <= high).
        """


class Copula(ABC):
    """The dependence between d variables, seen in their normal scores z = Φ⁻¹(F(x)).

    Scores keep their digits in the upper tail, where probabilities round to 1. All points are
    (n, d) float arrays. A copula does not change.

    Attributes
    ----------
    family : str
        Such as ``"gaussian"``.
    dimension : int
    """

    family: str
    dimension: int

    def __repr__(self) -> str:
        return f"{self.family} copula of {self.dimension} variables"

    @abstractmethod
    def to_scores(self, u: Array) -> Array:
        """Map independent standard normal points to normal scores that have this copula.

        Returns
        -------
        ndarray of shape (n, d)
            A new array.
        """

    @abstractmethod
    def to_standard(self, scores: Array) -> Array:
        """The inverse of `to_scores`.

        Returns
        -------
        ndarray of shape (n, d)
        """

    @abstractmethod
    def log_density(self, scores: Array) -> Array:
        """The copula's density c at the probabilities Φ(z). Under independence it is 1.

        Returns
        -------
        ndarray of shape (n,)
            log c.
        """

    @abstractmethod
    def marginal(self, variables: Sequence[int]) -> "Copula":
        """The dependence between some of the variables, given by position.

        Returns
        -------
        Copula
            Of those variables, in the order given.
        """

    @property
    def redundant_variable(self) -> int | None:
        """The first variable that is a function of those before it, if there is one.

        Such a copula has neither `to_standard` nor `log_density`.
        """
        return None

    def slopes_in_standard(self, u: Array, by_score: Array) -> Array:
        """Turn a function's slopes along the scores into those along u, at one point.

        Returns
        -------
        ndarray of shape (d,)
            By the chain rule. By default `to_scores` is differentiated by central differences.
        """
        steps = _DIFFERENCE_STEP * np.eye(self.dimension)
        up, down = np.split(self.to_scores(u + np.vstack([steps, -steps])), 2)
        return (up - down) @ by_score / (2 * _DIFFERENCE_STEP)

    def plane_index(self, u: Array) -> float:
        """-Φ⁻¹ of the probability beyond the plane that FORM lays through a design point u.

        Returns
        -------
        float
            The length of u, unless the family has a standard space of its own in which the plane is
            laid.
        """
        return float(np.linalg.norm(u))

    def conditional(self, known: Sequence[int]) -> Conditional:
        """Condition on the scores of some variables, given by position. Not every family can.

        Returns
        -------
        Conditional
        """
        raise NortaError(
            f"A {self.family} copula gives no conditional laws or probabilities of a box. "
            "Use a Norta, or estimate them from the sample law.from_standard(u), with u "
            "independent standard normal points."
        )

    def pearson_correlation(self, names: Sequence[str], marginals: Sequence[Marginal]) -> Array:
        """The correlation that marginals have under this copula. `names` are for messages.

        Returns
        -------
        ndarray of shape (d, d)
        """
        raise NortaError(
            f"The Pearson correlation under a {self.family} copula cannot be computed. "
            "Estimate it from the sample law.from_standard(u), with u independent standard normal "
            "points."
        )
