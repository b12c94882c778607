"""The correlation that a copula is to give, and what every family needs in order to match it."""

from dataclasses import dataclass

import numpy as np

from ot_norta.correlation.maps.correlation_map import out_of_reach
from ot_norta.correlation.maps.measures import Measure, true_maps
from ot_norta.correlation.maps.pair_maps import BOUND_SLACK
from ot_norta.correlation.maps.ranks import mid_ranks
from ot_norta.errors import InfeasibleCorrelationError, NortaError, warn
from ot_norta.marginals.marginal import Marginal
from ot_norta.marginals.profile import Profile
from ot_norta.support.checks import about
from ot_norta.support.types import Array

#: A larger error earns a warning: it would show in the fourth decimal of the correlation.
_WARN_ABOVE = 5e-5


@dataclass(frozen=True)
class Target:
    """Named marginals, and the correlation matrix that they are to have."""

    names: tuple[str, ...]
    marginals: tuple[Marginal, ...]
    matrix: Array
    measure: Measure

    def check(self) -> None:
        """Refuse what no family can match: Kendall's tau with ties, or a pair beyond its bounds."""
        for name, law in zip(self.names, self.marginals):
            if self.measure == "kendall" and law.atoms:
                raise NortaError(
                    f"Kendall's tau is matched only for continuous marginals, and {name!r} has "
                    'atoms. Use measure="spearman".'
                )
        i, j = np.nonzero(np.triu(self.matrix, 1))
        wanted = self.matrix[i, j]
        low, high = true_maps(self.marginals, self.names, self.measure).bounds(i, j)
        beyond = (wanted < low - BOUND_SLACK) | (wanted > high + BOUND_SLACK)
        if beyond.any():
            k = np.argmax(beyond)
            first, second = self.names[i[k]], self.names[j[k]]
            message = out_of_reach(self.measure, wanted[k], first, second, low[k], high[k])
            raise InfeasibleCorrelationError(
                f"{message} No copula can change that; change the target."
            )

    def profile(self, k: int) -> Profile:
        """The function of variable k's score whose Pearson correlation is the measure."""
        law = self.marginals[k]
        return profile_of(self.names[k], mid_ranks(law) if self.measure == "spearman" else law)

    def warn_if_inexact(self, error: float, i: int, j: int) -> None:
        """Warn if a pair's correlation is matched less well than usual."""
        if not error <= _WARN_ABOVE:
            warn(
                f"Under this copula, the correlation between {self.names[i]!r} and "
                f"{self.names[j]!r} may be off by about {error:.0e}."
            )


def profile_of(name: str, law: Marginal) -> Profile:
    """A law's standardised quantile. If its variance is infinite, the error names the variable."""
    with about(f"Marginal {name!r}"):
        return law.profile
