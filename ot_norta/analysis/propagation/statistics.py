"""The result of `propagate`: statistics of the outputs, with error bars from the replicates."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ot_norta.analysis.intervals import (
    Estimated,
    binomial_interval,
    jackknife,
    looks_heavy_tailed,
    margins,
    standard_error,
)
from ot_norta.errors import NortaError, warn
from ot_norta.runs.evaluator import squeezed
from ot_norta.support.checks import as_floats
from ot_norta.support.tables import Printable, Table
from ot_norta.support.types import Array, PerOutput

#: A quantile with fewer outputs than this beyond it is hardly more than the sample's extreme.
_FEWEST_BEYOND = 5
#: With fewer events than this, the replicates' counts are mostly 0, and their spread says little.
#: The binomial interval is used instead.
_FEWEST_EVENTS = 20
#: Evenly spread replicates can all count the same, which does not make the count exact. So an
#: interval reaches at least this many events to each side.
_LEAST_MARGIN_IN_EVENTS = 3


@dataclass(frozen=True, repr=False, eq=False)
class Propagation(Printable):
    """Statistics of a function's outputs: floats for one output, and arrays for several.

    The outputs run along an array's last axis. An interval is a pair (low, high) at the level
    `confidence`.

    Attributes
    ----------
    method : str
    confidence : float
    inputs : ndarray of shape (calls, d)
    """

    method: str
    confidence: float
    inputs: Array
    #: Outputs by replicate, point and output.
    _values: Array = field(kw_only=True)

    @property
    def calls(self) -> int:
        """The number of points at which the function was run."""
        return len(self.inputs)

    @property
    def outputs(self) -> Array:
        """The function's values at `inputs`, of shape (calls,) or (calls, m)."""
        return squeezed(self._pooled)

    @property
    def mean(self) -> PerOutput:
        """The estimate of the mean."""
        self._warn_if_heavy_tailed()
        return squeezed(self._pooled.mean(axis=0))

    @property
    def standard_error(self) -> PerOutput:
        """The standard error of `mean`."""
        self._warn_if_heavy_tailed()
        return squeezed(standard_error(self._values.mean(axis=1)))

    @property
    def interval(self) -> tuple[PerOutput, PerOutput]:
        """The interval of `mean`."""
        mean = self.mean
        below, above = self._margins(self._values)
        return mean - squeezed(below), mean + squeezed(above)

    @property
    def std(self) -> PerOutput:
        """The estimate of the standard deviation."""
        return squeezed(self._deviation().value)

    @property
    def std_interval(self) -> tuple[PerOutput, PerOutput]:
        """The interval of `std`."""
        deviation = self._deviation()
        return squeezed(np.maximum(deviation.low, 0)), squeezed(deviation.high)

    @property
    def history(self) -> tuple[tuple[int, PerOutput, PerOutput], ...]:
        """The calls, the mean and half its interval's width, after a doubling number of points."""
        replicates, n, _ = self._values.shape
        stages = []
        for halvings in reversed(range(n.bit_length())):
            count = n >> halvings
            so_far = self._values[:, :count]
            half_width = np.mean(self._margins(so_far), axis=0)
            mean = so_far.mean(axis=(0, 1))
            stages.append((replicates * count, squeezed(mean), squeezed(half_width)))
        return tuple(stages)

    def quantile(self, p: ArrayLike) -> PerOutput:
        """The quantile of the outputs. It warns if the sample hardly reaches that far.

        Parameters
        ----------
        p : float or array_like
            One probability or several.

        Returns
        -------
        float or ndarray
            Of the shape of `p`, with one more axis if there are several outputs.
        """
        levels = _checked_levels(p)
        if (np.minimum(levels, 1 - levels) * self.calls < _FEWEST_BEYOND).any():
            warn(
                f"Under five of the {self.calls:,} outputs lie beyond the quantile at p={p!r}. "
                "Raise n, or use reliability."
            )
        return squeezed(np.quantile(self._pooled, levels, axis=0))

    def quantile_interval(self, p: ArrayLike) -> tuple[PerOutput, PerOutput]:
        """The interval of `quantile`.

        Parameters
        ----------
        p : float or array_like

        Returns
        -------
        low, high : float or ndarray
            An end beyond the sample is infinite.
        """
        levels = _checked_levels(p)
        low = np.empty((*levels.shape, self._width))
        high = np.empty(low.shape)
        for index, level in np.ndenumerate(levels):
            # Woodruff's method: the interval of the probability at the estimated quantile, carried
            # back through the sample's quantiles.
            share = self._share_above(np.quantile(self._pooled, level, axis=0))
            lowest_levels = level - (share.high - share.value)
            highest_levels = level + (share.value - share.low)
            for k, column in enumerate(self._pooled.T):
                low[(*index, k)] = _lower_end(column, lowest_levels[k])
                high[(*index, k)] = _upper_end(column, highest_levels[k])
        return squeezed(low), squeezed(high)

    def exceedance(self, threshold: ArrayLike) -> PerOutput:
        """P(output > threshold).

        Parameters
        ----------
        threshold : float or array_like
            For several outputs, its last axis may run over them.

        Returns
        -------
        float or ndarray
        """
        return squeezed(self._exceedance(threshold).value)

    def exceedance_interval(self, threshold: ArrayLike) -> tuple[PerOutput, PerOutput]:
        """The interval of `exceedance`.

        Parameters
        ----------
        threshold : float or array_like

        Returns
        -------
        low, high : float or ndarray
        """
        share = self._exceedance(threshold)
        return squeezed(share.low), squeezed(share.high)

    @property
    def _width(self) -> int:
        return self._values.shape[2]

    @property
    def _pooled(self) -> Array:
        return self._values.reshape(-1, self._width)

    @cached_property
    def _heavy_tailed_outputs(self) -> list[int]:
        return [k for k, column in enumerate(self._pooled.T) if looks_heavy_tailed(column)]

    def _warn_if_heavy_tailed(self) -> None:
        if self._heavy_tailed_outputs:
            warn(
                f"Output {self._heavy_tailed_outputs[0]} has so heavy a tail that its variance may "
                "be infinite. Its mean and std, and their intervals, cannot be trusted. "
                "Use its quantiles and exceedance probabilities."
            )

    def _margins(self, values: Array) -> tuple[Array, Array]:
        return margins(values.mean(axis=1), self.confidence)

    def _deviation(self) -> Estimated:
        self._warn_if_heavy_tailed()
        # Centred first, so that the variance is no difference of two large numbers.
        centred = self._values - self._pooled.mean(axis=0)
        moments = np.stack([centred.mean(axis=1), (centred**2).mean(axis=1)], axis=1)
        return jackknife(_std_from_moments, moments, self.confidence)

    def _exceedance(self, threshold: ArrayLike) -> Estimated:
        limits = as_floats("threshold", threshold)
        if self._width == 1 or limits.ndim == 0:
            limits = limits[..., None]
        if np.isnan(limits).any() or limits.shape[-1] not in (1, self._width):
            raise NortaError(
                f"threshold={threshold!r} must be a number, or have one for each of the "
                f"{self._width} outputs."
            )
        shares = [self._share_above(row) for row in limits.reshape(-1, limits.shape[-1])]
        shape = (*limits.shape[:-1], self._width)
        return Estimated(
            np.reshape([share.value for share in shares], shape),
            np.reshape([share.low for share in shares], shape),
            np.reshape([share.high for share in shares], shape),
        )

    def _share_above(self, threshold: Array) -> Estimated:
        """P(output > threshold), for each output."""
        is_above = self._values > threshold
        events = is_above.sum(axis=(0, 1))
        share = events / self.calls
        below, above = np.maximum(self._margins(is_above), _LEAST_MARGIN_IN_EVENTS / self.calls)
        few = np.minimum(events, self.calls - events) < _FEWEST_EVENTS
        binomial = binomial_interval(events, self.calls, self.confidence)
        low, high = np.where(few, binomial, (share - below, share + above))
        return Estimated(share, np.maximum(low, 0), np.minimum(high, 1))

    def _table(self) -> Table:
        columns = np.column_stack([self.mean, *self.interval, self.std, *self.std_interval])
        rows = [
            (k, mean, (mean_low, mean_high), std, (std_low, std_high))
            for k, (mean, mean_low, mean_high, std, std_low, std_high) in enumerate(columns)
        ]
        interval = f"{100 * self.confidence:g}% interval"
        replicates = len(self._values)
        title = f"Propagation by {self.method!r}: {replicates} replicates, {self.calls:,} calls"
        return Table(title, ("output", "mean", interval, "std", interval), rows)


def _checked_levels(p: ArrayLike) -> Array:
    levels = as_floats("p", p)
    if not ((levels > 0) & (levels < 1)).all():
        raise NortaError(f"p={p!r} must lie between 0 and 1.")
    return levels


def _std_from_moments(moments: Array) -> Array:
    first, second = moments
    return np.sqrt(np.maximum(second - first**2, 0))


def _within_sample(values: Array, level: float) -> bool:
    return 1 / len(values) < level < 1 - 1 / len(values)


def _lower_end(values: Array, level: float) -> float:
    if not _within_sample(values, level):
        return -np.inf
    return float(np.quantile(values, level, method="lower"))


def _upper_end(values: Array, level: float) -> float:
    if not _within_sample(values, level):
        return np.inf
    return float(np.quantile(values, level, method="higher"))
