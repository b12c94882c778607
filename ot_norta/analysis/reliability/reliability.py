"""The probability that a limit state fails."""

from typing import Literal, get_args

from ot_norta.analysis.models import ModelLike, joint_law
from ot_norta.analysis.reliability.limit_state import LimitState
from ot_norta.analysis.reliability.result import Reliability
from ot_norta.runs.evaluator import Evaluator
from ot_norta.support.checks import check_choice, check_count, check_number, generator
from ot_norta.support.types import ExecutorLike, Function, Seed

Method = Literal["form", "sorm", "importance", "subset", "monte-carlo"]
METHODS: tuple[Method, ...] = get_args(Method)


def reliability(
    model: ModelLike,
    g: Function,
    *,
    method: Method = "form",
    n: int | None = None,
    rng: Seed = None,
    executor: ExecutorLike | None = None,
    confidence: float = 0.95,
    step: float = 1e-4,
    explore: bool = True,
    vectorized: bool = True,
    batch_size: int | None = None,
) -> Reliability:
    """The probability that g < 0.

    FORM costs about 2 d calls an iteration, and SORM 2 d² more. A simulation costs its draws, and
    importance sampling a search for design points beside them.

    Parameters
    ----------
    model : Norta, or an OpenTURNS joint distribution
    g : callable from (n, d) to (n,), or ``ot.Function``
    method : {"form", "sorm", "importance", "subset", "monte-carlo"}
        FORM and SORM, by Breitung's formula, need continuous marginals and a smooth g.
    n : int, optional
        The draws of ``"monte-carlo"`` and ``"importance"``, which otherwise stop at a coefficient
        of variation of 2.5% or at 2,000,000 and 200,000 draws. For ``"subset"``, the draws at each
        level: 10,000.
    confidence : float
        The level of a simulation's interval.
    step : float
        The difference step, in normal scores. Raise it for a noisy g.
    explore : bool
        Whether FORM and SORM spend 4 d calls or more to look for other failure modes, up to 10
        standard deviations out. If g fails at a probe, the look ends there, with no error or
        warning.
    rng, executor, vectorized, batch_size
        As for `propagate`.

    Returns
    -------
    Reliability
        The probability and β, with a design point or an interval.

    Raises
    ------
    ConvergenceError
        If the search for the design point, or subset simulation, finds no answer.

    Warns
    -----
    AccuracyWarning
        If FORM or SORM leaves out another failure mode, or a simulation met too few failures.

    References
    ----------
    .. [1] Hasofer and Lind (1974), "Exact and invariant second-moment code format".
    .. [2] Breitung (1984), "Asymptotic approximations for multinormal integrals".
    .. [3] Au and Beck (2001), "Estimation of small failure probabilities in high dimensions by
       subset simulation".

    Examples
    --------
    >>> import ot_norta as on
    >>> laws = {"R": on.from_moments("lognormal", 5, 5), "S": on.from_moments("lognormal", 1, 1)}
    >>> result = reliability(on.Norta(laws, 0.5), lambda x: x[:, 0] - x[:, 1])
    >>> print(f"{result.beta:.5f} {result.correlation_gradient[0, 1]:.4f}")
    2.12179 2.4585
    """
    # These import OpenTURNS, which the command would otherwise load just to list `METHODS`.
    from ot_norta.analysis.reliability.approximation import approximate
    from ot_norta.analysis.reliability.simulation import simulate

    check_choice("method", method, METHODS)
    n = None if n is None else check_count("n", n, 2)
    confidence = check_number("confidence", confidence, 0, 1)
    step = check_number("step", step, 0, 1)
    law = joint_law(model)
    source = generator(rng)
    with Evaluator(g, law.names, vectorized, executor, batch_size, scalar=True) as evaluate:
        state = LimitState(law, evaluate, step)
        if method in ("form", "sorm"):
            return approximate(state, method, explore)
        return simulate(state, method, n, confidence, source)
