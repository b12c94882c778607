"""Shapley effects and Sobol' indices of dependent inputs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, get_args

import numpy as np

from ot_norta.analysis.intervals import jackknife
from ot_norta.analysis.models import ModelLike, gaussian_model, joint_law
from ot_norta.analysis.sensitivity.groups import Groups, read_groups
from ot_norta.analysis.sensitivity.redraw import Redraw
from ot_norta.analysis.sensitivity.schemes import Permutations, Scheme, Subsets
from ot_norta.errors import NortaError, warn
from ot_norta.model import Norta
from ot_norta.numerics.designs import normal_stream
from ot_norta.runs.evaluator import Evaluator, RunOptions
from ot_norta.runs.running import running
from ot_norta.runs.store.store import StoreLike
from ot_norta.sampling.joint import values_at_scores
from ot_norta.support.checks import check_choice, check_count, check_number
from ot_norta.support.tables import Printable, Table
from ot_norta.support.types import Array, ExecutorLike, Function, Seed

Method = Literal["auto", "subsets", "permutations"]
_SCHEMES: dict[str, type[Scheme]] = {"subsets": Subsets, "permutations": Permutations}

#: Enough for a jackknife's interval, and few enough to leave each a long Sobol' sequence.
_REPLICATES = 8
#: By default, the base points are as many as this many calls pay for, but at least the second.
_DEFAULT_CALLS = 100_000
_FEWEST_DEFAULT_POINTS = 1024
#: Up to this many inputs, all subsets fit into the default calls. Beyond the second, even the
#: fewest default points would cost tens of millions.
_SUBSETS_BY_DEFAULT = 6
_SUBSETS_AT_MOST = 14
#: Every index lies from 0 to 1, so an interval as wide as that says nothing.
_USELESS_WIDTH = 1.0
#: Whoever asks for fewer points than any default expects wide intervals. It is then news only if
#: the margin on each side is that whole range.
_USELESS_WIDTH_OF_A_TRIAL = 2.0
#: An estimate that lies this far outside that range is wrong by at least as much.
_FAR_OUTSIDE = 0.25


@dataclass(frozen=True, repr=False, eq=False)
class Sensitivity(Printable):
    """Shares of an output's variance, for each input or group in `names`.

    Attributes
    ----------
    names : tuple of str
    shapley : ndarray
        Each one's fair share. They sum to 1.
    first_order : ndarray
        What knowing it alone would explain, through its correlations too.
    total : ndarray
        What is left unexplained when all others are known.
    shapley_interval, first_order_interval, total_interval : (ndarray, ndarray)
        Low and high ends, at the level `confidence`.
    variance, confidence : float
    method : str
    calls : int
    reused : int
        How many of the calls a store answered.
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
    reused: int = field(default=0, kw_only=True)

    def _table(self) -> Table:
        columns = [
            _cells(self.shapley, self.shapley_interval),
            _cells(self.first_order, self.first_order_interval),
            _cells(self.total, self.total_interval),
        ]
        rows = list(zip(self.names, *columns))
        largest_first = [rows[k] for k in np.argsort(-self.shapley, kind="stable")]
        title = (
            f"Sensitivity by {self.method}: {self.calls:,} calls, "
            f"{100 * self.confidence:g}% intervals"
        )
        return Table(title, ("input", "Shapley", "first order", "total"), largest_first)


def _cells(indices: Array, interval: tuple[Array, Array]) -> list[str]:
    return [f"{index:.3f} [{low:.3f}, {high:.3f}]" for index, low, high in zip(indices, *interval)]


@dataclass(frozen=True)
class _Plan:
    """What is to be run, which is known before the first call."""

    #: Each input's name, and its variables' positions.
    inputs: dict[str, list[int]]
    method: str
    #: The base points in each replicate.
    rows: int

    @property
    def calls(self) -> int:
        return _REPLICATES * self.rows * _SCHEMES[self.method].calls_per_row(len(self.inputs))


def sensitivity_cost(
    model: ModelLike, *, n: int | None = None, groups: Groups = None, method: Method = "auto"
) -> int:
    """The number of calls that `sensitivity` makes with these arguments.

    Parameters
    ----------
    model, n, groups, method
        As for `sensitivity`.

    Returns
    -------
    int

    Examples
    --------
    >>> import ot_norta as on, scipy.stats as st
    >>> sensitivity_cost(on.Norta([st.norm()] * 3, 0.5), n=1024)
    8192
    """
    return _plan(joint_law(model).names, n, groups, method).calls


def sensitivity(
    model: ModelLike,
    f: Function,
    *,
    n: int | None = None,
    groups: Groups = None,
    method: Method = "auto",
    rng: Seed = None,
    executor: ExecutorLike | None = None,
    confidence: float = 0.95,
    vectorized: bool = True,
    batch_size: int | None = None,
    store: StoreLike | None = None,
) -> Sensitivity:
    """Shapley effects and first-order and total Sobol' indices, valid for correlated inputs.

    For k inputs or groups, it costs n 2^k calls by subsets and n (3 k + 1) by permutations; see
    `sensitivity_cost`.

    Parameters
    ----------
    model : Norta, or an OpenTURNS joint with a Gaussian copula
    f : callable from (n, d) to (n,), ``ot.Function``, or a `chaos` surrogate
    n : int, optional
        Base points, in 8 replicates of scrambled Sobol' points, so n is rounded down to a multiple
        of 8. By default, the largest power of two that keeps the cost within 100,000 calls, but at
        least 1,024.
    groups : mapping from name to variables, or sequence of them, optional
        Variables that count as one input. The others stay single.
    method : {"auto", "subsets", "permutations"}
        ``"auto"`` takes all subsets of up to six inputs, and random permutations of more.
    confidence, rng, executor, vectorized, batch_size, store
        As for `propagate`.

    Returns
    -------
    Sensitivity
        The three kinds of index, with their intervals.

    Warns
    -----
    AccuracyWarning
        If variables with atoms are so strongly correlated that the conditional draws may be biased.
        Also if an index is far outside the range from 0 to 1, or an interval is wider than that
        range. For an n below 1,024, it must be twice as wide.

    References
    ----------
    .. [1] Song, Nelson and Staum (2016), "Shapley effects for global sensitivity analysis: theory
       and computation".

    Examples
    --------
    >>> import ot_norta as on, scipy.stats as st
    >>> model = on.Norta([st.norm()] * 3, {(0, 2): 0.3})
    >>> sensitivity(model, lambda x: x[:, 0] + x[:, 1] * x[:, 2], rng=0).shapley.round(1)
    array([0.5, 0.3, 0.3])
    """
    law = gaussian_model(model, "sensitivity")
    plan = _plan(law.names, n, groups, method)
    confidence = check_number("confidence", confidence, 0, 1)
    run_options = RunOptions(executor, vectorized, batch_size, store, rng)
    with running(f, law.names, run_options, only_one="Analyse one output at a time.") as evaluate:
        source = evaluate.rng
        redraw = Redraw(law, source)
        evaluate.expect(plan.calls)
        replicates = np.array(
            [_replicate(law, plan, redraw, evaluate, source) for _ in range(_REPLICATES)]
        )

    # The Shapley effects share out the whole variance, so their sum is its estimate.
    variances = replicates[:, 0].sum(axis=1)
    if np.count_nonzero(variances > 0) < 2:  # the jackknife leaves one replicate out
        raise NortaError(
            f"The output hardly varied in {plan.calls:,} calls, so its variance has no shares. "
            "Check f, or raise n."
        )
    indices = jackknife(lambda mean: mean / mean[0].sum(), replicates, confidence)
    _warn_if_meaningless(indices.value, indices.high - indices.low, plan)
    shapley, first_order, total = indices.value
    shapley_interval, first_order_interval, total_interval = zip(indices.low, indices.high)
    return Sensitivity(
        tuple(plan.inputs),
        shapley,
        first_order,
        total,
        shapley_interval,
        first_order_interval,
        total_interval,
        variance=float(variances.mean()),
        confidence=confidence,
        method=plan.method,
        calls=evaluate.calls,
        reused=evaluate.reused,
    )


def _warn_if_meaningless(indices: Array, widths: Array, plan: _Plan) -> None:
    """Both arrays have a row for each kind of index, and a column for each input."""
    inputs = list(plan.inputs)
    is_trial = _REPLICATES * plan.rows < _FEWEST_DEFAULT_POINTS
    useless_width = _USELESS_WIDTH_OF_A_TRIAL if is_trial else _USELESS_WIDTH
    outside = np.maximum(-indices, indices - 1)
    severity = np.maximum(widths / useless_width, outside / _FAR_OUTSIDE)
    kind, k = np.unravel_index(severity.argmax(), severity.shape)
    if severity[kind, k] >= 1:
        name = ("Shapley effect", "first-order index", "total index")[kind]
        warn(
            f"The indices are too uncertain to use: the {name} of {inputs[k]!r} is "
            f"{indices[kind, k]:.2f} with an interval {widths[kind, k]:.2f} wide, where the truth "
            "lies from 0 to 1. Raise n, or group the inputs. If a few large outputs make up most "
            "of the variance, analyse their logarithm or ranks."
        )


def _plan(variables: Sequence[str], n: int | None, groups: Groups, method: Method) -> _Plan:
    check_choice("method", method, get_args(Method))
    inputs = read_groups(variables, groups)
    if method == "auto":
        method = "subsets" if len(inputs) <= _SUBSETS_BY_DEFAULT else "permutations"
    if method == "subsets" and len(inputs) > _SUBSETS_AT_MOST:
        raise NortaError(
            f'All subsets of {len(inputs)} inputs are too many. Use method="permutations", or '
            f"group them into {_SUBSETS_AT_MOST} or fewer."
        )
    if n is None:
        affordable = _DEFAULT_CALLS / _SCHEMES[method].calls_per_row(len(inputs))
        n = max(2 ** int(math.log2(affordable)), _FEWEST_DEFAULT_POINTS)
    return _Plan(inputs, method, rows=check_count("n", n, 2 * _REPLICATES) // _REPLICATES)


def _replicate(
    law: Norta, plan: _Plan, redraw: Redraw, evaluate: Evaluator, rng: np.random.Generator
) -> Array:
    """One independent estimate of the three kinds of index, each times the variance."""
    d = len(law.names)
    u = normal_stream("sobol", plan.rows, 2 * d, rng)(plan.rows)
    scores = redraw.copula.to_scores(u[:, :d])
    fresh = redraw.copula.to_scores(u[:, d:])
    scheme = _SCHEMES[plan.method](list(plan.inputs.values()), redraw, scores, fresh)
    x = values_at_scores(law, np.vstack([scores, *scheme.second_draws(rng)]), plan.calls)
    y = evaluate(x).reshape(-1, plan.rows)
    return scheme.variances((y[1:] - y[0]) ** 2 / 2)
