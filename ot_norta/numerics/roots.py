"""Many scalar equations, solved together."""

from collections.abc import Callable

import numpy as np

from ot_norta.support.types import Array


def find_roots(
    function: Callable[[Array, Array | slice], tuple[Array, Array]],
    goal: Array,
    start: Array,
    low: Array,
    high: Array,
    tolerance: float,
) -> tuple[Array, Array]:
    """The x in [low, high] at which increasing functions reach `goal`, and their values there.

    ``function(x, which)`` gives the values and slopes of the equations `which`. A Newton step that
    leaves the bracket, or follows one that gained little, gives way to bisection. `tolerance` is
    relative to the goal.
    """
    roots, values = np.empty(len(goal)), np.empty(len(goal))
    which: Array | slice = slice(None)
    x, last_miss = np.clip(start, low, high), np.full(len(goal), np.inf)
    for _ in range(200):
        value, slope = function(x, which)
        roots[which], values[which] = x, value
        miss = value - goal
        size = np.abs(miss)
        done = (size <= tolerance * np.abs(goal)) | (high - low <= 4e-16 * np.abs(x))
        if done.all():
            break
        low, high = np.where(miss < 0, x, low), np.where(miss < 0, high, x)
        with np.errstate(all="ignore"):
            newton = x - miss / slope
        # Within rounding of the goal, a step that gains nothing means that nothing is left to gain.
        stalled = size > 0.6 * last_miss
        done |= (stalled & (size < 100 * tolerance)) | (newton == x)
        good = (newton > low) & (newton < high) & ~stalled
        x = np.where(done, x, np.where(good, newton, (low + high) / 2))
        last_miss = np.where(done, 0, np.where(good, size, np.inf))
        if done.all():
            break
        if done.mean() > 0.75 or (len(done) < 64 and done.any()):
            which = np.arange(len(roots))[which][~done]
            x, goal, low, high, last_miss = (a[~done] for a in (x, goal, low, high, last_miss))
    return roots, values
