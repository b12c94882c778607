"""Quantiles of a law that has only a distribution function."""

import numpy as np

from ot_norta.marginals.marginal import Marginal
from ot_norta.numerics.normal import log_phi
from ot_norta.support.types import Array


def invert(law: Marginal, z: Array, low: Array, high: Array, start: Array | None = None) -> Array:
    """The least x in [low, high] whose normal score reaches z.

    Newton steps on the score, which is nearly linear in x. Where they fail, bisection takes turns
    between the value and the bit pattern, so it ends on the exact float at any scale, and on an atom.
    """
    low, high = low.copy(), high.copy()
    x = low / 2 + high / 2 if start is None else start.copy()
    active = np.flatnonzero(low < high)
    x[low >= high] = high[low >= high]
    last_miss = np.full(len(z), np.inf)
    for turn in range(300):
        if not len(active):
            break
        here, goal = x[active], z[active]
        score = law.upper_score(here)
        miss = score - goal
        low[active] = lo = np.where(miss < 0, here, low[active])
        high[active] = hi = np.where(miss < 0, high[active], here)
        newton = here - miss * np.exp(log_phi(score) - law.logpdf(here))
        trusted = (newton >= lo) & (newton <= hi) & (np.abs(miss) < 0.7 * last_miss[active])
        close = np.abs(miss) < 1e-10
        converged = close & (trusted | (np.abs(miss) < 1e-14))
        halved = _between(lo, hi) if turn % 2 else lo / 2 + hi / 2
        pinched = np.nextafter(lo, np.inf) >= hi
        x[active] = np.select([trusted & ~pinched, converged, pinched], [newton, here, hi], halved)
        last_miss[active] = np.where(trusted, np.abs(miss), np.inf)
        active = active[~(converged | pinched)]
    return x


def _between(low: Array, high: Array) -> Array:
    """The float halfway between two others in the order of all floats."""
    ranks = [np.abs(end).view(np.int64) * np.where(end < 0, -1, 1) for end in (low, high)]
    middle = (ranks[0] >> 1) + (ranks[1] >> 1) + (ranks[0] & ranks[1] & 1)
    return np.abs(middle).view(float) * np.sign(middle)
