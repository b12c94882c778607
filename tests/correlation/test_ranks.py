"""Spearman's and Kendall's measures."""

import numpy as np
import pytest
import scipy.stats as st
from numpy.testing import assert_allclose
from scipy import integrate, special

import ot_norta as on
from tests import oracles


def test_closed_forms_hold_without_a_variance():
    laws = [st.cauchy(), st.pareto(1.5), st.t(2)]
    assert_allclose(
        on.Norta(laws, 0.6, measure="spearman").gaussian_correlation[0, 1],
        2 * np.sin(np.pi * 0.1),
        rtol=1e-14,
    )
    assert_allclose(
        on.Norta(laws, 0.6, measure="kendall").gaussian_correlation[0, 1],
        np.sin(np.pi * 0.3),
        rtol=1e-14,
    )
    for measure, z in (
        ("spearman", 2 * np.sin(np.pi * 0.99 / 6)),
        ("kendall", np.sin(np.pi * 0.99 / 2)),
    ):
        beside_atoms = on.Norta([*laws, st.poisson(2)], {(0, 1): 0.99}, measure=measure)
        assert_allclose(beside_atoms.gaussian_correlation[0, 1], z, atol=1e-10)
        rho_x = on.correlation_map(*laws[:2], measure=measure)
        assert rho_x.bounds == (-1, 1)
        assert_allclose(
            np.polynomial.polynomial.polyval(0.5, rho_x.coefficients), rho_x(0.5), rtol=1e-13
        )


@pytest.mark.parametrize("measure", ["spearman", "kendall"])
@pytest.mark.parametrize("rho", [-1, -0.9999, -0.5, 0.3, 0.9, 0.97, 1 - 1e-7, 1])
def test_ties_against_the_table(measure, rho):
    a, b, k = st.binom(4, 0.3), st.poisson(2), np.arange(25.0)
    expected = oracles.table_correlation(
        oracles.joint_masses(a.pmf(k), b.pmf(k), rho), k, k, measure
    )
    assert_allclose(on.correlation_map(a, b, measure=measure)(rho), expected, atol=1e-9, rtol=0)


@pytest.mark.parametrize("rho", [-0.999, 0.4, 0.96, 0.9999, 1])
def test_kendall_of_a_switch_and_a_continuous_law(rho):
    # Given both scores of the switch, the expected sign of the other difference is an error
    # function.
    cut, spread = special.ndtri(0.7), 2 * np.sqrt(max(1 - rho**2, 1e-30))

    def integrand(gap):
        straddle = special.ndtr((cut + gap / 2) * np.sqrt(2)) - special.ndtr(
            (cut - gap / 2) * np.sqrt(2)
        )
        return 2 * st.norm.pdf(gap, 0, np.sqrt(2)) * straddle * special.erf(rho * gap / spread)

    expected = integrate.quad(integrand, 0, 15, points=[spread, 6 * spread], epsabs=1e-13)[
        0
    ] / np.sqrt(0.42)
    assert_allclose(
        on.correlation_map(st.bernoulli(0.3), st.cauchy(), measure="kendall")(rho),
        expected,
        atol=1e-9,
        rtol=0,
    )


def test_kendall_with_too_many_atoms_for_a_table():
    k = np.arange(600.0)
    expected = oracles.table_correlation(
        oracles.joint_masses(*[np.full(600, 1 / 600)] * 2, 0.95), k, k, "kendall"
    )
    assert_allclose(
        on.correlation_map(st.randint(0, 600), st.randint(0, 600), measure="kendall")(0.95),
        expected,
        atol=1e-9,
    )


@pytest.mark.parametrize(
    ("measure", "estimate"), [("spearman", st.spearmanr), ("kendall", st.kendalltau)]
)
def test_scipy_finds_the_target_in_a_large_sample(measure, estimate):
    laws = [
        st.bernoulli(0.3),
        st.poisson(1.5),
        on.zero_inflated(st.pareto(1.2), 0.4),
        on.censored(st.norm(), -1, 0.5),
        st.cauchy(),
    ]
    x = on.Norta(laws, 0.45, measure=measure).sample(2**16, method="sobol", rng=0)
    for i, j in zip(*np.triu_indices(5, 1)):
        assert_allclose(estimate(x[:, i], x[:, j]).statistic, 0.45, atol=2e-3)
