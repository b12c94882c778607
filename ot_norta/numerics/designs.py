"""Streams of independent standard normal points: random, quasi-random and stratified.

Passing quasi-random points through the model is the QUARTA method of Henderson, Chiera and Cooke (2000).
Each stream gives the same rows however it is cut into chunks.
"""

import warnings
from collections.abc import Callable

import numpy as np
from scipy import special
from scipy.stats import qmc

from ot_norta.support.types import Array

DESIGNS = ("random", "sobol", "halton", "lhs")

#: Returns the next rows.
Stream = Callable[[int], Array]

_BITS = 52
#: A larger Latin hypercube is not held in memory.
_LARGEST_HYPERCUBE = 2**22


def normal_stream(method: str, n: int, d: int, rng: np.random.Generator) -> Stream:
    """A stream of n points. `method` is one of `DESIGNS`, or ``"shifted"``."""
    if method == "random":
        return lambda count: rng.standard_normal((count, d))
    uniform = uniform_stream(method, n, d, rng)
    # A point on the cube's edge would map to an infinite value.
    return lambda count: special.ndtri(np.clip(uniform(count), 2.0**-53, 1 - 2.0**-53))


def uniform_stream(method: str, n: int, d: int, rng: np.random.Generator) -> Stream:
    """A stream of n points of a design in the unit cube."""
    # SciPy spawns from a generator's seed, which ignores its state. A drawn seed follows the state.
    rng = np.random.default_rng(rng.integers(2**63, size=2))
    if method == "halton":
        return qmc.Halton(d, rng=rng).random
    if method == "lhs":
        return _hypercube(n, d, rng)
    engine = qmc.Sobol(d, scramble=method == "sobol", bits=_BITS, rng=rng)
    # Cranley and Patterson's randomisation: one shift for all points, modulo 1.
    shift = rng.random(d) if method == "shifted" else None

    def sobol(count: int) -> Array:
        with warnings.catch_warnings():
            warnings.filterwarnings(
                "ignore", "The balance properties"
            )  # it is the total that counts
            points = engine.random(count)
        return points if shift is None else (points + shift) % 1

    return sobol


def _hypercube(n: int, d: int, rng: np.random.Generator) -> Stream:
    held = qmc.LatinHypercube(d, rng=rng).random(n) if n * d <= _LARGEST_HYPERCUBE else None
    keys, done = rng.integers(2**63, size=(d, 6)).astype(np.uint64), 0

    def rows(count: int) -> Array:
        nonlocal done
        done += count
        if held is not None:
            return held[done - count : done]
        numbers = np.arange(done - count, done, dtype=np.uint64)
        return (
            np.column_stack([shuffled(numbers, n, key) for key in keys]) + rng.random((count, d))
        ) / n

    return rows


def shuffled(numbers: Array, n: int, keys: Array) -> Array:
    """Entries of a pseudo-random permutation of range(n) that is never stored.

    A Feistel network permutes all numbers of an even bit length. Repeating it until the result is below
    n keeps it a permutation.
    """
    half = np.uint64(((n - 1).bit_length() + 1) // 2)
    result, outside = numbers.copy(), np.arange(len(numbers))
    while len(outside):
        left, right = result[outside] >> half, result[outside] & np.uint64(2 ** int(half) - 1)
        for key in keys:
            mixed = (right + key) * np.uint64(0x9E3779B97F4A7C15)
            mixed = (mixed ^ (mixed >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)
            left, right = right, left ^ (mixed >> (np.uint64(64) - half))
        result[outside] = (left << half) | right
        outside = outside[result[outside] >= n]
    return result
