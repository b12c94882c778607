"""One number computed again and again under different dependence, with common random numbers."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields, replace
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
from scipy import special

from ot_norta.analysis.propagation.propagate import propagate
from ot_norta.analysis.propagation.statistics import Propagation
from ot_norta.analysis.reliability.reliability import reliability
from ot_norta.analysis.reliability.result import Reliability
from ot_norta.errors import holding_accuracy_warnings, warn
from ot_norta.runs.evaluator import Evaluator, RunOptions, running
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
    warnings: tuple[str, ...] = ()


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

    @contextmanager
    def running(self, names: Sequence[str]) -> Iterator[Evaluator]:
        """The block in which to compute outcomes. One evaluator keeps the runs of them all."""
        run_options = RunOptions(
            **{each.name: self.options.pop(each.name, each.default) for each in fields(RunOptions)}
        )
        only_one: str | None = f"The {self.label} is followed for one, so return only that."
        if self.options.get("system") is not None:
            only_one = None
        with running(self._f, names, run_options, only_one=only_one) as evaluate:
            self._f = evaluate
            yield evaluate

    def __call__(self, law: JointLaw) -> Outcome:
        """Warnings about accuracy are held back, since not every outcome is reported."""
        with holding_accuracy_warnings() as messages:
            outcome = self._of_failure(law) if self.of_failure else self._of_output(law)
        return replace(outcome, warnings=tuple(messages))

    def _of_failure(self, law: JointLaw) -> Outcome:
        result = reliability(law, self._f, **self.options)
        low, high = result.interval or (np.nan, np.nan)
        if self._statistic == "probability":
            return Outcome(result.probability, low, high, result)
        return Outcome(result.beta, float(-special.ndtri(high)), float(-special.ndtri(low)), result)

    def _of_output(self, law: JointLaw) -> Outcome:
        result = propagate(law, self._f, **self.options)
        if self._statistic == "mean":
            value, (low, high) = result.mean, result.interval
        elif self._statistic == "std":
            value, (low, high) = result.std, result.std_interval
        else:
            value = result.quantile(self._statistic)
            low, high = result.quantile_interval(self._statistic)
        return Outcome(float(value), float(low), float(high), result)


def pass_on_warnings(outcomes: Sequence[Outcome], labels: Sequence[str]) -> None:
    """One warning for all that were held back from the outcomes that are reported."""
    warned = {label: each.warnings for label, each in zip(labels, outcomes) if each.warnings}
    if warned:
        first = next(iter(warned.values()))[0]
        warn(f"The results for {listing(list(warned))} are in doubt. For the first: {first}")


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
