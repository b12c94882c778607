"""Shapley effects and Sobol' indices of dependent inputs.

Everything follows from e(S) = E Var(Y | X_S), which is half the mean square difference between two
outputs that share X_S and are otherwise drawn independently given it.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ot_norta.analysis.intervals import jackknife
from ot_norta.analysis.sensitivity.redraw import Redraw
from ot_norta.analysis.space import Space, gaussian_model
from ot_norta.errors import NortaError
from ot_norta.numerics.designs import normal_stream
from ot_norta.runs.evaluator import Evaluator, Function
from ot_norta.support.checks import check_choice, check_count, check_number, generator
from ot_norta.support.names import position_of
from ot_norta.support.tables import Printable, Table
from ot_norta.support.types import Array, Seed

Method = Literal["auto", "subsets", "permutations"]
Groups = Mapping[str, Sequence[Any]] | Sequence[Sequence[Any]] | None

_REPLICATES = 8
_DEFAULT_CALLS = 100_000


@dataclass(frozen=True, repr=False, eq=False)
class Sensitivity(Printable):
    """Shares of an output's variance, for each input or group in `names`.

    Attributes
    ----------
    shapley : ndarray
        Each one's fair share. They sum to 1.
    first_order : ndarray
        What knowing it alone would explain, through its correlations too.
    total : ndarray
        What is left unexplained when all others are known.
    shapley_interval, first_order_interval, total_interval : (ndarray, ndarray)
        Low and high ends, at the level `confidence`.
    variance : float
    calls : int
    """

    names: tuple[str, ...]
    shapley: Array
    first_order: Array
    total: Array
    shapley_interval: tuple[Array, Array]
    first_order_interval: tuple[Array, Array]
    total_interval: tuple[Array, Array]
    variance: float
    confidence: float
    method: str
    calls: int

    def _table(self) -> Table:
        kinds = (
            (self.shapley, self.shapley_interval),
            (self.first_order, self.first_order_interval),
            (self.total, self.total_interval),
        )
        rows = [
            (
                self.names[k],
                *(
                    f"{values[k]:.3f} [{ends[0][k]:.3f}, {ends[1][k]:.3f}]"
                    for values, ends in kinds
                ),
            )
            for k in np.argsort(-self.shapley, kind="stable")
        ]
        title = f"Sensitivity by {self.method}: {self.calls:,} calls, {100 * self.confidence:g}% intervals"
        return Table(title, ("input", "Shapley", "first order", "total"), rows)


@dataclass(frozen=True)
class _Plan:
    names: tuple[str, ...]
    members: list[Array]
    method: str
    #: Base points in each replicate, and the calls that each costs.
    rows: int
    each: int

    @property
    def calls(self) -> int:
        return _REPLICATES * self.rows * self.each


def _plan(variables: Sequence[str], n: int | None, groups: Groups, method: str) -> _Plan:
    check_choice("method", method, ("auto", "subsets", "permutations"))
    positions = {name: k for k, name in enumerate(variables)}
    labelled = (
        groups.items() if isinstance(groups, Mapping) else [(None, group) for group in groups or ()]
    )
    named: dict[str, list[int]] = {}
    for label, group in labelled:
        members = [
            position_of(key, positions, "A group")
            for key in ([group] if isinstance(group, str) else group)
        ]
        if not members:
            raise NortaError(f"The group {label!r} is empty. Give it at least one variable.")
        named[str(label) if label is not None else " + ".join(variables[k] for k in members)] = (
            members
        )
    taken = [k for members in named.values() for k in members]
    for k, name in enumerate(variables):
        if taken.count(k) > 1 or (k not in taken and name in named):
            raise NortaError(
                f"{name!r} stands twice among the groups. Put each variable in one group, and name groups apart."
            )
        if k not in taken:
            named[name] = [k]
    count = len(named)
    method = method if method != "auto" else "subsets" if count <= 6 else "permutations"
    if method == "subsets" and count > 14:
        raise NortaError(
            f'All subsets of {count} inputs are too many. Use method="permutations", or group them into 14 or fewer.'
        )
    each = 2**count if method == "subsets" else 3 * count + 1
    n = (
        max(2 ** int(np.log2(_DEFAULT_CALLS / each)), 1024)
        if n is None
        else check_count("n", n, 2 * _REPLICATES)
    )
    return _Plan(
        tuple(named),
        [np.array(members) for members in named.values()],
        method,
        n // _REPLICATES,
        each,
    )


def sensitivity_cost(
    model: Any, *, n: int | None = None, groups: Groups = None, method: Method = "auto"
) -> int:
    """The number of calls that `sensitivity` makes with these arguments.

    Examples
    --------
    >>> import ot_norta as on, scipy.stats as st
    >>> sensitivity_cost(on.Norta([st.norm()] * 3, 0.5), n=1024)
    8192
    """
    return _plan(Space(model).names, n, groups, method).calls


def sensitivity(
    model: Any,
    f: Function,
    *,
    n: int | None = None,
    groups: Groups = None,
    method: Method = "auto",
    rng: Seed = None,
    executor: Executor | None = None,
    confidence: float = 0.95,
    vectorized: bool = True,
    batch_size: int | None = None,
) -> Sensitivity:
    """Shapley effects and first-order and total Sobol' indices, valid for correlated inputs.

    For k inputs or groups, it costs n 2^k calls by subsets and n (3 k + 1) by permutations; see
    `sensitivity_cost`.

    Parameters
    ----------
    model : Norta, or an OpenTURNS joint with a Gaussian copula
    f : callable from (n, d) to (n,), ``ot.Function``, or a `chaos` surrogate
    n : int, optional
        Base points, in 8 replicates of scrambled Sobol' points. By default, the largest power of two
        that keeps the cost within 100,000 calls, but at least 1,024.
    groups : mapping from name to variables, or sequence of them, optional
        Variables that count as one input. The others stay single.
    method : {"auto", "subsets", "permutations"}
        ``"auto"`` takes all subsets of up to six inputs, and random permutations of more.
    confidence, rng, executor, vectorized, batch_size
        As for `propagate`.

    Examples
    --------
    >>> import ot_norta as on, scipy.stats as st
    >>> model = on.Norta([st.norm()] * 3, {(0, 2): 0.3})
    >>> sensitivity(model, lambda x: x[:, 0] + x[:, 1] * x[:, 2], rng=0).shapley.round(1)
    array([0.5, 0.3, 0.3])
    """
    norta, source = gaussian_model(model, "sensitivity"), generator(rng)
    plan, confidence = (
        _plan(norta.names, n, groups, method),
        check_number("confidence", confidence, 0, 1),
    )
    space, redraw, d = Space(norta), Redraw(norta, source), len(norta.names)
    factor, shares = np.linalg.cholesky(redraw.matrix), []
    replicate = _by_subsets if plan.method == "subsets" else _by_permutations
    with Evaluator(f, norta.names, vectorized, executor, batch_size, scalar=True) as evaluate:
        evaluate.bar.total = plan.calls

        def squares(z: Array, others: Array) -> Array:
            """Half the square difference of each second draw's output from the first's."""
            y = evaluate(space.values(np.vstack([z, *others]), plan.calls)).reshape(-1, len(z))
            return (y[1:] - y[0]) ** 2 / 2

        for _ in range(_REPLICATES):
            u = normal_stream("sobol", plan.rows, 2 * d, source)(plan.rows)
            z, fresh = u[:, :d] @ factor.T, u[:, d:] @ factor.T
            others, reduce = replicate(plan.members, redraw, z, fresh, source)
            shares.append(reduce(squares(z, others)))
    means = np.array(shares)
    if np.count_nonzero(means[:, 0].sum(axis=1) > 0) < 2:
        raise NortaError(
            f"The output hardly varied in {plan.calls:,} calls, so its variance has no shares. Check f, or raise n."
        )
    values, low, high = jackknife(lambda mean: mean / mean[0].sum(), means, confidence)
    return Sensitivity(
        plan.names, values[0], values[1], values[2], (low[0], high[0]), (low[1], high[1]), (low[2], high[2]),
        float(means[:, 0].mean(axis=0).sum()), confidence, plan.method, evaluate.calls,
    )  # fmt: skip


def _keeping(
    members: list[Array], kept: Sequence[int], redraw: Redraw, z: Array, fresh: Array
) -> Array:
    order = np.concatenate(
        [members[k] for k in (*kept, *(k for k in range(len(members)) if k not in kept))]
    )
    return redraw(z, fresh, order, [sum(len(members[k]) for k in kept)])[0]


def _by_subsets(
    members: list[Array], redraw: Redraw, z: Array, fresh: Array, rng: np.random.Generator
) -> tuple[Array, Any]:
    """The second draws, and a function from their squares to the three indices times the variance."""
    count = len(members)
    subsets = [kept for size in range(count) for kept in itertools.combinations(range(count), size)]

    def reduce(squares: Array) -> Array:
        left = {**dict(zip(subsets, squares.mean(axis=1))), tuple(range(count)): 0.0}
        shares = np.zeros((3, count))
        for k in range(count):
            for kept in (kept for kept in subsets if k not in kept):
                shares[0, k] += (left[kept] - left[tuple(sorted((*kept, k)))]) / (
                    count * math.comb(count - 1, len(kept))
                )
            shares[1:, k] = left[()] - left[k,], left[tuple(m for m in range(count) if m != k)]
        return shares

    return np.array([_keeping(members, kept, redraw, z, fresh) for kept in subsets]), reduce


def _by_permutations(
    members: list[Array], redraw: Redraw, z: Array, fresh: Array, rng: np.random.Generator
) -> tuple[Array, Any]:
    """As `_by_subsets`. Each run of rows adds the inputs in a random order, and the next in the reverse one."""
    count = len(members)
    others, ranks = np.empty((3 * count, *z.shape)), np.empty((count, len(z)), int)
    order = np.arange(count)
    for number, rows in enumerate(np.array_split(np.arange(len(z)), min(len(z), 128))):
        order = order[::-1] if number % 2 else rng.permutation(count)
        sizes = np.cumsum([0] + [len(members[k]) for k in order[:-1]])
        others[:count, rows] = redraw(
            z[rows], fresh[rows], np.concatenate([members[k] for k in order]), list(sizes)
        )
        ranks[:, rows] = np.argsort(order)[:, None]
    for k in range(count):
        others[count + k] = _keeping(members, [k], redraw, z, fresh)
        others[2 * count + k] = _keeping(
            members, [m for m in range(count) if m != k], redraw, z, fresh
        )

    def reduce(squares: Array) -> Array:
        gains = -np.diff(squares[:count], axis=0, append=0)
        left = squares.mean(axis=1)
        return np.array(
            [
                np.take_along_axis(gains, ranks, 0).mean(axis=1),
                left[0] - left[count : 2 * count],
                left[2 * count :],
            ]
        )

    return others, reduce
