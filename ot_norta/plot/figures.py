"""What all the pictures share."""

from __future__ import annotations

from collections.abc import Sequence
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

from ot_norta.support.extras import require
from ot_norta.support.types import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def pyplot() -> ModuleType:
    return require("matplotlib.pyplot", "plot", "Plotting")


def axes_for(ax: Axes | None, size: tuple[float, float] = (6, 4)) -> Axes:
    """The user's axes, or else those of a new figure."""
    if ax is not None:
        return ax
    _, axes = pyplot().subplots(figsize=size, layout="constrained")
    return axes


def escaped(names: Sequence[str]) -> list[str]:
    """Names that Matplotlib will not read as mathematics."""
    return [name.replace("$", r"\$") for name in names]


def error_bars(values: Array, interval: tuple[Array, Array]) -> Array:
    """The distances down and up to the intervals' ends, in two rows. 0 for an end not finite."""
    distances = np.abs(np.subtract(interval, values))
    return np.where(np.isfinite(distances), distances, 0.0)
