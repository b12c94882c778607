"""The probability that a limit state fails."""

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from scipy import special

from ot_norta.analysis.space import Space
from ot_norta.errors import ConvergenceError, NortaError, warn
from ot_norta.model import Norta
from ot_norta.runs.evaluator import Evaluator, Function
from ot_norta.support.checks import check_choice, check_count, check_number, generator
from ot_norta.support.tables import Printable, Table
from ot_norta.support.types import Array, Seed

if TYPE_CHECKING:
    from ot_norta.analysis.reliability.limit_state import LimitState

Method = Literal["form", "sorm", "importance", "subset", "monte-carlo"]
METHODS = ("form", "sorm", "importance", "subset", "monte-carlo")


@dataclass(frozen=True, repr=False, eq=False)
class Reliability(Printable):
    """A failure probability. What a method does not give is None.

    Attributes
    ----------
    probability : float
    beta : float
        -Φ⁻¹(probability), which is negative if failure is the likelier outcome.
    interval : (float, float)
    standard_error : float
        Of the probability, from simulation.
    design_point : dict
        The most likely failure, by name.
    importance_factors : dict
        The squares of g's slopes along the variables' normal scores, scaled to sum to 1. They do not
        depend on the order of the variables.
    correlation_gradient : ndarray of shape (d, d)
        For FORM and SORM under a Gaussian copula: how FORM's β moves with each pair's correlation, in
        the model's measure, when both of the pair's entries change together.
    calls : int
    result
        OpenTURNS' own result. That of a simulation refers to standard space. So does that of SORM where
        OpenTURNS cannot differentiate the joint's transform, as with a constant or a Student copula.
    """

    method: str
    probability: float
    beta: float
    calls: int
    result: Any
    interval: tuple[float, float] | None = None
    standard_error: float | None = None
    design_point: Mapping[str, float] | None = None
    importance_factors: Mapping[str, float] | None = None
    _model: Norta | None = field(default=None, kw_only=True)
    #: dβ/dρ_Z.
    _gaussian_gradient: Array | None = field(default=None, kw_only=True)

    @cached_property
    def correlation_gradient(self) -> Array | None:
        if self._model is None or self._gaussian_gradient is None:
            return None
        i, j = np.triu_indices(len(self._model.names), 1)
        slopes = self._model._problem.maps.evaluate(
            i, j, self._model.gaussian_correlation[i, j]
        ).slope
        gradient = np.zeros(self._gaussian_gradient.shape)
        gradient[i, j] = gradient[j, i] = self._gaussian_gradient[i, j] / np.where(
            slopes > 0, slopes, np.inf
        )
        return gradient

    def _table(self) -> Table:
        title = (
            f"Reliability by {self.method!r}: "
            f"beta {self.beta:.6g}, probability {self.probability:.6g}, {self.calls:,} calls"
        )
        if self.design_point is None or self.importance_factors is None:
            return Table(
                title,
                ("probability", "standard error", "interval"),
                [(self.probability, self.standard_error, self.interval)],
            )
        rows = [
            (name, value, self.importance_factors[name])
            for name, value in self.design_point.items()
        ]
        return Table(
            title,
            ("variable", "design point", "importance"),
            sorted(rows, key=lambda row: -round(row[2], 6)),
        )


def reliability(
    model: Any,
    g: Function,
    *,
    method: Method = "form",
    n: int | None = None,
    rng: Seed = None,
    executor: Executor | None = None,
    confidence: float = 0.95,
    step: float = 1e-4,
    explore: bool = True,
    vectorized: bool = True,
    batch_size: int | None = None,
) -> Reliability:
    """The probability that g < 0.

    Parameters
    ----------
    model : Norta, or an OpenTURNS joint distribution
    g : callable from (n, d) to (n,), or ``ot.Function``
    method : {"form", "sorm", "importance", "subset", "monte-carlo"}
        FORM costs about 2 d calls an iteration, and SORM (Breitung's formula) 2 d² more. Both need
        continuous marginals and a smooth g.
    n : int, optional
        The draws of ``"monte-carlo"`` and ``"importance"``, which otherwise stop at a coefficient of
        variation of 2.5% or at 2,000,000 and 200,000 draws. For ``"subset"``, the draws at each level: 10,000.
    confidence : float
    step : float
        The difference step, in normal scores. Raise it for a noisy g.
    explore : bool
        Whether FORM and SORM spend 4 d calls or more to look for other failure modes, up to 10 standard deviations
        out. If g fails at a probe, the look ends there, with no error or warning.
    rng, executor, vectorized, batch_size
        As for `propagate`.

    Raises
    ------
    ConvergenceError
        If the search for the design point, or subset simulation, finds no answer.

    Warns
    -----
    AccuracyWarning
        If FORM or SORM leaves out another failure mode, or a simulation met too few failures.

    Examples
    --------
    >>> import ot_norta as on
    >>> model = on.Norta({"R": on.from_moments("lognormal", 5, 5), "S": on.from_moments("lognormal", 1, 1)}, 0.5)
    >>> result = reliability(model, lambda x: x[:, 0] - x[:, 1])
    >>> print(f"{result.beta:.5f} {result.correlation_gradient[0, 1]:.4f}")
    2.12179 2.4585
    """
    from ot_norta.analysis.reliability import simulation
    from ot_norta.analysis.reliability.limit_state import LimitState

    check_choice("method", method, METHODS)
    n, confidence = (
        None if n is None else check_count("n", n, 2),
        check_number("confidence", confidence, 0, 1),
    )
    space, source = Space(model), generator(rng)
    with Evaluator(g, space.names, vectorized, executor, batch_size, scalar=True) as evaluate:
        state = LimitState(space, evaluate, check_number("step", step, 0, 1))
        if method in ("form", "sorm"):
            return _approximate(state, method, explore)
        run = {
            "importance": simulation.importance,
            "subset": simulation.subset,
            "monte-carlo": simulation.monte_carlo,
        }[method]
        with simulation.seeded(source):
            p, error, interval, result = run(state, n, confidence)
    if not 0 < error <= 0.3 * min(p, 1 - p):
        other = ', or use method="importance" or "subset"' if method == "monte-carlo" else ""
        zeros = " g was often exactly 0 or False, which is not a failure." * (
            p == 0 and state.zeros > 1
        )
        warn(
            f"The failure probability is known only to lie between {interval[0]:.3g} and "
            f"{interval[1]:.3g}.{zeros} Raise n{other}."
        )
    return Reliability(method, p, float(-special.ndtri(p)), evaluate.calls, result, interval, error)


def _approximate(state: "LimitState", method: str, explore: bool) -> Reliability:
    """FORM or SORM."""
    import openturns as ot

    from ot_norta.analysis.reliability.design_points import design_points
    from ot_norta_adapters.openturns.laws_in import OPENTURNS_ERRORS

    space = state.space
    if space.atom_bearer() is not None:
        raise NortaError(
            f"{method.upper()} needs continuous marginals, and {space.atom_bearer()!r} is discrete or has atoms. "
            'Use simulation: method="importance", "subset" or "monte-carlo".'
        )
    u, *others = design_points(state, restarts=6 if explore else 0)
    z, unsafe = space.scores(u[None]), state.value(np.zeros(state.d)) < 0
    distance = float(np.linalg.norm(u))
    ignored = sum(
        float(np.exp(special.log_ndtr(-np.linalg.norm(other)) - special.log_ndtr(-distance)))
        for other in others
    )
    if ignored > 0.05:
        warn(
            f"g has other design points, the next at a distance of {np.linalg.norm(others[0]):.4g} "
            f"against {distance:.4g}. "
            f"{method.upper()} leaves them out, and they may add {ignored:.0%} or more to its probability. "
            'Use method="importance".'
        )
    for name, law, score in zip(space.names, space.quantiles.laws, z[0]):
        if not law.reach[0] <= score <= law.reach[1]:
            warn(
                f"The design point lies where the tail of {name!r} is extrapolated (score {score:.3g}). "
                "Use a built-in family for it."
            )
    beta = -distance if unsafe else distance
    by_point, by_score = state.gradients(u)
    slopes = by_score / np.linalg.norm(by_point)
    gradient = -beta * np.outer(slopes, slopes)
    with state.running():
        if method == "sorm" and not space.openturns_curves_alike(u):
            result = ot.SORMResult(u, state.standard_event(state), unsafe)
        else:
            result = (ot.FORMResult if method == "form" else ot.SORMResult)(
                space.openturns_point(u), state.physical_event(u), unsafe
            )
        try:
            p = (
                result.getEventProbability()
                if method == "form"
                else result.getEventProbabilityBreitung()
            )
        except OPENTURNS_ERRORS:
            p = np.nan
    if not 0 <= p <= 1:
        raise ConvergenceError(
            'The limit surface curves too sharply at the design point for SORM. Use method="importance".'
        )
    if method == "sorm" or abs(p - special.ndtr(-beta)) > 1e-6 * p:
        beta = float(-special.ndtri(p))
    point, shares = space.values(z)[0], slopes**2 / (slopes @ slopes)
    design_point, importance = (dict(zip(space.names, each.tolist())) for each in (point, shares))
    return Reliability(
        method,
        p,
        beta,
        state.evaluate.calls,
        result,
        None,
        None,
        design_point,
        importance,
        _model=space.model,
        _gaussian_gradient=gradient,
    )
