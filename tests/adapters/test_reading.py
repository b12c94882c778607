"""A framework's law is read as the law that it names, also where the framework computes another."""

import chaospy as cp
import numpy as np
import openturns as ot
import pytest
import scipy.stats as st
from numpy.testing import assert_allclose
from scipy import special

import ot_norta as on
from ot_norta.marginals.as_marginal import as_marginal
from tests.adapters import law_sweep

NORMAL = ot.Normal()


def composite(formula, law):
    return ot.CompositeDistribution(ot.SymbolicFunction("x", formula), law)


def gaussian_correlation(law):
    return on.Norta([law, st.gamma(2)], 0.5).report[0, 1].gaussian


def seeded_part(cases, count):
    cases = list(cases)
    return [cases[i] for i in np.random.default_rng(0).choice(len(cases), count, replace=False)]


@pytest.mark.parametrize(
    "case",
    [case for cases in law_sweep.GROUPS.values() for case in seeded_part(cases(), 12)],
    ids=lambda case: case.name,
)
def test_a_seeded_part_of_the_sweep(case):
    assert case.error(as_marginal(case.make())) < 1e-9


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        (ot.Normal() + ot.Exponential(0.5), 0.5245961089),
        (cp.MvStudentT(3, [0], [[1]]), 0.5766688901),
        (ot.Student(3, 0, 1) * 2.0 + 1.0, 0.5766688901),
        (cp.Normal() ** 2, 0.5646099674),
        (cp.Uniform(-1, 2) ** 2, 0.5438857518),
        (ot.Uniform(-1, 2).sqr(), 0.5438857518),
        (composite("x * x", ot.Uniform(-1, 2)), 0.5438857518),
    ],
    ids=str,
)
def test_correlations_that_are_known_by_quadrature(source, expected):
    assert_allclose(gaussian_correlation(source), expected, atol=1e-10, rtol=0)


@pytest.mark.parametrize(
    ("source", "mean", "std"),
    [
        (ot.TruncatedNormal(0, 1, 9, 10), 9.10846, 0.10700),
        (ot.TruncatedNormal(-16060.1, 561.146, -0.696535, 2.33702), 0.78114, 0.87519),
    ],
)
def test_a_remote_part_of_a_normal_law_is_no_constant(source, mean, std):
    law = as_marginal(source)
    assert_allclose([law.mean(), law.std()], [mean, std], atol=6e-6, rtol=0)
    assert_allclose(law.to_openturns().getMean()[0], mean, atol=6e-6)


MOMENTS = {
    "sum": (cp.Normal() + cp.Uniform(), 0.5, 13 / 12),
    "poles": (ot.Gamma(0.3, 1) - ot.Gamma(0.4, 2), 0.1, 0.4),
    "far from zero": (ot.Normal(1e6, 1e-3) + ot.Uniform(0, 1), 1e6 + 0.5, 1 / 12 + 1e-6),
    "three factors": (cp.Uniform() * cp.Uniform() * cp.Uniform(), 1 / 8, 1 / 27 - 1 / 64),
    "counts": (cp.Binomial(5, 0.3) + cp.Binomial(4, 0.2), 2.3, 1.69),
    "count and density": (cp.Binomial(5, 0.3) + cp.Gamma(2), 3.5, 3.05),
    "count as a factor": (cp.Normal() * cp.Binomial(1, 0.5) * cp.Gamma(2), 0, 3),
    "inverse": (cp.Gamma(4) ** -1, 1 / 3, 1 / 18),
    "quotient": (cp.Normal(10, 1) / cp.Gamma(9), 1.25, 101 / 56 - 1.25**2),
    "exponential": (np.e ** cp.Normal(0, 2), np.e**2, np.e**8 - np.e**4),
    "parabola": (composite("x^2 + x", NORMAL), 1, 3),
    "ramp": (composite("(x + abs(x)) / 2", NORMAL), (2 * np.pi) ** -0.5, 0.5 - 0.5 / np.pi),
    "maximum": (ot.MaximumDistribution(ot.Gumbel(), 50), np.euler_gamma + np.log(50), np.pi**2 / 6),
    "part of a joint": (cp.MvNormal([0, 1], [[1, 0.5], [0.5, 4]])[1], 1, 4),
    "density alone": (st.norminvgauss(1, 0.5), 3**-0.5, 0.75**-1.5),
    "long sum": (st.irwinhall(30), 15, 2.5),
    "power law": (
        st.zipf(6.6),
        special.zeta(5.6) / special.zeta(6.6),
        special.zeta(4.6) / special.zeta(6.6) - (special.zeta(5.6) / special.zeta(6.6)) ** 2,
    ),
}


@pytest.mark.parametrize("name", MOMENTS)
def test_moments_in_closed_form(name):
    source, mean, variance = MOMENTS[name]
    law = as_marginal(source)
    assert_allclose([law.mean(), law.var()], [mean, variance], rtol=1e-9, atol=1e-12)


def test_a_sum_keeps_its_far_tails():
    law = as_marginal(ot.Normal() + ot.Exponential(0.5))
    x = np.array([-9.0, -4, 30, 90])
    # The exponentially modified normal law, with a rate of 1/2.
    shifted = np.exp(1 / 8 - x / 2) * special.ndtr(x - 0.5)
    assert_allclose(law.cdf(x[:2]), (special.ndtr(x) - shifted)[:2], rtol=1e-7)
    assert_allclose(law.sf(x[2:]), (special.ndtr(-x) + shifted)[2:], rtol=1e-7)
    assert_allclose(law.pdf(x), shifted / 2, rtol=1e-6)


def test_a_square_keeps_its_lower_tail():
    # P(X² <= x) is 2 √x f(0) for a tiny x.
    law = as_marginal(cp.Normal(1, 2) ** 2)
    assert_allclose(law.cdf(1e-40), 2e-20 * st.norm(1, 2).pdf(0), rtol=1e-10)


@pytest.mark.parametrize(
    "source",
    [
        cp.MvStudentT(1, [0], [[1]]),
        cp.MvStudentT(2, [0], [[1]]),
        cp.Normal(1, 1) ** -1,
        cp.Cauchy() + cp.Normal(),
        st.levy_stable(1.9, 0.5),
    ],
    ids=["student 1", "student 2", "inverse", "sum", "stable"],
)
def test_an_infinite_variance_is_not_hidden_by_a_numerical_range(source):
    with pytest.raises(on.NortaError, match="variance is infinite"):
        gaussian_correlation(source)


VARIABLE = cp.Uniform(1, 2)


@pytest.mark.parametrize(
    ("source", "reason"),
    [
        (VARIABLE * VARIABLE, "uses one variable twice"),
        (cp.Normal() ** 0.5, "negative with probability 0.5"),
        (cp.Normal(cp.Uniform(), 1), "depends on another"),
        (composite("1 / (x - 0.1)", ot.Uniform()), "pole near x = 0.1"),
    ],
    ids=["twice", "root", "dependent", "pole"],
)
def test_what_names_no_law_is_refused(source, reason):
    with pytest.raises(on.NortaError, match=reason):
        as_marginal(source)


@pytest.mark.parametrize(
    "parameters",
    [(1, 0.5, 0, 10), (1, -1, 1, 2), (1.5, -0.7, 1, 2), (0.7, 0.3, 0, 1), (1.8, 1, 0, 1)],
)
def test_stable_laws(parameters):
    source = st.levy_stable(*parameters)
    x = np.array([-3.0, 0.7, 5])
    assert_allclose(as_marginal(source).cdf(x), source.cdf(x), atol=1e-8)


def test_the_stable_law_that_has_a_closed_form():
    x = np.array([0.05, 1, 1e6])
    assert_allclose(as_marginal(st.levy_stable(0.5, 1)).cdf(x), st.levy.cdf(x), rtol=1e-7)


def test_the_studentized_range_of_two_is_a_folded_student_law():
    x = np.array([0.01, 2, 80])
    law = as_marginal(st.studentized_range(2, 7))
    assert_allclose(law.sf(x), 2 * st.t(7).sf(x / np.sqrt(2)), rtol=1e-8)


@pytest.mark.parametrize("shapes", [(6, 5), (12, 40), (200, 20)])
def test_the_studentized_range_of_many(shapes):
    x = np.array([2.5, 4.5, 8])
    source = st.studentized_range(*shapes)
    assert_allclose(as_marginal(source).cdf(x), source.cdf(x), atol=1e-9)


@pytest.mark.parametrize("shape", [-0.45, -0.2, 0, 0.14, 1, 3.13])
def test_tukeys_lambda(shape):
    source = st.tukeylambda(shape, 1, 2)
    law = as_marginal(source)
    p = np.array([1e-4, 0.2, 0.5, 0.97])
    x = source.ppf(p)
    assert_allclose([law.ppf(p), law.cdf(x), law.pdf(x)], [x, p, source.pdf(x)], rtol=1e-8)
    assert_allclose([law.mean(), law.std()], [1, source.std()], rtol=1e-6)
    assert_allclose(law.cdf([-np.inf, np.inf]), [0, 1])


def test_the_far_tail_of_tukeys_lambda():
    # There the quantile is (p^λ - 1) / -λ.
    assert_allclose(as_marginal(st.tukeylambda(-0.2)).sf((1e10 - 1) / 0.2), 1e-50, rtol=1e-11)


@pytest.mark.parametrize("h", [-0.4, 0, 0.3, 1.5])
@pytest.mark.parametrize("k", [-0.2, 0, 0.4])
def test_the_kappa_law(h, k):
    source = st.kappa4(h, k)
    law = as_marginal(source)
    p = np.array([1e-3, 0.2, 0.5, 0.999])
    x = law.ppf(p)
    assert_allclose([source.cdf(x), law.cdf(x), 1 - law.sf(x)], [p, p, p], rtol=1e-9)
    assert_allclose(law.pdf(x), source.pdf(x), rtol=1e-9)
    assert_allclose(law.support, source.support())
    assert_allclose(law.cdf([-1e300, 1e300]), [0, 1], atol=1e-15)


@pytest.mark.parametrize(("h", "twin"), [(1, st.genpareto(0.2)), (0, st.genextreme(-0.2))])
def test_the_far_tail_of_the_kappa_law(h, twin):
    law = as_marginal(st.kappa4(h, -0.2))
    assert_allclose([law.sf(1e9), law.std()], [twin.sf(1e9), twin.std()], rtol=1e-9)


@pytest.mark.parametrize("k", [0, 0.1])
def test_the_far_lower_tail_of_the_kappa_law(k):
    # For h = -3, y = (F⁻³ - 1) / 3, which is beyond the floats here.
    log_y = 3 * 200 * np.log(10) - np.log(3)
    x = -np.expm1(k * log_y) / k if k else -log_y
    law = as_marginal(st.kappa4(-3, k))
    assert_allclose([law.ppf(1e-200), law.cdf(x)], [x, 1e-200], rtol=1e-9)


@pytest.mark.parametrize(
    ("source", "name"), [(cp.Wald(0.7), "recipinvgauss"), (cp.Burr(3, 2), "burr12")]
)
def test_chaospys_families_have_their_own_names(source, name):
    assert as_marginal(source).family[0] == name


def test_probabilities_on_ticks():
    kind = getattr(ot, "MixedHistogramFiniteDiscreteDistribution", None)
    kind = kind or ot.MixedHistogramUserDefined
    assert as_marginal(kind()).support == (0, 0)
    assert_allclose(as_marginal(kind([[1, 2, 4]], [1], [0.25, 0.75])).mean(), 2.625)
    assert_allclose(as_marginal(kind([[1, 2]], [0], [0.25, 0.75])).pmf(2), 0.75)


class Decay(st.rv_continuous):
    def __init__(self, rate=1, **options):
        super().__init__(**{"a": 0, **options})
        self.rate = rate

    def _pdf(self, x):
        return self.rate * np.exp(-self.rate * x)


def test_a_class_keeps_what_its_constructor_was_given():
    source = Decay(rate=5)
    law = as_marginal(source)
    source.rate = 7
    assert_allclose([law.mean(), law.isf(1e-100), law.pdf(0.2)], [0.2, 20 * np.log(10), 5 / np.e])
