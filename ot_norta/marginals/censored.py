"""Laws with an added atom: clipped to bounds, or zero with some probability."""

from typing import Any

import numpy as np

from ot_norta.errors import NortaError
from ot_norta.marginals.as_marginal import as_marginal
from ot_norta.marginals.composite import mixture, truncate
from ot_norta.marginals.discrete import Discrete
from ot_norta.marginals.marginal import Marginal
from ot_norta.support.checks import check_number


def zero_inflated(marginal: Any, probability: float) -> Marginal:
    """A variable that is zero with the given probability, and otherwise follows `marginal`.

    Examples
    --------
    >>> import ot_norta as on
    >>> rain = zero_inflated(on.from_moments("gamma", 6, 3), 0.7)
    >>> float(rain.pmf(0)), round(rain.mean(), 9)
    (0.7, 1.8)
    """
    probability = check_number("probability", probability, 0, 1)
    return mixture([Discrete([0], [1]), as_marginal(marginal)], [probability, 1 - probability])


def censored(marginal: Any, low: float = -np.inf, high: float = np.inf) -> Marginal:
    """A variable clipped to [low, high]: the probability beyond each bound sits on that bound.

    Examples
    --------
    >>> import ot_norta as on
    >>> float(censored(on.from_moments("normal", 0, 1), low=0).pmf(0))
    0.5
    """
    law = as_marginal(marginal)
    if not low < high:
        raise NortaError(f"low={low!r} must be below high={high!r}.")
    ends = [(low, float(law.cdf(low) - law.pmf(low))), (high, float(law.sf(high)))]
    ends = [(value, mass) for value, mass in ends if mass > 0 and np.isfinite(value)]
    if not ends:
        return law
    parts: list[Marginal] = [Discrete([value], [1]) for value, _ in ends]
    weights = [mass for _, mass in ends]
    if sum(weights) < 1:
        parts, weights = [*parts, truncate(law, low, high)], [*weights, 1 - sum(weights)]
    return mixture(parts, weights)
