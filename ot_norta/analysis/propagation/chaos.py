"""Polynomial chaos surrogates on dependent inputs.

The expansion is in Hermite polynomials of the independent standard variables, so it needs no mixed
moments, and its mean and variance follow from its coefficients.
"""

import math
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ot_norta.analysis.space import Space, gaussian_model
from ot_norta.errors import NortaError, warn
from ot_norta.model import Norta
from ot_norta.numerics.designs import normal_stream
from ot_norta.runs.evaluator import Evaluator, Function, squeezed
from ot_norta.support.checks import check_choice, check_count, generator
from ot_norta.support.tables import Printable, Table
from ot_norta.support.types import Array, Seed
from ot_norta_adapters.chaospy.importing import load

MAX_TERMS = 3000


@dataclass(frozen=True, repr=False, eq=False)
class Surrogate(Printable):
    """A polynomial chaos expansion. Call it like the function that it stands for.

    Attributes
    ----------
    mean, variance, std : float, or ndarray for several outputs
    validation_error
        The leave-one-out mean square error, as a share of the output's variance.
    result
        The framework's own: an ``ot.FunctionalChaosResult``, whose metamodel takes physical points, or
        a chaospy polynomial, which takes the standard points of ``model.to_standard``.
    degree, terms, calls : int
    inputs, outputs : ndarray
    """

    backend: str
    degree: int
    terms: int
    mean: Any
    variance: Any
    validation_error: Any
    result: Any
    inputs: Array
    outputs: Array
    _model: Norta = field(kw_only=True)

    @property
    def std(self) -> Any:
        return self.variance**0.5

    @property
    def calls(self) -> int:
        return len(self.inputs)

    def __call__(self, x: ArrayLike) -> Any:
        u = self._model.to_standard(x)
        points = np.atleast_2d(u)
        if self.backend == "openturns":
            y = np.array(self.result.getComposedMetaModel()(np.ascontiguousarray(points)))
        else:
            y = np.reshape(self.result(*points.T[: len(self.result.names)]), (-1, len(points))).T
        return squeezed(y if u.ndim == 2 else y[0])

    def _table(self) -> Table:
        columns = (np.atleast_1d(each) for each in (self.mean, self.std, self.validation_error))
        title = f"Chaos expansion on {self.backend}: degree {self.degree}, {self.terms:,} terms, {self.calls:,} calls"
        return Table(
            title,
            ("output", "mean", "std", "validation error"),
            [(k, *row) for k, row in enumerate(zip(*columns))],
        )


def chaos(
    model: Any,
    f: Function,
    *,
    degree: int = 3,
    backend: Literal["openturns", "chaospy"] = "openturns",
    n: int | None = None,
    rng: Seed = None,
    executor: Executor | None = None,
    vectorized: bool = True,
    batch_size: int | None = None,
) -> Surrogate:
    """Fit a polynomial chaos surrogate by least squares on n Sobol' points.

    Parameters
    ----------
    model : Norta, or an OpenTURNS joint with a Gaussian copula
        Its marginals must be continuous.
    f : callable from (n, d) to (n,) or (n, m), or ``ot.Function``
    degree : int
        The total degree. There are (d + degree)! / (d! degree!) terms, at most 3,000.
    backend : {"openturns", "chaospy"}
    n : int, optional
        The number of calls. By default, the first power of two from 256 that gives three for each term.
    rng, executor, vectorized, batch_size
        As for `propagate`.

    Warns
    -----
    AccuracyWarning
        If the validation error is above 0.05.

    Examples
    --------
    >>> import ot_norta as on, scipy.stats as st
    >>> surrogate = chaos(on.Norta([st.norm()] * 2, 0.5), lambda x: x[:, 0] * x[:, 1], degree=2, rng=0)
    >>> print(f"{surrogate.mean:.6f} {surrogate.variance:.6f}")
    0.500000 1.250000
    """
    check_choice("backend", backend, _BACKENDS)
    norta, degree = gaussian_model(model, "chaos"), check_count("degree", degree)
    for name, law in zip(norta.names, norta.marginals):
        if law.atoms:
            remedy = (
                "Move it into the function."
                if law.constant
                else "Use propagate, or a continuous law."
            )
            raise NortaError(
                f"{name!r} has atoms, which no polynomial of a normal variable can follow. {remedy}"
            )
    d = len(norta.names)
    terms = math.comb(d + degree, d)
    if terms > MAX_TERMS:
        raise NortaError(
            f"Degree {degree} in {d} variables has {terms:,} terms, above the limit of {MAX_TERMS:,}. Lower the degree."
        )
    n = max(256, 1 << (3 * terms - 1).bit_length()) if n is None else check_count("n", n, terms + 2)
    norta._law.need_full_rank("chaos expansion")
    u = normal_stream("sobol", n, d, generator(rng))(n)
    x = Space(norta).from_standard(u)
    with Evaluator(f, norta.names, vectorized, executor, batch_size) as evaluate:
        evaluate.bar.total = n
        y = evaluate(x)
    result, coefficients, design = _BACKENDS[backend](norta, u, x, y, degree, terms)
    leverage = np.sum(np.linalg.qr(design)[0] ** 2, axis=1, keepdims=True)
    error = np.mean(((y - design @ coefficients) / (1 - leverage)) ** 2, axis=0) / np.where(
        np.ptp(y, axis=0), y.var(axis=0), np.inf
    )
    if not error.max() <= 0.05:
        warn(
            f"The surrogate's validation error is {error.max():.2g} of the output's variance. "
            "Raise n or the degree, or use propagate."
        )
    moments = coefficients[0], np.sum(coefficients[1:] ** 2, axis=0), error
    mean, variance, validation = (squeezed(each) for each in moments)
    return Surrogate(
        backend, degree, terms, mean, variance, validation, result, x, squeezed(y), _model=norta
    )


def _openturns(
    model: Norta, u: Array, x: Array, y: Array, degree: int, terms: int
) -> tuple[Any, Array, Array]:
    """The framework's result, the orthonormal coefficients (terms, m) and the design matrix."""
    import openturns as ot

    basis = ot.OrthogonalProductPolynomialFactory([ot.HermiteFactory()] * u.shape[1])
    algorithm = ot.FunctionalChaosAlgorithm(
        x, y, model.to_openturns(), ot.FixedStrategy(basis, terms), ot.LeastSquaresStrategy()
    )
    algorithm.run()
    result, points = algorithm.getResult(), ot.Sample(u)
    return (
        result,
        np.array(result.getCoefficients()),
        np.hstack([term(points) for term in result.getReducedBasis()]),
    )


def _chaospy(
    model: Norta, u: Array, x: Array, y: Array, degree: int, terms: int
) -> tuple[Any, Array, Array]:
    cp = load()
    basis = cp.generate_expansion(degree, cp.Iid(cp.Normal(), u.shape[1]), normed=True)
    result, coefficients, design = cp.fit_regression(basis, u.T, squeezed(y), retall=2)
    return result, coefficients.reshape(terms, -1), design


_BACKENDS: dict[str, Callable[..., tuple[Any, Array, Array]]] = {
    "openturns": _openturns,
    "chaospy": _chaospy,
}
