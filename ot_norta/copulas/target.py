"""The correlation that a copula is to give."""

from dataclasses import dataclass

from ot_norta.correlation.maps.measures import Measure
from ot_norta.marginals.marginal import Marginal
from ot_norta.support.types import Array


@dataclass(frozen=True)
class Target:
    """Named marginals, and the correlation matrix that they are to have."""

    names: tuple[str, ...]
    marginals: tuple[Marginal, ...]
    matrix: Array
    measure: Measure
