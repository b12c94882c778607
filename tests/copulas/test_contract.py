"""What every copula must get right. The densities are checked against SciPy and OpenTURNS."""

import pickle

import numpy as np
import openturns as ot
import pytest
import scipy.stats as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

import ot_norta as on
from ot_norta.copulas.gaussian import GaussianCopula
from ot_norta.copulas.pair_families import PAIR_FAMILIES
from ot_norta.copulas.pairs import CoupledPair, PairsCopula
from ot_norta.copulas.student import StudentCopula

MATRIX = np.array([[1, 0.6, -0.3], [0.6, 1, 0.1], [-0.3, 0.1, 1]])
LAWS = [on.from_moments(family, 5, 1) for family in ("gamma", "gumbel", "uniform")]


def standard_points(n, d=3):
    return special.ndtri(st.qmc.Sobol(d, rng=0).random(n))


class CopulaContract:
    """A subclass gives a `copula` of three variables, and its density by another method."""

    copula: on.Copula
    #: How far out, in each coordinate, the map and its inverse keep their digits.
    far = 8

    def reference_log_density(self, scores):
        raise NotImplementedError

    def test_points_keep_their_shape_and_are_left_alone(self):
        u = standard_points(8)
        u.flags.writeable = False
        assert self.copula.dimension == 3
        assert self.copula.to_scores(u).shape == self.copula.to_standard(u).shape == (8, 3)
        assert not np.shares_memory(self.copula.to_scores(u), u)
        assert self.copula.log_density(u).shape == (8,)
        assert self.copula.to_scores(u[:0]).shape == (0, 3)
        assert self.copula.redundant_variable is None

    def test_each_score_is_standard_normal(self):
        for column in self.copula.to_scores(standard_points(2**14)).T:
            assert st.kstest(column, "norm").statistic < 0.003

    def test_the_map_and_its_inverse_agree_far_into_the_tails(self):
        u = np.random.default_rng(0).uniform(-self.far, self.far, (500, 3))
        assert_allclose(self.copula.to_standard(self.copula.to_scores(u)), u, atol=1e-8)

    def test_the_density(self):
        scores = self.copula.to_scores(standard_points(64))
        expected = self.reference_log_density(scores)
        assert_allclose(self.copula.log_density(scores), expected, atol=1e-8)

    def test_the_density_is_that_of_the_mapped_points(self):
        """By the change of variables, c(z) Π φ(z_k) |dz/du| = Π φ(u_k), in the tails too."""
        step = 1e-5
        for u in np.random.default_rng(1).uniform(-4, 4, (20, 1, 3)):
            up = self.copula.to_scores(u + step * np.eye(3))
            down = self.copula.to_scores(u - step * np.eye(3))
            _, log_jacobian = np.linalg.slogdet((up - down) / (2 * step))
            scores = self.copula.to_scores(u)
            expected = np.sum(st.norm.logpdf(u) - st.norm.logpdf(scores)) - log_jacobian
            assert_allclose(self.copula.log_density(scores), expected, atol=1e-5)

    @pytest.mark.parametrize("variables", [[0, 1], [1, 0], [2, 0], [1, 2]])
    def test_a_marginal_is_the_density_with_the_rest_integrated_out(self, variables):
        nodes = np.linspace(-9, 9, 721)
        for point in ([0.3, -1.2], [1.5, 0.8]):
            scores = np.repeat(nodes[:, None], 3, axis=1)
            scores[:, variables] = point
            integrand = np.exp(self.copula.log_density(scores)) * st.norm.pdf(nodes)
            part = self.copula.marginal(variables)
            assert_allclose(
                np.exp(part.log_density(np.array([point]))), np.trapezoid(integrand, nodes), 1e-7
            )

    def test_the_pearson_correlation_is_that_of_a_sample(self):
        law = on.JointLaw("abc", LAWS, self.copula)
        sample = law.from_standard(standard_points(2**16))
        assert_allclose(law.pearson_correlation, np.corrcoef(sample.T), atol=1e-3)

    def test_the_export_has_the_same_density(self):
        law = on.JointLaw("abc", LAWS, self.copula)
        x = law.from_standard(standard_points(16))
        assert_allclose(np.ravel(law.to_openturns().computeLogPDF(x)), law.logpdf(x), atol=1e-7)

    def test_conditional_draws_are_right_or_refused(self):
        with pytest.raises(on.NortaError, match="gives no conditional"):
            self.copula.conditional([0])

    def test_it_pickles(self):
        u = standard_points(8)
        copy = pickle.loads(pickle.dumps(self.copula))
        assert_array_equal(copy.to_scores(u), self.copula.to_scores(u))


class TestGaussian(CopulaContract):
    copula = GaussianCopula(MATRIX)

    def reference_log_density(self, scores):
        joint = st.multivariate_normal(cov=MATRIX).logpdf(scores)
        return joint - st.norm.logpdf(scores).sum(axis=1)

    def test_conditional_draws_are_right_or_refused(self):
        # Given z_0 = 2, the rest have the mean 2 R_0k and the covariance R_jk - R_0j R_0k.
        mean = np.array([1.2, -0.6])
        covariance = np.array([[0.64, 0.28], [0.28, 0.91]])
        conditional = self.copula.conditional([0])
        fresh = self.copula.to_scores(standard_points(2**14))
        draws = conditional.draw(np.full((len(fresh), 1), 2.0), fresh)
        assert_array_equal(conditional.rest, [1, 2])
        assert_allclose(draws.mean(axis=0), mean, atol=1e-3)
        assert_allclose(np.cov(draws.T), covariance, atol=2e-3)
        # Sheppard's formula for the quadrant below the mean.
        quadrant = 1 / 4 + np.arcsin(0.28 / np.sqrt(0.64 * 0.91)) / (2 * np.pi)
        box = np.full((1, 2), -np.inf), mean[None]
        assert_allclose(np.exp(conditional.log_probability(np.array([[2.0]]), *box)), quadrant)


class TestStudent(CopulaContract):
    copula = StudentCopula(MATRIX, 4.0)

    def reference_log_density(self, scores):
        values = st.t.ppf(special.ndtr(scores), 4)
        joint = st.multivariate_t(shape=MATRIX, df=4).logpdf(values)
        return joint - st.t.logpdf(values, 4).sum(axis=1)


class PairContract(CopulaContract):
    """The first variable and the last are coupled. `native` is their copula after `signs`."""

    native: ot.Distribution
    signs = (1, 1)

    @property
    def copula(self):
        name = self.native.getClassName().removesuffix("Copula").lower()
        pair = CoupledPair(0, 2, PAIR_FAMILIES[name], self.native.getTheta(), self.signs)
        return PairsCopula(name, 3, [pair])

    def reference_log_density(self, scores):
        probabilities = np.ascontiguousarray(special.ndtr(scores[:, [0, 2]] * self.signs))
        return np.log(np.ravel(self.native.computePDF(probabilities)))


class TestClayton(PairContract):
    native = ot.ClaytonCopula(1.5)


class TestSurvivalClayton(TestClayton):
    signs = (-1, -1)


class TestGumbel(PairContract):
    native = ot.GumbelCopula(2.0)


class TestSurvivalGumbel(TestGumbel):
    signs = (-1, -1)


class TestFrank(PairContract):
    native = ot.FrankCopula(4.0)


class TestNegativeFrank(TestFrank):
    signs = (1, -1)


def test_a_joint_law_reads_and_checks_its_arguments():
    copula = GaussianCopula(np.eye(2))
    laws = [st.norm(5, 1), ot.Uniform(0, 2)]
    assert_allclose(on.JointLaw(["a", "b"], laws, copula).from_standard([0, 0]), [5, 1])
    with pytest.raises(on.NortaError, match="'a' is used twice"):
        on.JointLaw(["a", "a"], laws, copula)
    with pytest.raises(on.NortaError, match=r"'b'.*not a distribution"):
        on.JointLaw(["a", "b"], [st.norm(), "normal"], copula)
    with pytest.raises(on.NortaError, match="copula is a ndarray"):
        on.JointLaw(["a", "b"], laws, np.eye(2))
    with pytest.raises(on.NortaError, match="pearson_correlation has shape"):
        on.JointLaw(["a", "b"], laws, copula, pearson_correlation=np.eye(3))
