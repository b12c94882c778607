"""One number computed again and again under different dependence, with common random numbers."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
from scipy import special

from ot_norta.analysis.propagation.propagate import propagate
from ot_norta.analysis.propagation.statistics import Propagation
from ot_norta.analysis.reliability.reliability import reliability
from ot_norta.analysis.reliability.result import Reliability
from ot_norta.errors import AccuracyWarning, NortaError, warn
from ot_norta.sampling.joint import JointLaw
from ot_norta.support.checks import check_choice, check_number, generator, listing
from ot_norta.support.types import Array, Function, Seed

#: The first two are of a limit state's failure, and the others of an output.
NamedStatistic = Literal["probability", "beta", "mean", "std"]
#: A number is the level of an output's quantile.
Statistic: TypeAlias = NamedStatistic | float

#: The result of one analysis.
Result: TypeAlias = Reliability | Propagation


@dataclass(frozen=True)
class Outcome:
    """The number under one dependence structure."""

    value: float
    #: The ends of its interval, which are NaN for FORM and SORM.
    low: float
    high: float
    result: Result
    #: What the analysis warned of.
    doubts: tuple[str, ...] = ()


class Quantity:
    """A callable from a model to its `Outcome`. `options` go to `reliability` or `propagate`."""

    def __init__(
        self, f: Function, statistic: Statistic, rng: Seed, options: Mapping[str, object]
    ) -> None:
        if isinstance(statistic, str):
            check_choice("statistic", statistic, get_args(NamedStatistic))
            self.label: str = statistic
        else:
            self.label = f"{check_number('statistic', statistic, 0, 1):g} quantile"
        self.of_failure = statistic in ("probability", "beta")
        self._f = f
        self._statistic = statistic
        # One seed for all analyses, so that their differences are not drowned in sampling noise.
        self.options: dict[str, Any] = {**options, "rng": int(generator(rng).integers(2**63))}

    def __call__(self, law: JointLaw) -> Outcome:
        """Doubts about accuracy are held back, since not every outcome is reported."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", AccuracyWarning)
            outcome = self._of_failure(law) if self.of_failure else self._of_output(law)
        doubts = []
        for warning in caught:
            if warning.category is AccuracyWarning:
                doubts.append(str(warning.message))
            else:
                warnings.warn_explicit(
                    warning.message, warning.category, warning.filename, warning.lineno
                )
        return replace(outcome, doubts=tuple(doubts))

    def _of_failure(self, law: JointLaw) -> Outcome:
        result = reliability(law, self._f, **self.options)
        low, high = result.interval or (np.nan, np.nan)
        if self._statistic == "probability":
            return Outcome(result.probability, low, high, result)
        return Outcome(result.beta, float(-special.ndtri(high)), float(-special.ndtri(low)), result)

    def _of_output(self, law: JointLaw) -> Outcome:
        result = propagate(law, self._f, **self.options)
        if result.outputs.ndim > 1:
            raise NortaError(
                f"The function returns {result.outputs.shape[1]} outputs for each point, but the "
                f"{self.label} is followed for one. Return only the output of interest."
            )
        if self._statistic == "mean":
            value, (low, high) = result.mean, result.interval
        elif self._statistic == "std":
            value, (low, high) = result.std, result.std_interval
        else:
            value = result.quantile(self._statistic)
            low, high = result.quantile_interval(self._statistic)
        return Outcome(float(value), float(low), float(high), result)


def warn_of_doubts(outcomes: Sequence[Outcome], labels: Sequence[str]) -> None:
    """One warning for all the doubts about the outcomes that are reported."""
    doubted = {label: each.doubts for label, each in zip(labels, outcomes) if each.doubts}
    if doubted:
        first_doubt = next(iter(doubted.values()))[0]
        warn(f"The results for {listing(list(doubted))} are in doubt. For the first: {first_doubt}")


def values_of(outcomes: Sequence[Outcome]) -> Array:
    """The outcomes' values."""
    return np.array([outcome.value for outcome in outcomes])


def intervals_of(outcomes: Sequence[Outcome]) -> tuple[Array, Array]:
    """The low ends and the high ends of the outcomes' intervals."""
    low = np.array([outcome.low for outcome in outcomes])
    high = np.array([outcome.high for outcome in outcomes])
    return low, high


def interval_cell(low: float, high: float) -> tuple[float, float] | None:
    """An interval for a table, or nothing."""
    return None if np.isnan(low) else (low, high)
