"""The model: marginals and a correlation matrix, solved."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ot_norta.correlation.estimate import estimate_model
from ot_norta.correlation.inputs import labels_of, read_target, read_weights
from ot_norta.correlation.maps.measures import Measure, fitted_maps, true_maps
from ot_norta.correlation.matrices.repair import RepairMode
from ot_norta.correlation.report import Report
from ot_norta.correlation.solve import Problem, describe, solve
from ot_norta.errors import NortaError
from ot_norta.marginals.collection import read_marginals
from ot_norta.marginals.fits import Method
from ot_norta.marginals.marginal import Marginal
from ot_norta.numerics.designs import DESIGNS, normal_stream
from ot_norta.sampling.joint import JointLaw
from ot_norta.sampling.matched import MATCHED_METHODS, matched_sample
from ot_norta.sampling.moments import Moments
from ot_norta.sampling.quantiles import Quantiles
from ot_norta.support.checks import as_points, check_choice, check_count, generator
from ot_norta.support.types import Array, Seed

Missing = Literal["raise", "complete"]
Design = Literal["random", "sobol", "halton", "lhs"]
SampleMethod = Design | Literal["matched", "lurie-goldberg", "lurie-goldberg-modified"]


class Norta:
    """The joint law with given marginals and a given correlation matrix, under a Gaussian copula.

    A model does not change once it is built, and it pickles.

    Parameters
    ----------
    marginals : sequence, or mapping from name to marginal
        One-dimensional SciPy, OpenTURNS or chaospy distributions or those of this package, mixed
        freely. A plain number is a constant. At most 10,000.
    correlation : array_like, ``ot.CorrelationMatrix``, DataFrame, mapping from pairs, or float
        A DataFrame is matched by name. A mapping leaves its other pairs at 0. One number is for all pairs.
    measure : {"pearson", "spearman", "kendall"}
        At ties, Spearman's takes mid-ranks and Kendall's is tau-b.
    method : {"auto", "pwm", "percentile"}
    degree : int, optional
        By default each pair is solved to about 1e-10. With another method or a degree, the model is
        solved through polynomials fitted that way; see `PolynomialNormalTransform.fit`.
    repair : {"auto", "always", "never"}
        ``"auto"`` raises for a target that is itself impossible, and repairs a valid one whose Gaussian
        matrix is indefinite. ``"always"`` repairs both, and ``"never"`` raises for both.
    weights : array_like or mapping from pairs, optional
        Confidence in each entry, which multiplies its squared error in a repair. The default is 1.
    missing : {"raise", "complete"}
        ``"complete"`` fills NaN entries, and the pairs that a mapping leaves out, so that the Gaussian
        matrix has the largest determinant: each such pair is independent given all other variables.

    Raises
    ------
    InfeasibleCorrelationError
        If the target cannot be had and may not be repaired.
    NortaError
        For any other bad input.

    Warns
    -----
    RepairWarning
        If the model's correlation is not the target.
    AccuracyWarning
        If a correlation may be off by more than 1e-8.

    Examples
    --------
    >>> import scipy.stats as st
    >>> model = Norta({"R": st.lognorm(1), "S": st.expon()}, {("R", "S"): 0.5})
    >>> print(f"{model.gaussian_correlation[0, 1]:.9f}")
    0.599540147
    """

    def __init__(
        self,
        marginals: Any,
        correlation: Any,
        *,
        measure: Measure = "pearson",
        method: Method = "auto",
        degree: int | None = None,
        repair: RepairMode = "auto",
        weights: Any = None,
        missing: Missing = "raise",
    ) -> None:
        names, laws = read_marginals(marginals, labels_of(correlation))
        options = _options(names, repair, weights, missing)
        target = read_target(correlation, names, complete=missing == "complete")
        problem = Problem(
            names,
            measure,
            true_maps(laws, names, measure),
            fitted_maps(laws, measure, method, degree),
        )
        self._set(problem, Quantiles(laws), options, solve(problem, target, *options[:2]))

    def _set(
        self, problem: Problem, quantiles: Quantiles, options: "_Options", report: Report
    ) -> "Norta":
        self._problem, self._options, self._report = problem, options, report
        self._law = JointLaw(problem.names, quantiles, report.gaussian)
        return self

    @classmethod
    def from_gaussian(cls, marginals: Any, matrix: Any, *, measure: Measure = "pearson") -> "Norta":
        """The model whose Gaussian matrix is given. Its target is the correlation that this achieves.

        Examples
        --------
        >>> import scipy.stats as st
        >>> print(f"{Norta.from_gaussian([st.lognorm(1)] * 2, 0.7).achieved_correlation[0, 1]:.6f}")
        0.589980
        """
        names, laws = read_marginals(marginals, labels_of(matrix))
        gaussian = read_target(matrix, names, what="The Gaussian correlation")
        problem = Problem(names, measure, true_maps(laws, names, measure))
        return cls.__new__(cls)._set(
            problem, Quantiles(laws), ("auto", None, "raise"), describe(problem, gaussian)
        )

    @classmethod
    def from_data(
        cls,
        table: Any,
        *,
        smooth: bool = False,
        measure: Measure = "pearson",
        repair: RepairMode = "always",
        weights: Any = None,
        missing: Missing = "raise",
    ) -> "Norta":
        """The model with the empirical marginals and the correlations of a table.

        Parameters
        ----------
        table : array_like of shape (n, d), DataFrame, or mapping from name to column
            NaN marks a missing cell. Each pair is then estimated from the rows that have both values.
        smooth : bool
            See `empirical`.
        measure, repair, weights, missing
            As for `Norta`. Pairwise estimates need not be consistent, so repair is on by default.

        Examples
        --------
        >>> Norta.from_data({"a": [1, 2, 3, 4], "b": [1, 3, 2, 4]}).achieved_correlation.round(9)
        array([[1. , 0.8],
               [0.8, 1. ]])
        """
        marginals, target = estimate_model(table, smooth, measure, missing == "complete")
        return cls(
            marginals, target, measure=measure, repair=repair, weights=weights, missing=missing
        )

    @classmethod
    def from_file(cls, path: str | os.PathLike[str]) -> "Norta":
        """The model in a TOML model file. `read_model` also gives the file's limit state."""
        from ot_norta.files.read_model import read_model

        return read_model(path).model

    def with_correlation(
        self,
        correlation: Any,
        *,
        repair: RepairMode | None = None,
        weights: Any = None,
        missing: Missing | None = None,
    ) -> "Norta":
        """The model of the same marginals, not fitted again, and another target. Options left out stay as they were."""
        options = _options(
            self.names,
            repair or self._options[0],
            self._options[1] if weights is None else weights,
            missing or self._options[2],
        )
        target = read_target(correlation, self.names, complete=options[2] == "complete")
        return (
            type(self)
            .__new__(type(self))
            ._set(
                self._problem,
                self._law.quantiles,
                options,
                solve(self._problem, target, *options[:2]),
            )
        )

    def _with_gaussian(self, matrix: Array) -> "Norta":
        return (
            type(self)
            .__new__(type(self))
            ._set(
                self._problem, self._law.quantiles, self._options, describe(self._problem, matrix)
            )
        )

    @property
    def names(self) -> tuple[str, ...]:
        """The variables' names, in the order of all columns."""
        return self._problem.names

    @property
    def marginals(self) -> tuple[Marginal, ...]:
        """The variables' laws, each with ``cdf``, ``ppf``, ``pdf``, ``mean``, ``std`` and the like."""
        return self._law.laws

    @property
    def measure(self) -> Measure:
        """The measure of `target` and `achieved_correlation`."""
        return self._problem.measure

    @property
    def target(self) -> Array:
        """The correlation asked for. A completed pair holds the value that it was given."""
        return self._report.target

    @property
    def gaussian_correlation(self) -> Array:
        """The correlation of the underlying Gaussians, which is what the frameworks' copulas take."""
        return self._report.gaussian

    @property
    def achieved_correlation(self) -> Array:
        """The joint law's true correlation: computed, not sampled."""
        return self._report.achieved

    @property
    def report(self) -> Report:
        """Each pair's target, bounds, Gaussian value, achieved value and error, and any repair."""
        return self._report

    def __repr__(self) -> str:
        return repr(self._report)

    def _repr_html_(self) -> str:
        return self._report._repr_html_()

    def sample(
        self, n: int, *, method: SampleMethod = "random", rng: Seed = None, workers: int = 1
    ) -> Array:
        """n draws, as an (n, d) array.

        Parameters
        ----------
        n : int
            For ``"sobol"``, best a power of two.
        method : str
            ``"random"`` gives independent draws. ``"sobol"``, ``"halton"`` and ``"lhs"`` spread the
            draws evenly. ``"matched"`` and ``"lurie-goldberg"`` give a sample that has the target
            correlation itself, and ``"lurie-goldberg-modified"`` keeps sampling variability.
        rng : int or numpy.random.Generator, optional
        workers : int
            Threads that turn normal draws into values. The rows do not depend on it.

        Examples
        --------
        >>> import scipy.stats as st
        >>> x = Norta([st.lognorm(0.5), st.gamma(2)], 0.5).sample(100, method="matched", rng=0)
        >>> print(f"{np.corrcoef(x.T)[0, 1]:.3f}")
        0.500
        """
        check_choice("method", method, DESIGNS + MATCHED_METHODS)
        n = check_count("n", n, 0)
        if method in MATCHED_METHODS:
            # A sample can have a valid target that no Gaussian copula has, but not an impossible one.
            possible = self._report.repair is None or self._report.repair.causes == ("gaussian",)
            return matched_sample(
                self._law,
                self.target if possible else self.achieved_correlation,
                self.measure,
                n,
                method,
                generator(rng),
            )
        chunks = list(
            self.iter_samples(n, chunk_size=max(n, 1), method=method, rng=rng, workers=workers)
        )  # type: ignore[arg-type]
        return chunks[0] if chunks else np.empty((0, len(self.names)))

    def iter_samples(
        self,
        n: int,
        *,
        chunk_size: int | None = None,
        method: Design = "random",
        rng: Seed = None,
        workers: int = 1,
    ) -> Iterator[Array]:
        """The rows of `sample`, `chunk_size` at a time, in memory that does not grow with n.

        Examples
        --------
        >>> import scipy.stats as st
        >>> [len(chunk) for chunk in Norta([st.norm(), st.expon()], 0.5).iter_samples(250, chunk_size=100)]
        [100, 100, 50]
        """
        if method in MATCHED_METHODS:
            raise NortaError(
                f"method={method!r} works on the whole sample, so it cannot be streamed. Use sample()."
            )
        check_choice("method", method, DESIGNS)
        n, d = check_count("n", n, 0), len(self.names)
        size = max(2**20 // d, 256) if chunk_size is None else check_count("chunk_size", chunk_size)
        return self._law.chunks(
            normal_stream(method, max(n, 1), d, generator(rng)),
            n,
            size,
            check_count("workers", workers),
        )

    def from_standard(self, u: ArrayLike) -> Array:
        """The values at independent standard normal points, of shape (n, d) or (d,)."""
        points, single = as_points("u", u, self.names)
        if np.isinf(points).any():
            raise NortaError(
                f"u is infinite in row {np.argwhere(np.isinf(points))[0, 0]}. Give finite values."
            )
        x = self._law.from_standard(points)
        return x[0] if single else x

    def to_standard(self, x: ArrayLike) -> Array:
        """The inverse of `from_standard`. An atom takes the middle of the scores that map to it."""
        points, single = as_points("x", x, self.names)
        u = self._law.to_standard(points)
        return u[0] if single else u

    def logpdf(self, x: ArrayLike) -> Array:
        """The log density. A variable that is on an atom contributes its mass instead of a density."""
        points, single = as_points("x", x, self.names)
        return self._law.logpdf(points)[0 if single else slice(None)]

    def cdf(self, x: ArrayLike) -> Array:
        """P(X <= x): to 1e-7 of its value for up to four dependent variables, and about 1e-4 for more."""
        points, single = as_points("x", x, self.names)
        return self._law.cdf(points)[0 if single else slice(None)]

    def to_openturns(self) -> Any:
        """The law as an ``ot.JointDistribution`` with a ``NormalCopula`` and the variables' names.

        Its ``getPearsonCorrelation()`` and ``getCovariance()`` are exact. A copy made inside OpenTURNS,
        such as ``ot.Distribution(joint)``, is the same law but answers them with OpenTURNS' coarse integrals.
        """
        from ot_norta_adapters.openturns.joints import CorrelatedJoint, normal_copula

        copula = normal_copula(self._law.gaussian.definite)
        return CorrelatedJoint(
            self.marginals, copula, self.names, self._pearson, self._law.quantiles.fast
        )

    def to_chaospy(self) -> Any:
        """The law as a ``chaospy.Nataf`` that has moments, an exact density and unclipped tails."""
        from ot_norta_adapters.chaospy.joints import CorrelatedNataf

        law = self._law
        return CorrelatedNataf(
            self.marginals,
            law.gaussian.definite,
            law.quantiles.one,
            Moments(law, self._pearson),
            law.logpdf,
        )

    def _pearson(self) -> Array:
        return self.achieved_correlation if self.measure == "pearson" else self._pearson_of_ranks

    @cached_property
    def _pearson_of_ranks(self) -> Array:
        problem = replace(
            self._problem, measure="pearson", maps=true_maps(self.marginals, self.names, "pearson")
        )
        return describe(problem, self.gaussian_correlation).achieved


_Options = tuple[RepairMode, Array | None, Missing]


def _options(names: Sequence[str], repair: RepairMode, weights: Any, missing: Missing) -> _Options:
    check_choice("repair", repair, ("auto", "always", "never"))
    check_choice("missing", missing, ("raise", "complete"))
    return repair, read_weights(weights, names), missing
