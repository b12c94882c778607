"""Laws and joints to and from SciPy."""

import numpy as np
import pytest
import scipy.stats as st
from numpy.testing import assert_allclose

import ot_norta as on


@pytest.mark.parametrize("truth", [st.gamma(3, 1, 2), st.binom(7, 0.3), st.rice(1.5, scale=2)])
def test_a_marginal_goes_back_as_a_frozen_law(truth):
    exported = on.Norta([truth], 0).marginals[0].export("scipy")
    x = truth.ppf([0.01, 0.4, 0.95])
    assert_allclose(exported.cdf(x), truth.cdf(x), rtol=1e-10)
    assert_allclose(exported.mean(), truth.mean(), rtol=1e-8)


def test_a_multivariate_normal_is_a_model_and_back():
    covariance = np.array([[4, 1], [1, 1]])
    beta = on.reliability(st.multivariate_normal([5, 2], covariance), lambda x: x @ [1, -1]).beta
    assert_allclose(beta, np.sqrt(3), rtol=1e-6)
    exported = on.Norta([st.norm(5, 2), st.norm(2, 1)], 0.5).export("scipy")
    assert_allclose(exported.mean, [5, 2])
    assert_allclose(exported.cov, covariance)


def test_what_scipy_cannot_hold_is_refused():
    with pytest.raises(on.NortaError, match="'X1' is expon"):
        on.Norta([st.norm(), st.expon()], 0.5).export("scipy")
    with pytest.raises(on.NortaError, match="both atoms and a density"):
        on.censored(st.norm(), 0).export("scipy")
