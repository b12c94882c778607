"""One number computed again and again under different dependence, with common random numbers."""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ot_norta.analysis.propagation.propagate import propagate
from ot_norta.analysis.reliability.reliability import reliability
from ot_norta.errors import AccuracyWarning, warn
from ot_norta.runs.evaluator import Function
from ot_norta.support.checks import check_choice, check_number, generator, listing
from ot_norta.support.types import Array, Seed

#: ``"probability"`` or ``"beta"`` of a limit state, ``"mean"`` or ``"std"`` of an output, or the level of its quantile.
Statistic = str | float


class Outcome(NamedTuple):
    """The number, its interval (NaN for FORM and SORM), the analysis's own result, and what it warned of."""

    value: float
    low: float
    high: float
    result: Any
    doubts: tuple[str, ...] = ()


class Quantity:
    """A callable from a model to its `Outcome`. `options` go to `reliability` or `propagate`."""

    def __init__(
        self, f: Function, statistic: Statistic, rng: Seed, options: dict[str, Any]
    ) -> None:
        if isinstance(statistic, str):
            check_choice("statistic", statistic, ("probability", "beta", "mean", "std"))
        else:
            check_number("statistic", statistic, 0, 1)
        self.f, self.statistic, self.options = (
            f,
            statistic,
            {**options, "rng": int(generator(rng).integers(2**63))},
        )
        self.label = statistic if isinstance(statistic, str) else f"{statistic:g} quantile"
        self.of_failure = statistic in ("probability", "beta")

    def __call__(self, model: Any) -> Outcome:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", AccuracyWarning)
            outcome = self._analyse(model)
        for other in (each for each in caught if each.category is not AccuracyWarning):
            warnings.warn_explicit(other.message, other.category, other.filename, other.lineno)
        return outcome._replace(
            doubts=tuple(str(each.message) for each in caught if each.category is AccuracyWarning)
        )

    def _analyse(self, model: Any) -> Outcome:
        if self.of_failure:
            failure = reliability(model, self.f, **self.options)
            low, high = failure.interval or (np.nan, np.nan)
            if self.statistic == "beta":
                return Outcome(
                    failure.beta, float(-special.ndtri(high)), float(-special.ndtri(low)), failure
                )
            return Outcome(failure.probability, low, high, failure)
        result = propagate(model, self.f, **self.options)
        check_number("The number of outputs", np.size(result.mean), high=2)
        if isinstance(self.statistic, str):
            value, ends = (
                (result.mean, result.interval)
                if self.statistic == "mean"
                else (result.std, result.std_interval)
            )
        else:
            value, ends = result.quantile(self.statistic), result.quantile_interval(self.statistic)
        return Outcome(value, *ends, result)


def gathered(
    outcomes: Sequence[Outcome], labels: Sequence[str]
) -> tuple[Array, tuple[Array, Array], tuple[Any, ...]]:
    """The values, intervals and results of the outcomes that are reported, with one warning for all their doubts."""
    doubted = [
        (label, outcome.doubts[0]) for label, outcome in zip(labels, outcomes) if outcome.doubts
    ]
    if doubted:
        warn(
            f"The results for {listing([label for label, _ in doubted])} are in doubt. For the first: {doubted[0][1]}"
        )
    values, low, high, results, _ = zip(*outcomes)
    return np.array(values), (np.array(low), np.array(high)), results


def interval_cell(low: float, high: float) -> tuple[float, float] | None:
    """An interval for a table, or nothing."""
    return None if np.isnan(low) else (low, high)
