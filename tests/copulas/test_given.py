"""Conditional models, against the closed forms of normal and Student vectors."""

import pickle

import numpy as np
import pytest
import scipy.stats as st
from numpy.testing import assert_allclose
from scipy import special

import ot_norta as on
from tests.cases import symmetric

SHAPE = symmetric([0.6, 0.3], [0.5])


def test_a_proof_test_lowers_the_reliability():
    strength = on.from_moments("lognormal", 10, 1.5)
    laws = {"R1": strength, "R2": strength, "S": on.from_moments("lognormal", 5, 1)}
    model = on.Norta(laws, {("R1", "R2"): 0.8})

    def margin(x):
        return x[:, 0] - x[:, 2]

    assert_allclose(on.reliability(model, margin).beta, 2.829914, atol=1e-6)
    assert_allclose(on.reliability(model.given({"R2": 8}), margin).beta, 2.447916, atol=1e-6)


@pytest.mark.parametrize("family", ["gaussian", "student"])
@pytest.mark.parametrize("score", [-8, 0.7, 12])
def test_the_density_is_the_joint_one_over_that_of_the_observation(family, score):
    laws = [st.gamma(3), st.gumbel_r(), st.lognorm(0.4)]
    model = on.Norta(laws, SHAPE, measure="spearman", copula=family)
    value = float(model.marginals[1].from_normal(score))
    given = pickle.loads(pickle.dumps(model.given({1: value})))
    x = given.from_standard(np.random.default_rng(0).uniform(-3, 3, (20, 3)))
    assert (x[:, 1] == value).all()
    assert_allclose(given.logpdf(x), model.logpdf(x) - laws[1].logpdf(value), atol=1e-6)


@pytest.mark.parametrize("observed", [1.0, 1e4])
def test_student_marginals_stay_student(observed):
    kendall = 2 / np.pi * np.arcsin(SHAPE)
    model = on.Norta([st.t(5)] * 3, kendall, measure="kendall", copula="student", df=5)
    given = model.given({0: observed})
    exact = st.t(6, 0.6 * observed, np.sqrt(0.64 * (5 + observed**2) / 6))
    law = given.marginals[1]
    tails = np.array([1e-15, 0.3])
    assert_allclose([law.ppf(tails), law.isf(tails)], [exact.ppf(tails), exact.isf(tails)], 1e-7)
    assert_allclose(law.sf(exact.isf(tails)), tails, rtol=1e-7)
    assert_allclose([law.mean(), law.std()], [exact.mean(), exact.std()], rtol=1e-7)
    partial = (0.5 - 0.18) / np.sqrt(0.64 * 0.91)
    assert_allclose(given.target[1, 2], 2 / np.pi * np.arcsin(partial))
    assert given.report.df == 6


def test_a_plane_under_a_conditional_student_law():
    model = on.Norta([st.t(5)] * 3, SHAPE, copula="student", df=5).given({0: 2})
    scale = np.sqrt((0.64 + 0.91 + 2 * 0.32) * 9 / 6)
    result = on.reliability(model, lambda x: 12 - x[:, 1] - x[:, 2])
    assert_allclose(result.probability, st.t.sf((12 - 1.8) / scale, 6), rtol=1e-4)
    assert_allclose(on.propagate(model, lambda x: x.sum(axis=1), rng=0).mean, 3.8, atol=0.02)


@pytest.mark.parametrize("family", ["gaussian", "student"])
def test_observations_may_come_one_at_a_time(family):
    model = on.Norta([st.gamma(3), st.expon(), st.norm()], SHAPE, copula=family)
    at_once, in_turn = model.given({0: 6, 1: 0.2}), model.given({0: 6}).given({1: 0.2, 0: 6})
    levels = [1e-9, 0.5, 0.99]
    assert_allclose(in_turn.marginals[2].ppf(levels), at_once.marginals[2].ppf(levels), rtol=1e-8)


def test_atoms_of_the_other_variables_get_their_conditional_masses():
    laws = [st.norm(), st.bernoulli(0.3), on.zero_inflated(st.expon(), 0.4)]
    given = on.Norta.from_gaussian(laws, SHAPE).given({0: 2})
    assert_allclose(given.marginals[1].pmf(0), special.ndtr((special.ndtri(0.7) - 1.2) / 0.8))
    dry = special.ndtr((special.ndtri(0.4) - 0.6) / np.sqrt(0.91))
    assert_allclose(given.marginals[2].pmf(0), dry)
    x = given.sample(2**15, method="sobol", rng=0)
    assert_allclose(np.mean(x[:, 2] == 0), dry, atol=1e-3)
    assert_allclose(np.corrcoef(x[:, 1:].T)[0, 1], given.achieved_correlation[1, 2], atol=3e-3)


def test_a_twin_becomes_a_constant():
    model = on.Norta([st.norm(), st.norm(3, 2), st.norm()], symmetric([1, 0.5], [0.5]))
    assert_allclose(model.given({0: 1}).marginals[1].support, [5, 5])
    with pytest.raises(on.NortaError, match="'X0', 'X1' cannot all be given"):
        model.given({0: 1, 1: 5})


def test_a_count_that_is_pushed_off_its_list_warns():
    with pytest.warns(on.AccuracyWarning, match="'X1' so far out"):
        on.Norta.from_gaussian([st.norm(), st.poisson(2)], 0.9).given({0: 30})


@pytest.mark.parametrize(
    ("observations", "message"),
    [
        ({"a": -1}, "'a' = -1 is outside the support"),
        ({"a": 1e6}, "so far out"),
        ({"n": 2}, "'n' = 2 is an atom"),
        ({"n": 2.5}, "no density there"),
        ({"a": np.nan}, "finite number"),
        ({"A ": 1, 0: 1}, "twice"),
        ({"z": 1}, "not a variable"),
        ([1, 2], "takes a mapping"),
    ],
)
def test_refusals(observations, message):
    with pytest.raises(on.NortaError, match=message):
        on.Norta({"a": st.expon(), "n": st.poisson(3)}, 0.4).given(observations)


def test_a_vine_is_refused():
    with pytest.raises(on.NortaError, match="has a vine"):
        on.Norta([st.norm()] * 2, 0.4, copula="frank").given({0: 1})


@pytest.mark.parametrize("family", ["gaussian", "student"])
def test_the_export_has_the_density_of_the_variables_that_are_left(family):
    model = on.Norta([st.norm(), st.expon(), st.gamma(2)], SHAPE, copula=family)
    joint = model.given({1: 2.0}).to_openturns()
    expected = model.logpdf([0.5, 2, 3]) - st.expon.logpdf(2)
    assert_allclose(joint.computeLogPDF([0.5, 2, 3]), expected)
    assert_allclose(joint.computePDF([[0.5, 2, 3], [0.5, 1, 3]]), [[np.exp(expected)], [0]])
