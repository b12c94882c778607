"""The result of `reliability`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ot_norta.model import Norta
from ot_norta.sampling.joint import JointLaw
from ot_norta.support.tables import Printable, Table
from ot_norta.support.types import Array, OpenTURNSObject

#: Importance factors that agree to this many decimals are listed in the order of the variables.
_TIE_DECIMALS = 6


@dataclass(frozen=True, repr=False, eq=False)
class Reliability(Printable):
    """A failure probability. What a method does not give is None.

    Attributes
    ----------
    method : str
    probability : float
    beta : float
        -Φ⁻¹(probability), which is negative if failure is the likelier outcome.
    calls : int
    result
        OpenTURNS' own result. That of a simulation refers to standard space. So does that of SORM
        where OpenTURNS cannot differentiate the joint's transform, as with a constant or a Student
        copula.
    interval : (float, float)
    standard_error : float
        Of the probability, from simulation.
    design_point : dict
        The most likely failure, by name.
    importance_factors : dict
        The squares of g's slopes along the variables' normal scores, scaled to sum to 1. They do
        not depend on the order of the variables.
    """

    method: str
    probability: float
    beta: float
    calls: int
    result: OpenTURNSObject
    interval: tuple[float, float] | None = None
    standard_error: float | None = None
    design_point: Mapping[str, float] | None = None
    importance_factors: Mapping[str, float] | None = None
    _law: JointLaw | None = field(default=None, kw_only=True)
    _gaussian_gradient: Array | None = field(default=None, kw_only=True)

    @cached_property
    def correlation_gradient(self) -> Array | None:
        """How FORM's β moves with each pair's correlation, in the model's measure.

        It is a (d, d) array for FORM and SORM under a Gaussian copula. Both of a pair's entries are
        taken to change together.
        """
        if not isinstance(self._law, Norta) or self._gaussian_gradient is None:
            return None
        # The chain rule. A pair with a constant has a slope of 0, and cannot move β.
        slopes = self._law.correlation_slopes()
        gradient = self._gaussian_gradient / np.where(slopes > 0, slopes, np.inf)
        np.fill_diagonal(gradient, 0)
        return gradient

    def _table(self) -> Table:
        title = (
            f"Reliability by {self.method!r}: "
            f"beta {self.beta:.6g}, probability {self.probability:.6g}, {self.calls:,} calls"
        )
        if self.design_point is None or self.importance_factors is None:
            row = (self.probability, self.standard_error, self.interval)
            return Table(title, ("probability", "standard error", "interval"), [row])
        importance = self.importance_factors
        names = sorted(importance, key=lambda name: -round(importance[name], _TIE_DECIMALS))
        rows = [(name, self.design_point[name], importance[name]) for name in names]
        return Table(title, ("variable", "design point", "importance"), rows)


def gaussian_gradient(result: Reliability) -> Array:
    """How β moves with each pair's Gaussian correlation, for a result of FORM."""
    assert result._gaussian_gradient is not None
    return result._gaussian_gradient
