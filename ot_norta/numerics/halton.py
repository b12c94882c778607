"""Scrambled Halton points, in memory that grows no faster than the design.

Coordinate k of point i is i written in the k-th prime base and mirrored about the radix point.
Owen (2017), "A randomized Halton algorithm in R", passes each place's digit through a random
permutation of its own, which makes every point uniform. SciPy stores all these permutations, which
takes about 500 MB in 2,000 dimensions. Here only the digits that occur in n points are drawn.
"""

import math

import numpy as np

from ot_norta.support.types import Array

#: Places are scrambled down to the last bit of a float's fraction.
_FRACTION_BITS = 53
#: This many images of a permutation are drawn without shuffling all the digits of a large base.
_FIRST_IMAGES = 256
#: NumPy's generators hold this much of a seed.
_SEED_BYTES = 16
#: The sixth prime is 13, and from there on the k-th is below k (ln k + ln ln k): Rosser (1941).
_LEAST_COUNT_FOR_BOUND = 6


class HaltonStream:
    """The points of one sequence, handed out in order.

    Digits are drawn for n points at first, and for more if the stream is read further. The sequence
    does not depend on n.
    """

    def __init__(self, n: int, d: int, rng: np.random.Generator) -> None:
        self._bases = _primes(d)
        self._seed = rng.bytes(_SEED_BYTES)
        self._next_row = 0
        self._prepare(n)

    def _prepare(self, n: int) -> None:
        """Draw the digits of the first n points, which repeats those that were drawn before."""
        generators = np.random.default_rng(list(self._seed)).spawn(len(self._bases))
        self._coordinates = [
            _Coordinate(base, n, rng) for base, rng in zip(self._bases, generators)
        ]
        self._prepared_rows = n

    def __call__(self, count: int) -> Array:
        """That many further points."""
        rows = np.arange(self._next_row, self._next_row + count)
        self._next_row += count
        if self._next_row > self._prepared_rows:
            self._prepare(max(self._next_row, 2 * self._prepared_rows))
        points = np.empty((len(self._coordinates), count))
        for values, coordinate in zip(points, self._coordinates):
            values[:] = coordinate.at(rows)
        return points.T


class _Coordinate:
    """The scrambled van der Corput sequence of one base, for the rows below n."""

    def __init__(self, base: int, n: int, rng: np.random.Generator) -> None:
        self._base = base
        places = math.ceil(_FRACTION_BITS / math.log2(base))
        # The images of the digit 0 come first, so that they are the same whatever n is.
        images_of_zero = rng.integers(base, size=places)

        #: For each place that varies, lowest first, the images of the digits that occur in it.
        self._images: list[Array] = []
        for place, image_of_zero in enumerate(images_of_zero):
            digit_count = min(base, (n - 1) // base**place + 1)
            if digit_count <= 1:
                break
            offsets = _nonzero_digits(base, digit_count - 1, rng.spawn(1)[0])
            images = (image_of_zero + np.append(0, offsets)) % base
            self._images.append(images.astype(np.min_scalar_type(base)))

        #: The higher places hold 0 in every row. This is the fraction that their images make.
        self._tail = 0.0
        for image in images_of_zero[len(self._images) :][::-1].tolist():
            self._tail = (image + self._tail) / base

    def at(self, rows: Array) -> Array:
        """The values in these rows."""
        scrambled = []
        for images in self._images:
            rows, digits = np.divmod(rows, self._base)
            scrambled.append(images[digits])
        # Horner's rule, from the place of least weight.
        values = np.full(len(rows), self._tail)
        for digits in reversed(scrambled):
            values += digits
            values /= self._base
        return values


def _nonzero_digits(base: int, count: int, rng: np.random.Generator) -> Array:
    """The start of a random order of 1 … base - 1. The order does not depend on `count`."""
    order = rng.choice(base - 1, min(base - 1, _FIRST_IMAGES), replace=False)
    if count > len(order):
        others = np.delete(np.arange(base - 1), order)
        order = np.append(order, rng.permutation(others))
    return order[:count] + 1


def _primes(count: int) -> list[int]:
    """The first primes, by the sieve of Eratosthenes."""
    k = max(count, _LEAST_COUNT_FOR_BOUND)
    limit = math.ceil(k * (math.log(k) + math.log(math.log(k))))
    is_prime = np.ones(limit, dtype=bool)
    is_prime[:2] = False
    for factor in range(2, math.isqrt(limit) + 1):
        if is_prime[factor]:
            is_prime[factor * factor :: factor] = False
    return np.flatnonzero(is_prime)[:count].tolist()
