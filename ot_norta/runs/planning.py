"""Which points go together in a batch."""

import math

import numpy as np

from ot_norta.runs.batches import Job, cut_into_batches
from ot_norta.support.types import Array

#: The work is cut into about this many batches: enough to keep an executor's workers busy.
_BATCHES = 32
#: A function of one point gains nothing from a batch, and Ctrl-C loses one that a worker has begun.
#: So it has many more, up to where the executor's own overhead would show.
_BATCHES_OF_SINGLE_POINTS = 1024
#: Without workers to feed, a vectorised function gets at least this many rows at once.
_SMALLEST_BATCH = 4
#: It gets at most this many, which bounds the memory of its own temporary arrays.
_LARGEST_BATCH = 2**16


def default_batch_size(n: int, job: Job, has_workers: bool) -> int:
    """The rows in each batch of a round of n."""
    if not job.vectorized:
        return math.ceil(n / _BATCHES_OF_SINGLE_POINTS)
    smallest = 1 if has_workers else _SMALLEST_BATCH
    return min(max(math.ceil(n / _BATCHES), smallest), _LARGEST_BATCH)


def planned_batches(needed: Array, size: int, d: int, *, is_first: bool) -> list[Array]:
    """The rows of each batch, of those that are `needed`.

    The round is cut as if all were needed. So a resumed analysis has the batches of an unbroken
    one, and the same last digits from a function whose rounding depends on its batch.
    """
    cuts = cut_into_batches(len(needed), size, d)
    if is_first and len({cut.stop - cut.start for cut in cuts}) == 1:
        # Batches of two sizes expose a function whose output has a fixed shape.
        first_size = cuts[0].stop
        cuts[:1] = cut_into_batches(first_size, max(first_size - 2, 1), d)
    batches = []
    for cut in cuts:
        rows = cut.start + np.flatnonzero(needed[cut])
        batches += [rows[part] for part in cut_into_batches(len(rows), len(rows), d)]
    return batches


def points_of(x: Array, rows: Array) -> Array:
    """A batch's points. Rows without a break are not copied, since a round may be large."""
    is_unbroken = rows[-1] - rows[0] + 1 == len(rows)
    return x[rows[0] : rows[-1] + 1] if is_unbroken else x[rows]
