"""The distribution of a model's outputs, with error bars from independent replicates."""

from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ot_norta.analysis.intervals import (
    binomial_interval,
    jackknife,
    looks_heavy_tailed,
    margins,
    standard_error,
)
from ot_norta.analysis.space import Space
from ot_norta.errors import NortaError, warn
from ot_norta.numerics.designs import normal_stream
from ot_norta.runs.evaluator import Evaluator, Function, squeezed
from ot_norta.support.checks import (
    as_floats,
    check_choice,
    check_count,
    check_number,
    generator,
    read_only,
)
from ot_norta.support.tables import Printable, Table
from ot_norta.support.types import Array, Seed

Method = Literal["sobol", "shifted", "lhs", "random"]


@dataclass(frozen=True, repr=False, eq=False)
class Propagation(Printable):
    """Statistics of a model's outputs: floats for one output, and arrays with a last axis for several.

    An interval is a pair (low, high) at the level `confidence`.

    Attributes
    ----------
    mean, standard_error, interval
        The mean, the standard error of that estimate, and its interval.
    std, std_interval
    calls : int
    inputs : ndarray of shape (calls, d)
    outputs : ndarray of shape (calls,) or (calls, m)
    history : tuple of (calls, mean, half-width)
        The estimate after a doubling number of points.
    """

    method: str
    confidence: float
    inputs: Array
    #: Outputs by replicate, point and output.
    _values: Array = field(kw_only=True)

    @property
    def calls(self) -> int:
        return len(self.inputs)

    @property
    def outputs(self) -> Array:
        return squeezed(self._pooled)

    @property
    def mean(self) -> Any:
        self._warn_if_heavy()
        return squeezed(self._pooled.mean(axis=0))

    @property
    def standard_error(self) -> Any:
        self._warn_if_heavy()
        return squeezed(standard_error(self._values.mean(axis=1)))

    @property
    def interval(self) -> tuple[Any, Any]:
        below, above = self._margins(self._values)
        return self.mean - squeezed(below), self.mean + squeezed(above)

    @property
    def std(self) -> Any:
        return squeezed(self._deviation()[0])

    @property
    def std_interval(self) -> tuple[Any, Any]:
        _, low, high = self._deviation()
        return squeezed(np.maximum(low, 0)), squeezed(high)

    @property
    def history(self) -> tuple[tuple[int, Any, Any], ...]:
        replicates, n, _ = self._values.shape
        heads = [self._values[:, : n >> k] for k in reversed(range(n.bit_length()))]
        return tuple(
            (
                replicates * head.shape[1],
                squeezed(head.mean(axis=(0, 1))),
                squeezed(np.mean(self._margins(head), axis=0)),
            )
            for head in heads
        )

    def quantile(self, p: ArrayLike) -> Any:
        """The quantile of the outputs at one probability or several. Warns if the sample hardly reaches it."""
        levels = self._levels(p)
        if (np.minimum(levels, 1 - levels) * self.calls < 5).any():
            warn(
                f"Under five of the {self.calls:,} outputs lie beyond the quantile at p={p!r}. "
                "Raise n, or use reliability."
            )
        return squeezed(np.quantile(self._pooled, levels, axis=0))

    def quantile_interval(self, p: ArrayLike) -> tuple[Any, Any]:
        """The interval of `quantile`. An end beyond the sample is infinite."""
        levels = self._levels(p)
        ends = np.empty((2, *levels.shape, self._pooled.shape[1]))
        for index in np.ndindex(levels.shape):
            # The interval of the probability at the estimated quantile, carried back through the quantiles.
            low, high, share = self._shares(np.quantile(self._pooled, levels[index], axis=0))
            for k, column in enumerate(self._pooled.T):
                reach = levels[index] - (high - share)[k], levels[index] + (share - low)[k]
                for end, level, way, beyond in zip(
                    ends, reach, ("lower", "higher"), (-np.inf, np.inf)
                ):
                    inside = 1 / self.calls < level < 1 - 1 / self.calls
                    end[(*index, k)] = np.quantile(column, level, method=way) if inside else beyond  # type: ignore[call-overload]
        return squeezed(ends[0]), squeezed(ends[1])

    def exceedance(self, threshold: ArrayLike) -> Any:
        """P(output > threshold). For several outputs, the threshold's last axis may run over them."""
        return self._exceedance(threshold, 2)

    def exceedance_interval(self, threshold: ArrayLike) -> tuple[Any, Any]:
        """The interval of `exceedance`."""
        return self._exceedance(threshold, 0), self._exceedance(threshold, 1)

    @property
    def _pooled(self) -> Array:
        return self._values.reshape(-1, self._values.shape[2])

    @cached_property
    def _heavy(self) -> list[int]:
        return [k for k, column in enumerate(self._pooled.T) if looks_heavy_tailed(column)]

    def _warn_if_heavy(self) -> None:
        if self._heavy:
            warn(
                f"Output {self._heavy[0]} has so heavy a tail that its variance may be infinite. Its mean and std, and "
                "their intervals, cannot be trusted. Use its quantiles and exceedance probabilities."
            )

    def _margins(self, values: Array) -> tuple[Array, Array]:
        return margins(values.mean(axis=1), self.confidence)

    def _deviation(self) -> tuple[Array, Array, Array]:
        self._warn_if_heavy()
        centered = self._values - self._pooled.mean(axis=0)
        moments = np.stack([centered.mean(axis=1), (centered**2).mean(axis=1)], axis=1)
        return jackknife(
            lambda m: np.sqrt(np.maximum(m[1] - m[0] ** 2, 0)), moments, self.confidence
        )

    def _levels(self, p: ArrayLike) -> Array:
        levels = as_floats("p", p)
        if not ((levels > 0) & (levels < 1)).all():
            raise NortaError(f"p={p!r} must lie between 0 and 1.")
        return levels

    def _exceedance(self, threshold: ArrayLike, which: int) -> Any:
        limits, width = as_floats("threshold", threshold), self._pooled.shape[1]
        if np.isnan(limits).any() or (width > 1 and limits.shape[-1:] not in ((), (1,), (width,))):
            raise NortaError(
                f"threshold={threshold!r} must be a number, or have one for each of the {width} outputs."
            )
        limits = limits[..., None] if width == 1 or not limits.ndim else limits
        shares = [self._shares(each)[which] for each in limits.reshape(-1, limits.shape[-1])]
        return squeezed(np.reshape(shares, (*limits.shape[:-1], width)))

    def _shares(self, threshold: Array) -> tuple[Array, Array, Array]:
        """The low end, the high end and the estimate of P(output > threshold)."""
        above = self._values > threshold
        events = above.sum(axis=(0, 1))
        share = events / self.calls
        # Evenly spread replicates can all count the same, which does not make the count exact.
        down, up = np.maximum(self._margins(above), 3 / self.calls)
        few = np.minimum(events, self.calls - events) < 20
        low, high = np.where(
            few, binomial_interval(events, self.calls, self.confidence), (share - down, share + up)
        )
        return np.maximum(low, 0), np.minimum(high, 1), share

    def _table(self) -> Table:
        columns = [
            np.atleast_1d(each)
            for each in (self.mean, *self.interval, self.std, *self.std_interval)
        ]
        rows = [
            (k, mean, (low, high), std, (least, most))
            for k, (mean, low, high, std, least, most) in enumerate(zip(*columns))
        ]
        level = f"{100 * self.confidence:g}% interval"
        title = (
            f"Propagation by {self.method!r}: {len(self._values)} replicates, {self.calls:,} calls"
        )
        return Table(title, ("output", "mean", level, "std", level), rows)


def propagate(
    model: Any,
    f: Function,
    *,
    n: int = 512,
    replicates: int = 32,
    method: Method = "sobol",
    rng: Seed = None,
    executor: Executor | None = None,
    confidence: float = 0.95,
    atol: float | None = None,
    rtol: float | None = None,
    max_calls: int = 2**22,
    vectorized: bool = True,
    batch_size: int | None = None,
) -> Propagation:
    """Estimate the mean, deviation, quantiles and exceedance probabilities of f, at n × replicates calls.

    Parameters
    ----------
    model : Norta, or an OpenTURNS joint distribution
    f : callable from (n, d) to (n,) or (n, m), or ``ot.Function``
    n : int
        Points in each replicate, best a power of two.
    replicates : int
        Independent randomisations. At least 2; with fewer than about 8, the intervals are crude.
    method : {"sobol", "shifted", "lhs", "random"}
        Scrambled Sobol' points; Sobol' points with Cranley and Patterson's random shift; a Latin
        hypercube; or plain Monte Carlo.
    rng : int or numpy.random.Generator, optional
    executor : concurrent.futures.Executor or Dask client, optional
        Evaluates the batches. The result does not depend on it.
    confidence : float
    atol, rtol : float, optional
        If given, n is doubled until each mean's interval lies within atol + rtol × |mean| of it,
        or, with a warning, until that would pass `max_calls`.
    max_calls : int
    vectorized : bool
        False if f takes one point at a time. If f has as many outputs as inputs, one extra call checks that it
        does not mix the rows.
    batch_size : int, optional
        Points in each call of f. By default the work is cut into about 32 batches.

    Raises
    ------
    ModelError
        If f raises or returns something unusable. It holds the evaluations made so far.

    Examples
    --------
    >>> import ot_norta as on, scipy.stats as st
    >>> result = propagate(on.Norta([st.expon()] * 2, 0.4), lambda x: x.sum(axis=1), rng=0)
    >>> print(f"{result.mean:.2f} {result.std**2:.1f}")
    2.00 2.8
    """
    check_choice("method", method, ("sobol", "shifted", "lhs", "random"))
    n, replicates = check_count("n", n), check_count("replicates", replicates, 2)
    confidence, max_calls = (
        check_number("confidence", confidence, 0, 1),
        check_count("max_calls", max_calls),
    )
    absolute, relative = (
        check_number(name, value, 0) if value else 0.0
        for name, value in (("atol", atol), ("rtol", rtol))
    )
    space, source = Space(model), generator(rng)
    d = len(space.names)
    inputs = np.empty((replicates, 0, d))
    values: list[Array] = []
    with Evaluator(f, space.names, vectorized, executor, batch_size) as evaluate:
        while True:
            if not values or method == "lhs":  # a hypercube cannot grow, so it gets a second one
                streams = [normal_stream(method, n, d, source) for _ in range(replicates)]
            evaluate.bar.total = evaluate.calls + n * replicates
            x = space.from_standard(np.vstack([stream(n) for stream in streams]), n * replicates)
            values.append(evaluate(x).reshape(replicates, n, -1))
            inputs = np.concatenate([inputs, x.reshape(replicates, n, d)], axis=1)
            result = Propagation(
                method,
                confidence,
                read_only(inputs.reshape(-1, d)),
                _values=read_only(np.concatenate(values, axis=1)),
            )
            if not (absolute or relative):
                return result
            half = np.abs(np.subtract(result.interval, result.mean)).max(axis=0)
            # Outputs that are all alike so far may hide a rare event, so they prove no precision.
            if np.all(
                (half <= absolute + relative * np.abs(result.mean)) & (np.asarray(result.std) > 0)
            ):
                return result
            if 2 * result.calls > max_calls:
                reached = (
                    f"the half-width is {np.max(half):.2g}"
                    if np.all(result.std)
                    else "an output has not varied at all"
                )
                warn(
                    f"The precision asked for was not reached in {result.calls:,} calls: {reached}. Raise max_calls."
                )
                return result
            n = inputs.shape[1]
