"""A law of no known family, reached through its framework's distribution function.

A framework's quantile is often a loose root search, clipped to a numerical range. So only the
distribution function is trusted, as far into each tail as it stays usable; the quantile is solved
from it, and continued beyond by a generalised Pareto tail whose error is estimated.
"""

from abc import abstractmethod
from typing import Any

import numpy as np
from scipy import optimize, special

from ot_norta.errors import NortaError
from ot_norta.marginals.inversion import invert
from ot_norta.marginals.marginal import Marginal
from ot_norta.numerics.normal import MAX_SCORE
from ot_norta.support.types import Array

#: A tail computed as 1 - cdf has four digits left at this score.
_SUBTRACTED_REACH = 7.0


class Wrapped(Marginal):
    """Base of the adapters' fallbacks. A subclass sets `support` before it calls this constructor."""

    def __init__(self, source: Any) -> None:
        self.source = source
        with np.errstate(all="ignore"):
            guesses = np.asarray(self._guess(special.ndtr(np.arange(-4, 4.1, 0.25))), dtype=float)
            if not (np.isfinite(guesses[4:-4]).all() and guesses[-5] >= guesses[4]):
                raise NortaError(
                    "its quantiles are not finite and increasing. Check its parameters."
                )
            guesses = np.unique(np.clip(guesses[np.isfinite(guesses)], *self.support))
            (left, low), (right, high) = self._explore(guesses, -1), self._explore(guesses, 1)
            self._knots = np.concatenate([left[::-1], guesses, right])
            scores = self.upper_score(self._knots)
            if np.isnan(scores).any() or (np.diff(scores)[np.abs(scores[1:]) < 4] < -1e-6).any():
                raise NortaError(
                    "its distribution function is NaN or decreasing in places. Check its definition."
                )
            self._scores = np.maximum.accumulate(scores)
            self.reach = (-low, high)
            self._find_atoms()
            self._tails = {
                side: [self._fit_tail(side, abs(end) - back) for back in (0, 0.75)]
                for side, end in zip((-1, 1), self.reach)
                if np.isfinite(end)
            }

    def __repr__(self) -> str:
        text = " ".join(str(self.source).split())
        return text if len(text) <= 60 else text[:59] + "…"

    def __getstate__(self) -> dict[str, Any]:
        # SciPy's generated classes and users' lambdas are beyond the standard pickler.
        import dill

        return {**self.__dict__, "source": dill.dumps(self.source, recurse=True)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        import dill

        self.__dict__.update(state, source=dill.loads(state["source"]))

    @abstractmethod
    def _guess(self, p: Array) -> Array:
        """The framework's own quantiles at moderate probabilities."""

    def tail_error(self, z: Array) -> Array:
        doubt = np.zeros(z.shape)
        for side, (near, far) in self._tails.items():
            beyond = side * z > near[0]
            with np.errstate(all="ignore"):
                gap = np.abs(
                    self._extend(side, near, z[beyond]) - self._extend(side, far, z[beyond])
                )
            doubt[beyond] = np.nan_to_num(gap, nan=np.inf)
        return doubt

    def _explore(self, guesses: Array, side: int) -> tuple[Array, float]:
        """Knots out into one tail, and the size of the last score that can be trusted there."""
        end, last = self.support[side > 0], guesses[-1 if side > 0 else 0]
        step = (
            abs(last - guesses[max(len(guesses) - 2, 0) if side > 0 else min(1, len(guesses) - 1)])
            or 1.0
        )
        knots: list[float] = []
        score, ended = side * float(self.upper_score(np.array([last]))[0]), False
        for batch in np.arange(1, 1201).reshape(-1, 8):
            x = last + side * step * (1.5**batch - 1)
            x = np.maximum(x, end) if side < 0 else np.minimum(x, end)
            for value, new in zip(x, side * self.upper_score(x)):
                if value == end:
                    return np.array(
                        [*knots, np.nextafter(end, -np.inf) if side < 0 else end]
                    ), np.inf
                ended = not new > score and score > 4
                if ended:
                    break
                knots.append(value)
                score = max(score, new)
                if score >= MAX_SCORE:
                    break
            if ended or score >= MAX_SCORE:
                break
        if score == np.inf and knots:
            # The tail drops to zero between the last two knots. Find the last score before it does.
            inner, outer = (knots[-2] if len(knots) > 1 else last), knots[-1]
            for _ in range(2):
                x = np.linspace(inner, outer, 33)
                scores = side * self.upper_score(x)
                k = max(int(np.argmin(np.isfinite(scores))), 1)
                inner, outer, score = x[k - 1], x[k], scores[k - 1]
            if score < 5:  # no loss of precision: the law ends here
                return np.array(knots), np.inf
        if score >= MAX_SCORE:
            return np.array(knots), np.inf
        return np.array(knots), score - 1 if score > 9 else min(score - 0.5, _SUBTRACTED_REACH)

    def _solve(self, z: Array) -> Array:
        k = np.clip(np.searchsorted(self._scores, z), 1, len(self._knots) - 1)
        low, high = self._knots[k - 1], self._knots[k]
        share = (z - self._scores[k - 1]) / (self._scores[k] - self._scores[k - 1])
        start = low + (high - low) * np.where((share > 0) & (share < 1), share, 0.5)
        return np.clip(invert(self, z, low, high, start), *self.support)

    def _find_atoms(self) -> None:
        """Find jumps of the distribution function: any of 1% or more, and those at a bound or at zero."""
        x = np.unique(
            np.concatenate(
                [self._solve(special.ndtri(np.arange(0.005, 1, 0.01))), self.support, [0.0]]
            )
        )
        x = x[np.isfinite(x)]
        before = np.nextafter(x, -np.inf)
        near = np.maximum(np.abs(x) * 1e-12, 1e-300)
        masses = self.cdf(x) - self.cdf(before)
        # An infinite density also piles mass on one float, but puts as much on its neighbours.
        around = self.cdf(x + near) - self.cdf(x - near) - masses
        found = (masses > 1e-7) & (around < 1e-3 * masses)
        if found.any():
            self.atoms = self._place_atoms(x[found], masses[found])

    def _fit_tail(self, side: int, score: float) -> tuple[float, float, float, float]:
        """Score, value, scale and shape of the generalised Pareto tail through three quantiles."""
        z = score - np.array([1.5, 0.75, 0])
        x, t = side * self._solve(side * z), special.log_ndtr(-score) - special.log_ndtr(-z)
        if not x[0] < x[1] < x[2]:
            return score, x[2], 0.0, 0.0

        def mismatch(shape: float) -> float:
            rise = t[:2] * special.exprel(shape * t[:2])
            return float(rise[0] / rise[1] - (x[0] - x[2]) / (x[1] - x[2]))

        shape = (
            optimize.brentq(mismatch, -5, 3)
            if mismatch(-5) * mismatch(3) < 0
            else 3.0 * (mismatch(3) >= 0)
        )
        return score, x[2], (x[1] - x[2]) / (t[1] * special.exprel(shape * t[1])), shape

    def _extend(self, side: int, tail: tuple[float, float, float, float], z: Array) -> Array:
        score, value, scale, shape = tail
        t = special.log_ndtr(-score) - special.log_ndtr(-side * z)
        return np.clip(side * (value + scale * t * special.exprel(shape * t)), *self.support)

    def _quantile(self, z: Array) -> Array:
        x = np.where(z < 0, *self.support)
        rest = ~self.atoms.overwrite(z, x) & np.isfinite(z)
        for side, (tail, _) in self._tails.items():
            beyond = rest & (side * z > tail[0])
            x[beyond] = self._extend(side, tail, z[beyond])
            rest &= ~beyond
        x[rest] = self._solve(np.clip(z[rest], -MAX_SCORE, MAX_SCORE))
        return x


def agrees(law: Marginal, cdf: Any, tolerance: float = 1e-9) -> bool:
    """Whether a framework's distribution function is that of `law`: the check on every mapping."""
    z = np.array([-4.5, -3, -1.7, -0.6, 0.1, 0.9, 2.1, 3.2, 4.5])
    x = law.from_normal(z)
    with np.errstate(all="ignore"):
        theirs = np.ravel(cdf(x))
    # Their x may round differently from ours, which matters where the law is steep.
    slack = 0.0 if law.discrete else 8 * np.spacing(np.abs(x) + abs(law.standard_form()[1]))
    return bool(
        np.all(
            (theirs >= law.cdf(x - slack) - tolerance) & (theirs <= law.cdf(x + slack) + tolerance)
        )
    )
