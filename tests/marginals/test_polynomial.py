"""The polynomial normal transform, with the cases of Xiao (2015)."""

import math
import warnings

import numpy as np
import pytest
import scipy.stats as st
from numpy.testing import assert_allclose
from scipy import integrate, special

import ot_norta as on
from tests import oracles
from tests.cases import lognormal_r

fit = on.PolynomialNormalTransform.fit
P = np.linspace(0.001, 0.999, 5000)


def quiet_fit(*args, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", on.AccuracyWarning)
        return fit(*args, **options)


@pytest.mark.parametrize(
    ("law", "method", "degree", "limit"),
    [
        (st.beta(2, 2), "pwm", 11, 0.01),
        *((law, "percentile", 19, 1e-6) for law in (st.beta(2, 2), st.gamma(3), st.lognorm(1))),
    ],
)
def test_quantile_errors(law, method, degree, limit):
    transform = quiet_fit(law, method=method, degree=degree)
    error = np.abs(
        np.polynomial.polynomial.polyval(special.ndtri(P), transform.coefficients) / law.ppf(P) - 1
    ).max()
    assert error < limit
    assert_allclose(transform.relative_error, error, rtol=0.5, atol=1e-12)


@pytest.mark.parametrize("method", ["auto", "pwm", "percentile"])
def test_two_lognormals_at_degree_11(method):
    rho = np.linspace(-1, 1, 21)
    assert_allclose(
        on.correlation_map(st.lognorm(1), st.lognorm(1), method=method, degree=11)(rho),
        lognormal_r(rho, 1, 1),
        atol=1e-4,
    )


def test_the_projection_of_a_lognormal_is_its_taylor_series():
    assert_allclose(
        fit(st.lognorm(0.5), degree=20).coefficients[:8],
        [0.5**k / math.factorial(k) for k in range(8)],
        atol=1e-10,
    )
    assert_allclose(fit(st.norm(3, 2)).coefficients, [3, 2])


def test_pwm_matches_the_weighted_moments_of_a_law_and_of_data():
    def weighted_moment(transform, r):
        return integrate.quad(
            lambda z: transform(z) * special.ndtr(z) ** r * st.norm.pdf(z), -10, 10
        )[0]

    data, n = np.sort(np.random.default_rng(0).gamma(3, size=200)), 200
    of_law, of_data = (
        quiet_fit(st.uniform(), method="pwm", degree=5),
        quiet_fit(data, method="pwm", degree=5),
    )
    for r in range(6):
        assert_allclose(weighted_moment(of_law, r), 1 / (r + 2), rtol=1e-9)
        assert_allclose(
            weighted_moment(of_data, r),
            np.mean(data * special.comb(np.arange(n), r) / special.comb(n - 1, r)),
            rtol=1e-9,
        )


@pytest.mark.parametrize("method", ["auto", "pwm", "percentile"])
def test_fits_to_data_find_the_law(method):
    transform = fit(st.lognorm(0.3).ppf((np.arange(20_000) + 0.5) / 20_000), method=method)
    assert_allclose(transform([-2, 0, 2]), np.exp([-0.6, 0, 0.6]), rtol=2e-3)


def test_the_power_basis_sum_and_the_hermite_form_are_one_polynomial():
    laws, rho = (st.gamma(3), st.gumbel_r()), np.linspace(-1, 1, 15)
    a, b = (quiet_fit(law, degree=7).coefficients for law in laws)

    def covariance(a, b, rho):
        return sum(
            a[m] * b[n] * (on.product_moment(m, n, rho) - on.product_moment(m, n, 0))
            for m in range(8)
            for n in range(8)
        )

    expected = covariance(a, b, rho) / np.sqrt(covariance(a, a, 1) * covariance(b, b, 1))
    assert_allclose(
        np.polynomial.polynomial.polyval(rho, on.correlation_map(*laws, degree=7).coefficients),
        expected,
        atol=1e-13,
    )


def test_the_uniform_trap():
    with pytest.warns(on.AccuracyWarning, match="standard deviation"):
        assert fit(st.uniform(), method="percentile").quantile_error < 1e-5
    with pytest.warns(on.AccuracyWarning, match="polynomial fit moves"):
        model = on.Norta([st.uniform()] * 2, 0.5, method="percentile", degree=19)
    assert_allclose(
        model.achieved_correlation[0, 1],
        6 / np.pi * np.arcsin(model.gaussian_correlation[0, 1] / 2),
        atol=1e-10,
    )
    with pytest.warns(on.AccuracyWarning, match="polynomial fit moves"):
        on.correlation_map(st.uniform(), st.uniform(), method="percentile")


def test_fleishman():
    transform = on.PolynomialNormalTransform.from_moments(10, 2, 1, 3)
    z, weights = np.polynomial.hermite_e.hermegauss(10)
    standard = (transform(z) - 10) / 2
    assert_allclose(
        [weights @ standard**k / weights.sum() for k in (1, 2, 3, 4)], [0, 1, 1, 6], atol=1e-9
    )
    assert transform.monotone_range == (-np.inf, np.inf)
    with pytest.warns(on.AccuracyWarning, match="monotone only"):
        flat = on.PolynomialNormalTransform.from_moments(0, 1, 0, -1)
    assert_allclose(
        flat.monotone_range[1], np.sqrt(-flat.coefficients[1] / (3 * flat.coefficients[3]))
    )
    assert (np.diff(flat.from_normal(np.linspace(-8, 8, 99))) > 0).all()


def test_it_is_a_marginal():
    cubic = on.PolynomialNormalTransform([1, 1, 0, 0.1])
    assert_allclose(
        [cubic.cdf(2.1), cubic.pdf(2.1), cubic.var()], [st.norm.cdf(1), st.norm.pdf(1) / 1.3, 1.75]
    )
    model = on.Norta([cubic, st.norm()], 0.5)
    assert_allclose(
        oracles.expectation(cubic, lambda z: z, model.gaussian_correlation[0, 1]) / np.sqrt(1.75),
        0.5,
    )
    assert_allclose(model.to_openturns().getMarginal(0).computeCDF(2.1), st.norm.cdf(1))
    assert_allclose(model.to_chaospy().inv([st.norm.cdf(1), 0.5])[0], 2.1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fit([1, 2, 3, 4], degree=5, method="pwm"), "Too few points"),
        (lambda: fit([]), "empty"),
        (lambda: fit([3, 3, 3]), "constant"),
        (lambda: fit(st.norm(), degree=20, method="percentile"), "1 to 19"),
        (lambda: fit(st.cauchy()), "infinite"),
        (lambda: on.PolynomialNormalTransform([0, -1]), "does not increase"),
        (lambda: on.PolynomialNormalTransform.from_moments(0, 1, 2, 1), "impossible"),
        (lambda: on.PolynomialNormalTransform.from_moments(0, 1, 0, -1.5), "No cubic"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(on.NortaError, match=message):
        call()


@pytest.mark.parametrize(
    "coefficients", [[0, 1e-8, 0, 1], [0, 1e-6, 0, 0, 0, 1], [0, 3 + 1e-6, -3, 1]]
)
def test_the_inverse_where_the_polynomial_is_nearly_flat(coefficients):
    law = on.PolynomialNormalTransform(coefficients)
    assert_allclose(law.cdf(law.ppf(P)), P, atol=1e-8)
    assert_allclose(law.cdf(law.ppf(0.504)), 0.504, atol=1e-8)
