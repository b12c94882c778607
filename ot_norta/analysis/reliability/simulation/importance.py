"""Importance sampling on scrambled Sobol' points, with an interval from independent replicates."""

import numpy as np

from ot_norta.analysis.intervals import margins, standard_error
from ot_norta.analysis.reliability.simulation.adaptation import adapt, with_new_modes
from ot_norta.analysis.reliability.simulation.estimate import Estimate, Goal, Margin
from ot_norta.analysis.reliability.simulation.mixture import Mixture
from ot_norta.analysis.reliability.simulation.monte_carlo import share_of_failures
from ot_norta.numerics.designs import uniform_stream
from ot_norta.support.types import Array

#: Without n, the most draws.
MOST_DRAWS = 200_000
#: Enough to estimate the error to a fifth of itself, and few enough to leave each a long sequence.
REPLICATES = 16
#: Each replicate starts with this many points, and grows by half, and then to double, and so on.
_FIRST_ROUND = 64
#: With fewer failures than this, the replicates' scatter is no ground to stop on.
_FEWEST_FAILURES = 100
#: On the edge of a domain in two dimensions, the error of Sobol' points falls as this power of
#: their number, and in more dimensions more slowly.
_FASTEST_RATE = 0.75
#: If the draws meet a mode that the density lacks, they start again with it, at most this often.
_MOST_RESTARTS = 3


def importance(
    margin: Margin, mixture: Mixture, goal: Goal, confidence: float, rng: np.random.Generator
) -> Estimate:
    """The mean weight of the failures among the mixture's draws."""
    last_draw = margin.draws + goal.most
    sample = Replicates(mixture, min(REPLICATES, goal.most), rng)
    restarts = 0
    while True:
        left = last_draw - margin.draws
        count = min(left, margin.block_size)
        if goal.cov is not None:
            count = min(count, sample.next_round())
        sample.extend(margin, count)
        estimate = sample.estimate(confidence)
        if count == left or (goal.is_met(estimate) and sample.failures >= _FEWEST_FAILURES):
            return estimate

        grown = sample.with_new_modes()
        can_restart = restarts < _MOST_RESTARTS and left - count > 2 * sample.draws
        if grown is not sample.mixture and can_restart:
            restarts += 1
            adapted = adapt(margin, grown, (left - count) // 2, rng)
            sample = Replicates(adapted.mixture, REPLICATES, rng)


class Replicates:
    """Independent scramblings of one Sobol' sequence, and their failures so far."""

    def __init__(self, mixture: Mixture, count: int, rng: np.random.Generator) -> None:
        self.mixture = mixture
        self._streams = [uniform_stream("sobol", 1, mixture.d, rng) for _ in range(count)]
        self._sizes = np.zeros(count, int)
        self._sums = np.zeros(count)
        self._error_constant = 0.0
        self._points: list[Array] = []
        self._weights: list[Array] = []

    @property
    def draws(self) -> int:
        """The points of all replicates."""
        return int(self._sizes.sum())

    @property
    def failures(self) -> int:
        """How many of them fail."""
        return sum(len(weights) for weights in self._weights)

    def next_round(self) -> int:
        """The draws that bring each replicate to the next size at which it is well balanced."""
        size = int(self._sizes.min())
        # Half the largest power of two so far.
        growth = 1 << size.bit_length() - 2 if size >= _FIRST_ROUND else _FIRST_ROUND
        return growth * len(self._streams)

    def extend(self, margin: Margin, count: int) -> None:
        """Draw more points, shared evenly among the replicates, and run them together."""
        owners = np.sort((self.draws + np.arange(count)) % len(self._streams))
        counts = np.bincount(owners, minlength=len(self._streams))
        uniform = [stream(int(each)) for stream, each in zip(self._streams, counts) if each]
        u = self.mixture.draw(np.vstack(uniform))
        failed = margin(u) < 0
        self._points.append(u[failed])
        self._weights.append(self.mixture.weights(u[failed]))
        self._sizes += counts
        self._sums += np.bincount(owners[failed], self._weights[-1], len(counts))

    def with_new_modes(self) -> Mixture:
        """The mixture with any mode that these draws have come upon."""
        if not self.mixture.modes:
            return self.mixture
        return with_new_modes(self.mixture, np.vstack(self._points), np.concatenate(self._weights))

    def estimate(self, confidence: float) -> Estimate:
        """The mean of the replicates, and its interval."""
        is_plain = not self.mixture.modes
        if is_plain and min(self.failures, self.draws - self.failures) < REPLICATES:
            return share_of_failures(self.failures, self.draws, confidence)
        route = "monte-carlo" if is_plain else "importance"
        if not self.failures:
            return Estimate(0.0, 0.0, (0.0, 1.0), self.draws, route)
        means = self._sums / self._sizes
        p = float(means.mean())
        # Evenly spread replicates can all count the same, which does not make the count exact. So
        # the error is at least that of one failure.
        least = p / self.failures
        relative = means / p  # whose squares cannot underflow
        below, above = np.maximum(p * np.array(margins(relative, confidence)), least)
        error = max(p * float(standard_error(relative)), least)
        # Stopping at the first small scatter would favour those that are small by chance. So the
        # error may fall from one look to the next only as fast as it truly can.
        carried = self._error_constant / self.draws**_FASTEST_RATE
        self._error_constant = error * self.draws**_FASTEST_RATE
        if carried > error:
            below, above, error = below * carried / error, above * carried / error, carried
        interval = (max(min(p, 1.0) - float(below), 0.0), min(p + float(above), 1.0))
        return Estimate(min(p, 1.0), error, interval, self.draws, route)
