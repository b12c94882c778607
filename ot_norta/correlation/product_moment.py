"""The product moments of Pearson and Young (1918)."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ot_norta.support.checks import as_correlations, check_count
from ot_norta.support.types import Array


def product_moment(m: int, n: int, rho: ArrayLike) -> Array:
    """E[Z₁^m Z₂^n] for standard normal variables of correlation `rho`.

    Parameters
    ----------
    m, n : int
        From 0 to 150.
    rho : float or array_like

    Examples
    --------
    >>> float(product_moment(2, 2, 0.5))  # 1 + 2 rho²
    1.5
    """
    m, n = check_count("m", m, 0, 150), check_count("n", n, 0, 150)
    terms = np.zeros(min(m, n) + 1)
    if (m - n) % 2 == 0:
        for j in range(m % 2, min(m, n) + 1, 2):
            p, q = (m - j) // 2, (n - j) // 2
            divisor = math.factorial(j) * math.factorial(p) * math.factorial(q) * 2 ** (p + q)
            terms[j] = math.factorial(m) * math.factorial(n) // divisor
    return np.polynomial.polynomial.polyval(as_correlations("rho", rho), terms)
