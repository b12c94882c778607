"""The lowest and highest result over intervals of correlation."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize

from ot_norta.analysis.dependence.quantity import Outcome, Quantity, Statistic, gathered
from ot_norta.analysis.dependence.variation import Variation
from ot_norta.analysis.space import gaussian_model
from ot_norta.correlation.maps.correlation_map import out_of_reach
from ot_norta.correlation.matrices.repair import REPAIR_FLOOR
from ot_norta.errors import ConvergenceError, InfeasibleCorrelationError, NortaError, warn
from ot_norta.runs.evaluator import Function
from ot_norta.support.checks import as_correlations, check_count, generator
from ot_norta.support.tables import Printable, Table
from ot_norta.support.types import Array, Seed


@dataclass(frozen=True, repr=False, eq=False)
class WorstCase(Printable):
    """The extremes found by a local search from several starts. The true range may be wider.

    Attributes
    ----------
    low, high : float
    low_correlation, high_correlation : ndarray of shape (d, d)
        The matrices that attain them, ready for ``model.with_correlation``.
    low_result, high_result
        The `reliability` or `propagate` results there.
    analyses : int
        How many matrices were tried.
    """

    statistic: str
    names: tuple[str, ...]
    pairs: tuple[tuple[str, str], ...]
    low: float
    high: float
    low_correlation: Array
    high_correlation: Array
    low_result: Any
    high_result: Any
    analyses: int

    def _table(self) -> Table:
        places = [(self.names.index(a), self.names.index(b)) for a, b in self.pairs]
        rows = [
            (", ".join(pair), self.low_correlation[at], self.high_correlation[at])
            for pair, at in zip(self.pairs, places)
        ]
        note = (
            f"From a local search over {self.analyses} valid matrices: the true range may be wider."
        )
        return Table(
            f"The range of the {self.statistic}",
            ("", "lowest", "highest"),
            [(self.statistic, self.low, self.high), *rows],
            [note],
        )


def worst_case(
    model: Any,
    f: Function,
    intervals: Mapping[Any, tuple[float, float]],
    *,
    statistic: Statistic = "probability",
    starts: int = 5,
    rng: Seed = None,
    **options: Any,
) -> WorstCase:
    """The lowest and highest result when some correlations are known only to lie in intervals.

    This is a local search among the valid matrices of the Gaussian copula, so it can miss an extreme.
    With FORM each step costs one analysis; otherwise one more for each pair.

    Parameters
    ----------
    model : Norta
        It supplies the pairs that have no interval.
    f : callable or ``ot.Function``
    intervals : mapping from pair to (low, high)
        The part of an interval that the marginals cannot reach is not searched.
    statistic, rng
        As for `compare_copulas`.
    starts : int
        The searches start from the middle, from the two extreme corners, and then from random points.
    **options
        For `reliability` or `propagate`.

    Examples
    --------
    >>> import ot_norta as on, scipy.stats as st
    >>> model = on.Norta({"R": st.norm(5, 1), "S": st.norm(2, 1)}, 0)
    >>> result = worst_case(model, lambda x: x[:, 0] - x[:, 1], {("R", "S"): (-0.5, 0.5)}, statistic="beta")
    >>> print(f"{result.low:.4f} {result.high:.4f}")
    1.7321 3.0000
    """
    if not isinstance(intervals, Mapping):
        raise NortaError(
            f"intervals={intervals!r} must map pairs to intervals, such as {{('R', 'S'): (0.2, 0.6)}}."
        )
    free, source = Variation(gaussian_model(model, "worst_case"), intervals), generator(rng)
    box = np.array(
        [_gaussian_interval(free, k, given) for k, given in enumerate(intervals.values())]
    )
    search = _Search(free, box, Quantity(f, statistic, source, options))
    randoms = source.uniform(box[:, 0], box[:, 1], (check_count("starts", starts), len(box)))
    for start in [search.center, *box.T, *randoms][:starts]:
        for sign in (1.0, -1.0):
            search.descend(start, sign)
    if search.unanswered is not None:
        where = free.at(search.unanswered).achieved_correlation[free.i, free.j].round(3).tolist()
        warn(
            f"The analysis did not converge at the correlations {where}, where failure may be all but impossible. "
            "The range leaves out that part of the intervals, and may be wider."
        )
    tried = sorted(search.tried.values(), key=lambda each: each[1].value)
    (least, low), (most, high) = tried[0], tried[-1]
    matrices = free.at(least).achieved_correlation, free.at(most).achieved_correlation
    values, _, results = gathered([low, high], ["lowest", "highest"])
    return WorstCase(
        search.quantity.label,
        free.model.names,
        free.pairs,
        values[0],
        values[1],
        *matrices,
        results[0],
        results[1],
        len(tried),
    )


def _gaussian_interval(free: Variation, k: int, given: Any) -> Array:
    ends = as_correlations(f"The interval of {free.pairs[k]}", given)
    if ends.shape != (2,) or ends[0] > ends[1]:
        raise NortaError(f"The interval of {free.pairs[k]} is {given!r}. Give (low, high).")
    solution = free.maps.solve(*free.of_pair(k, 2), ends)
    if solution.out_of_reach(ends).all() and ends[0] * ends[1] > 0:
        low, high = (end[0] for end in free.maps.bounds(*free.of_pair(k, 1)))
        nearest = ends[np.argmin(np.abs(ends))]
        raise InfeasibleCorrelationError(
            f"{out_of_reach(free.model.measure, nearest, *free.pairs[k], low, high)} Move the interval."
        )
    return solution.rho


def _minimize(function: Callable[[Array], Any], start: Array, **options: Any) -> Any:
    with warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", "Values in x were outside bounds"
        )  # by rounding, in SciPy 1.15
        return optimize.minimize(function, start, method="SLSQP", **options)


class _Search:
    """Sequential quadratic programming in the free Gaussian correlations, under a floor on the least eigenvalue."""

    def __init__(self, free: Variation, box: Array, quantity: Quantity) -> None:
        self.free, self.box, self.quantity = free, box, quantity
        self.tried: dict[bytes, tuple[Array, Outcome]] = {}
        #: A point at which the analysis did not converge.
        self.unanswered: Array | None = None
        found = _minimize(
            lambda rho: tuple(-each for each in self._room(rho)),
            box.mean(axis=1),
            jac=True,
            bounds=box,
        )
        self.center = max(box.mean(axis=1), found.x, key=lambda rho: min(self._room(rho)[0], 0.01))
        room = self._room(self.center)[0]
        if room < -1e-10:
            raise InfeasibleCorrelationError(
                f"No valid matrix was found within these intervals: at best, the least eigenvalue is {room:.3g}. "
                "Widen them, or give intervals to the pairs that they conflict with."
            )
        self.floor = min(REPAIR_FLOOR, room / 2) if room > 1e-10 else -1e-10

    def _room(self, rho: Array) -> tuple[float, Array]:
        """The least eigenvalue and its gradient."""
        values, vectors = np.linalg.eigh(self.free.matrix(rho))
        return float(values[0]), 2 * vectors[self.free.i, 0] * vectors[self.free.j, 0]

    def _valid(self, rho: Array) -> Array:
        """The point, drawn towards the center as far as it takes to be valid."""
        way = np.clip(rho, *self.box.T) - self.center
        if self._room(self.center + way)[0] < self.floor:
            way *= optimize.brentq(
                lambda t: self._room(self.center + t * way)[0] - self.floor, 0, 1, xtol=1e-13
            )
        return self.center + way

    def _outcome(self, rho: Array) -> Outcome:
        rho = self._valid(rho)
        rho[np.abs(rho) < 1e-13] = 0  # an interval that ends at independence reports exactly that
        key = np.round(rho, 9).tobytes()
        if key not in self.tried:
            self.tried[key] = self._nearest_answer(rho)
        return self.tried[key][1]

    def _nearest_answer(self, rho: Array) -> tuple[Array, Outcome]:
        """Near a singular matrix, failure can become too rare to locate. The point then gives way inwards."""
        for share in (1, 0.99, 0.9, 0.6):
            point = rho if share == 1 else self.center + share * (rho - self.center)
            try:
                return point, self.quantity(self.free.at(point))
            except ConvergenceError:
                self.unanswered = rho
        return self.center, self.quantity(self.free.at(self.center))

    def _level(self, rho: Array) -> float:
        """β stands in for a probability, which spans orders of magnitude."""
        outcome = self._outcome(rho)
        return (
            float(np.clip(outcome.result.beta, -40, 40))
            if self.quantity.of_failure
            else outcome.value
        )

    def _slopes(self, rho: Array) -> Array:
        result = self._outcome(rho).result
        if result.method == "form":
            return result._gaussian_gradient[self.free.i, self.free.j]
        rho = self._valid(rho)
        # A wide step rides over the steps of a simulated result. It goes inwards, where matrices are valid.
        moves = np.array(
            [
                self._valid(rho + step) - rho
                for step in np.diag(np.where(rho > self.center, -0.03, 0.03))
            ]
        )
        return np.linalg.lstsq(
            moves, [self._level(rho + move) - self._level(rho) for move in moves], rcond=1e-6
        )[0]

    def descend(self, start: Array, sign: float) -> None:
        """Search down (or, with a negative sign, up) from one start. What it tries is kept in `tried`."""
        start = self._valid(start)
        origin, scale = self._level(start), sign * (float(np.abs(self._slopes(start)).max()) or 1.0)
        valid = {
            "type": "ineq",
            "fun": lambda rho: self._room(rho)[0] - 2 * self.floor,
            "jac": lambda rho: self._room(rho)[1],
        }
        _minimize(
            lambda rho: (self._level(rho) - origin) / scale,
            start,
            jac=lambda rho: self._slopes(rho) / scale,
            bounds=self.box,
            constraints=[valid],
            options={
                "maxiter": 30,
                "ftol": 1e-7 if self._outcome(start).result.method == "form" else 1e-4,
            },
        )
