"""Lets a table with constant columns be reordered, since ``sample`` writes such tables."""

import numpy as np

from ot_norta.support.types import Array


def columns_to_reorder(data: Array, target: Array) -> list[int]:
    """All but the constants of which the target asks nothing. `reorder` refuses any other."""
    is_constant = (data == data[0]).all(axis=0)
    off_diagonal = np.nan_to_num(target) * (1 - np.eye(len(target)))
    is_idle = is_constant & ~off_diagonal.any(axis=0)
    if is_idle.all():
        return list(range(len(target)))
    return np.flatnonzero(~is_idle).tolist()
