"""The product of a small square matrix with many points."""

import numpy as np

from ot_norta.support.types import Array

#: OpenBLAS does a product of up to this many multiplications in the cache, on the calling thread.
#: A larger one wakes its own threads, which then keep the cores busy while they wait for the next.
_SMALL_PRODUCT = 2**18
#: Pieces of fewer points leave NumPy's overhead showing. The matrix is then large enough to be
#: worth those threads.
_FEWEST_POINTS = 256


def times_points(matrix: Array, points: Array) -> Array:
    """matrix @ points.T, in small pieces where that is faster."""
    size = _SMALL_PRODUCT // max(matrix.size, 1)
    if size < _FEWEST_POINTS or len(points) <= size:
        return matrix @ points.T
    # In this order, the small products are about a fifth faster.
    matrix = np.asfortranarray(matrix)
    product = np.empty((len(matrix), len(points)))
    for start in range(0, len(points), size):
        piece = slice(start, start + size)
        np.matmul(matrix, points[piece].T, out=product[:, piece])
    return product
