"""A ``chaospy.Nataf`` with moments, an exact density, unclipped tails and true atoms."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ot_norta.marginals.marginal import Marginal
from ot_norta.numerics.normal import log_phi
from ot_norta.support.types import Array
from ot_norta_adapters.chaospy.laws_in import cp, finite_range, write

#: The largest standard normal value that a float probability can express.
_U_MAX = 8.3


class CorrelatedNataf(cp.Nataf):
    """The joint law, in chaospy's conventions: points are (d, n) arrays.

    `quantile` maps a variable's number and scores to its values, `moment` maps exponents to the raw
    moment, and `logpdf` takes (n, d) points.
    """

    def __init__(
        self,
        marginals: Sequence[Marginal],
        correlation: Array,
        quantile: Callable[[int, Array], Array],
        moment: Callable[[tuple[int, ...]], float],
        logpdf: Callable[[Array], Array],
    ) -> None:
        super().__init__(cp.J(*[write(law) for law in marginals]), correlation)
        self._laws, self._quantile, self._moment, self._logpdf = marginals, quantile, moment, logpdf
        self._factor = np.linalg.cholesky(correlation)
        self._ranges = [finite_range(law) for law in marginals]

    def __getitem__(self, index: Any) -> Any:
        # chaospy's own item cannot be evaluated without the variables before it.
        return (
            self._parameters["dist"][index]
            if isinstance(index, int | np.integer)
            else super().__getitem__(index)
        )

    def pdf(
        self,
        x_data: ArrayLike,
        decompose: bool = False,
        allow_approx: bool = True,
        step_size: float = 0,
    ) -> Array:
        """The density, which for a variable on an atom is its mass."""
        if decompose or not any(law.atoms for law in self._laws):
            return super().pdf(x_data, decompose=decompose)
        x = np.asarray(x_data, dtype=float)
        return np.exp(self._logpdf(x.reshape(len(self), -1).T)).reshape(
            x.shape[1:] if len(self) > 1 else x.shape
        )

    def _lower(self, idx: int, **_: Any) -> float:
        return self._ranges[idx][0]

    def _upper(self, idx: int, **_: Any) -> float:
        return self._ranges[idx][1]

    def _mom(self, kloc: Array, **_: Any) -> float:
        return self._moment(tuple(int(k) for k in np.ravel(kloc)))

    def _expected(self, idx: int, cache: dict[Any, Any]) -> Any:
        """The mean of a variable's score given the standard values of those before it."""
        return sum(
            self._factor[idx, k] * cache["standard", k, self][0]
            for k in range(idx)
            if self._factor[idx, k]
        )

    def _standard(self, x: Array, idx: int, cache: dict[Any, Any]) -> tuple[Array, Array]:
        z = np.clip(self._laws[idx].to_normal(x), -40, 40)
        u = (z - self._expected(idx, cache)) / self._factor[idx, idx]
        cache["standard", idx, self] = (u, None)
        return z, u

    def _ppf(self, qloc: Array, idx: int, cache: dict[Any, Any], **_: Any) -> Array:
        u = np.clip(special.ndtri(qloc), -_U_MAX, _U_MAX)
        cache["standard", idx, self] = (u, None)
        return self._quantile(idx, self._expected(idx, cache) + self._factor[idx, idx] * u)

    def _cdf(self, xloc: Array, idx: int, cache: dict[Any, Any], **_: Any) -> Array:
        return special.ndtr(self._standard(xloc, idx, cache)[1])

    def _pdf(self, xloc: Array, idx: int, cache: dict[Any, Any], **_: Any) -> Array:
        if self._laws[idx].atoms:
            raise cp.StochasticallyDependentError(
                "A joint with atoms has no density by factors. Use its own pdf(x)."
            )
        z, u = self._standard(xloc, idx, cache)
        return (
            np.exp(self._laws[idx].logpdf(xloc) + log_phi(u) - log_phi(z)) / self._factor[idx, idx]
        )
