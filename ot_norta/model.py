"""The model: marginals and a correlation matrix, solved for the copula that gives it."""

import copy
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, Self, cast

import numpy as np

from ot_norta.copulas.gaussian import GaussianCopula
from ot_norta.correlation.estimate import estimate_model
from ot_norta.correlation.inputs import labels_of, read_target, read_weights
from ot_norta.correlation.maps.correlation_map import CorrelationMap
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
from ot_norta.sampling.streaming import default_chunk_size, sample_chunks
from ot_norta.support.checks import check_choice, check_count, generator
from ot_norta.support.names import pair_positions
from ot_norta.support.types import Array, MarginalsLike, MatrixLike, Seed, TableLike, Variable

Missing = Literal["raise", "complete"]
Design = Literal["random", "sobol", "halton", "lhs"]
SampleMethod = Design | Literal["matched", "lurie-goldberg", "lurie-goldberg-modified"]


@dataclass(frozen=True)
class _Options:
    """How a target is completed and repaired. A model hands these on to those made from it."""

    repair: RepairMode = "auto"
    weights: Array | None = None
    missing: Missing = "raise"

    @classmethod
    def checked(
        cls, names: Sequence[str], repair: RepairMode, weights: MatrixLike | None, missing: Missing
    ) -> Self:
        check_choice("repair", repair, ("auto", "always", "never"))
        check_choice("missing", missing, ("raise", "complete"))
        return cls(repair, read_weights(weights, names), missing)


class Norta(JointLaw):
    """The joint law with given marginals and a given correlation matrix, under a Gaussian copula.

    A model does not change once it is built, and it pickles. Its transforms, density and exports
    are those of any `JointLaw`.

    Parameters
    ----------
    marginals : sequence, or mapping from name to marginal
        One-dimensional SciPy, OpenTURNS or chaospy distributions or those of this package, mixed
        freely. A plain number is a constant. At most 10,000.
    correlation : array_like, ``ot.CorrelationMatrix``, DataFrame, mapping from pairs, or float
        A DataFrame is matched by name. A mapping leaves its other pairs at 0. One number is for all
        pairs.
    measure : {"pearson", "spearman", "kendall"}
        At ties, Spearman's takes mid-ranks and Kendall's is tau-b.
    method : {"auto", "pwm", "percentile"}
        By default each pair is solved to about 1e-10. With another method, the model is solved
        through polynomials fitted that way; see `PolynomialNormalTransform.fit`.
    degree : int, optional
        The degree of those polynomials. Giving one asks for a fit, whatever the method.
    repair : {"auto", "always", "never"}
        ``"auto"`` raises for a target that is itself impossible, and repairs a valid one whose
        Gaussian matrix is indefinite. ``"always"`` repairs both, and ``"never"`` raises for both.
    weights : array_like or mapping from pairs, optional
        Confidence in each entry, which multiplies its squared error in a repair. The default is 1.
    missing : {"raise", "complete"}
        ``"complete"`` fills NaN entries, and the pairs that a mapping leaves out, so that the
        Gaussian matrix has the largest determinant: each such pair is independent given all other
        variables.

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
        If a correlation may be off by more than 1e-8, or a repair may not be the nearest.

    References
    ----------
    .. [1] Xiao (2015), "Generating correlated random vector by polynomial normal transformation".
    .. [2] Lurie and Goldberg (1994), "A method for simulating correlated random variables from
       partially specified distributions", IDA Paper P-2998.

    Examples
    --------
    >>> import scipy.stats as st
    >>> model = Norta({"R": st.lognorm(1), "S": st.expon()}, {("R", "S"): 0.5})
    >>> print(f"{model.gaussian_correlation[0, 1]:.9f}")
    0.599540147
    """

    def __init__(
        self,
        marginals: MarginalsLike,
        correlation: MatrixLike,
        *,
        measure: Measure = "pearson",
        method: Method = "auto",
        degree: int | None = None,
        repair: RepairMode = "auto",
        weights: MatrixLike | None = None,
        missing: Missing = "raise",
    ) -> None:
        names, laws = read_marginals(marginals, labels_of(correlation))
        options = _Options.checked(names, repair, weights, missing)
        target = read_target(correlation, names, complete=missing == "complete")
        maps = true_maps(laws, names, measure)
        problem = Problem(names, measure, maps, fitted_maps(laws, measure, method, degree))
        report = solve(problem, target, options.repair, options.weights)
        self._initialise(laws, problem, options, report)

    @classmethod
    def from_gaussian(
        cls, marginals: MarginalsLike, matrix: MatrixLike, *, measure: Measure = "pearson"
    ) -> Self:
        """The model whose Gaussian matrix is given.

        Parameters
        ----------
        marginals, measure
            As for `Norta`.
        matrix : in any form that `Norta` takes a correlation
            The correlation of the normal scores. It must be positive semidefinite.

        Returns
        -------
        Norta
            Its target is the correlation that it achieves.

        Examples
        --------
        >>> import scipy.stats as st
        >>> model = Norta.from_gaussian([st.lognorm(1)] * 2, 0.7)
        >>> print(f"{model.achieved_correlation[0, 1]:.6f}")
        0.589980
        """
        names, laws = read_marginals(marginals, labels_of(matrix))
        gaussian = read_target(matrix, names, what="The Gaussian correlation")
        problem = Problem(names, measure, true_maps(laws, names, measure))
        model = cls.__new__(cls)
        model._initialise(laws, problem, _Options(), describe(problem, gaussian))
        return model

    @classmethod
    def from_data(
        cls,
        table: TableLike,
        *,
        smooth: bool = False,
        measure: Measure = "pearson",
        repair: RepairMode = "always",
        weights: MatrixLike | None = None,
        missing: Missing = "raise",
    ) -> Self:
        """The model with the empirical marginals and the correlations of a table.

        Parameters
        ----------
        table : array_like of shape (n, d), DataFrame, or mapping from name to column
            NaN marks a missing cell. Each pair is then estimated from the rows that have both.
        smooth : bool
            See `empirical`.
        measure, repair, weights, missing
            As for `Norta`. Pairwise estimates need not be consistent, so repair is on by default.

        Returns
        -------
        Norta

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
        """The model in a model file. `read_model` also gives the file's limit state.

        Parameters
        ----------
        path : path-like
            A TOML file.

        Returns
        -------
        Norta
        """
        # The reader builds a Norta, so it stands above this module and is imported only here.
        from ot_norta.files.read_model import read_model

        return read_model(path).model

    def with_correlation(
        self,
        correlation: MatrixLike,
        *,
        repair: RepairMode | None = None,
        weights: MatrixLike | None = None,
        missing: Missing | None = None,
    ) -> Self:
        """The same marginals, which are not fitted again, with another target.

        Parameters
        ----------
        correlation, repair, weights, missing
            As for `Norta`. Options that are left out stay as they were.

        Returns
        -------
        Norta
        """
        options = _Options.checked(
            self.names,
            repair or self._options.repair,
            self._options.weights if weights is None else weights,
            missing or self._options.missing,
        )
        target = read_target(correlation, self.names, complete=options.missing == "complete")
        return self._variant(options, solve(self._problem, target, options.repair, options.weights))

    def with_gaussian(self, matrix: MatrixLike) -> Self:
        """The same marginals, which are not fitted again, with another Gaussian matrix.

        Parameters
        ----------
        matrix
            As for `from_gaussian`.

        Returns
        -------
        Norta
        """
        gaussian = read_target(matrix, self.names, what="The Gaussian correlation")
        return self._variant(self._options, describe(self._problem, gaussian))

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
        """The correlation of the normal scores, which is what the frameworks' copulas take."""
        return self._report.gaussian

    @property
    def achieved_correlation(self) -> Array:
        """The joint law's true correlation: computed, not sampled."""
        return self._report.achieved

    @property
    def report(self) -> Report:
        """Each pair's target, bounds, Gaussian value, achieved value and error, and any repair."""
        return self._report

    def correlation_map(self, first: Variable, second: Variable) -> CorrelationMap:
        """One pair's correlation as a function of its Gaussian one, without a new fit.

        Parameters
        ----------
        first, second : str or int
            The variables, by name or by position.

        Returns
        -------
        CorrelationMap
            That of the marginals themselves, also if the model was solved through polynomials.
        """
        positions = {name: k for k, name in enumerate(self.names)}
        i, j = pair_positions((first, second), positions, "The pair")
        return CorrelationMap(
            self.measure,
            _maps=self._problem.maps,
            _positions=(i, j),
            _names=(self.names[i], self.names[j]),
        )

    def correlation_slopes(self) -> Array:
        """How fast each pair's correlation grows with its Gaussian one, at the model's values.

        Returns
        -------
        ndarray of shape (d, d)
            Symmetric, with a diagonal of 1.
        """
        i, j = np.triu_indices(len(self.names), 1)
        slopes = np.eye(len(self.names))
        values = self._problem.maps.evaluate(i, j, self.gaussian_correlation[i, j])
        slopes[i, j] = slopes[j, i] = values.slope
        return slopes

    def sample(
        self, n: int, *, method: SampleMethod = "random", rng: Seed = None, workers: int = 1
    ) -> Array:
        """Draw from the model.

        Parameters
        ----------
        n : int
            The number of rows. For ``"sobol"``, best a power of two.
        method : str
            ``"random"`` gives independent draws. ``"sobol"``, ``"halton"`` and ``"lhs"`` spread the
            draws evenly. ``"matched"`` and ``"lurie-goldberg"`` give a sample that has the target
            correlation itself, and ``"lurie-goldberg-modified"`` keeps sampling variability.
        rng : int or numpy.random.Generator, optional
            Makes the draws repeatable.
        workers : int
            Threads that turn normal draws into values. The rows do not depend on it.

        Returns
        -------
        ndarray of shape (n, d)

        References
        ----------
        .. [1] Henderson, Chiera and Cooke (2000), 'Generating "dependent" quasi-random numbers'.
        .. [2] Lurie and Goldberg (1994), "A method for simulating correlated random variables from
           partially specified distributions", IDA Paper P-2998, section II.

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
            target = self._target_of_a_sample()
            gaussian = self.gaussian_correlation
            return matched_sample(self, target, gaussian, self.measure, n, method, generator(rng))
        chunks = self.iter_samples(
            n, chunk_size=max(n, 1), method=cast(Design, method), rng=rng, workers=workers
        )
        whole = list(chunks)
        return whole[0] if whole else np.empty((0, len(self.names)))

    def iter_samples(
        self,
        n: int,
        *,
        chunk_size: int | None = None,
        method: Design = "random",
        rng: Seed = None,
        workers: int = 1,
    ) -> Iterator[Array]:
        """The rows of `sample`, a chunk at a time, in memory that does not grow with n.

        Parameters
        ----------
        n, rng, workers
            As for `sample`.
        chunk_size : int, optional
            The rows in each chunk. By default, a chunk takes about 8 MB.
        method : {"random", "sobol", "halton", "lhs"}
            As for `sample`.

        Returns
        -------
        iterator of ndarray of shape (chunk_size, d)
            The last may be shorter.

        Examples
        --------
        >>> import scipy.stats as st
        >>> model = Norta([st.norm(), st.expon()], 0.5)
        >>> [len(chunk) for chunk in model.iter_samples(250, chunk_size=100)]
        [100, 100, 50]
        """
        if method in MATCHED_METHODS:
            raise NortaError(
                f"method={method!r} works on the whole sample, so it cannot be streamed. "
                "Use sample()."
            )
        check_choice("method", method, DESIGNS)
        n = check_count("n", n, 0)
        d = len(self.names)
        if chunk_size is None:
            chunk_size = default_chunk_size(d)
        chunk_size = check_count("chunk_size", chunk_size)
        stream = normal_stream(method, max(n, 1), d, generator(rng))
        return sample_chunks(self, stream, n, chunk_size, check_count("workers", workers))

    def __repr__(self) -> str:
        return repr(self._report)

    def _repr_html_(self) -> str:
        return self._report._repr_html_()

    def _initialise(
        self, laws: Sequence[Marginal], problem: Problem, options: _Options, report: Report
    ) -> None:
        super().__init__(problem.names, laws, GaussianCopula(report.gaussian))
        self._problem = problem
        self._adopt(options, report)

    def _variant(self, options: _Options, report: Report) -> Self:
        """Another model that shares this one's marginals, with their fits and quantile tables."""
        variant = copy.copy(self)
        variant._adopt(options, report)
        return variant

    def _adopt(self, options: _Options, report: Report) -> None:
        """Set all that depends on the correlation."""
        self._options = options
        self._report = report
        self._copula = GaussianCopula(report.gaussian)
        self._pearson = report.achieved if report.measure == "pearson" else None

    def _target_of_a_sample(self) -> Array:
        """A sample can have a valid target that no Gaussian copula has, but no impossible one."""
        repair = self._report.repair
        if repair is None or repair.causes == ("gaussian",):
            return self.target
        return self.achieved_correlation
