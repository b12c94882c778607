"""The finite range that both OpenTURNS and chaospy ask of every distribution."""

import numpy as np

from ot_norta.marginals.marginal import Marginal

#: Both frameworks pass probabilities around, and Φ of this score rounds to 1.
_BEYOND_ANY_PROBABILITY = 8.5


def finite_range(law: Marginal) -> tuple[float, float]:
    """The law's support, with an infinite end replaced by a value that is never drawn."""
    far = law.from_normal([-_BEYOND_ANY_PROBABILITY, _BEYOND_ANY_PROBABILITY])
    low, high = np.where(np.isfinite(law.support), law.support, far)
    return float(low), float(high)
