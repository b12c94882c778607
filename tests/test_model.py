"""The model's inputs, transforms, densities and report."""

import json
import pickle

import chaospy as cp
import numpy as np
import openturns as ot
import pandas as pd
import pytest
import scipy.stats as st
from numpy.testing import assert_allclose, assert_array_equal

import ot_norta as on
from tests import oracles
from tests.cases import feasible_problem, lognormal_z, symmetric

S = np.array([0.3, 0.6, 0.9])
LOGNORMALS = dict(zip("abc", map(st.lognorm, S)))
TARGET = symmetric([0.5, -0.2], [0.0])
GAUSSIAN = lognormal_z(TARGET, S[:, None], S)


def openturns_matrix():
    matrix = ot.CorrelationMatrix(3)
    matrix[0, 1], matrix[2, 0] = 0.5, -0.2
    return matrix


@pytest.mark.parametrize(
    "given",
    [
        TARGET,
        TARGET.tolist(),
        TARGET + 1e-13 * np.tri(3),
        openturns_matrix(),
        pd.DataFrame(TARGET, list("abc"), list("abc")).loc[list("cab"), list("bca")],
        pd.DataFrame(TARGET),
        {("a", "b"): 0.5, ("c", "a"): -0.2},
        {(0, 1): 0.5, (0, 2): -0.2},
    ],
)
def test_forms_of_the_correlation(given):
    assert_allclose(on.Norta(LOGNORMALS, given).gaussian_correlation, GAUSSIAN, atol=1e-10)


def test_names():
    named = ot.Normal()
    named.setDescription(["load"])
    assert on.Norta([st.norm(), ot.Normal()], 0).names == ("X0", "X1")
    assert on.Norta([named], 0).names == ("load",)
    assert on.Norta(
        list(LOGNORMALS.values()), pd.DataFrame(TARGET, list("xyz"), list("xyz"))
    ).names == ("x", "y", "z")
    assert on.Norta(cp.J(cp.Normal(), cp.Uniform()), 0.3).names == ("X0", "X1")


@pytest.mark.parametrize(
    ("marginal", "message"),
    [
        (st.cauchy(), "infinite.*spearman"),
        (st.t(2), "infinite.*spearman"),
        (st.pareto(1.5), "infinite.*spearman"),
        (ot.Student(2.0, 0, 1), "infinite.*spearman"),
        (cp.Cauchy(), "infinite.*spearman"),
        (cp.FoldedCauchy(), "infinite.*spearman"),
        (st.halfcauchy(), "infinite.*spearman"),
        (st.norm, "not frozen"),
        (st.Normal, "class"),
        (ot.Normal, "class"),
        (ot.LogNormalMuSigma(1, 1), "getDistribution"),
        (st.multivariate_normal([0, 0]), "one-dimensional"),
        (st.norm([0, 1]), "several laws"),
        (st.Normal(mu=[0, 1], sigma=1), "several laws"),
        (ot.Normal(2), "2 dimensions"),
        (cp.Iid(cp.Normal(), 2), "2 dimensions"),
        (cp.Normal(cp.Uniform(), 1), "depends on"),
        (st.norm(0, -1), "invalid"),
        (st.gamma(-1), "invalid"),
        (st.norm(np.nan), "invalid"),
        (st.poisson(-1), "invalid"),
        (st.Normal(mu=0, sigma=-1), "invalid"),
        (cp.Normal(0, -1), "scale -1"),
        (st.randint(0, 10**9), "continuous counterpart"),
        ("normal", "not a distribution"),
        ([1, 2, 3], "empirical"),
        (np.nan, "finite"),
    ],
)
def test_bad_marginals(marginal, message):
    with pytest.raises(on.NortaError, match=f"'bad'.*{message}"):
        on.Norta({"good": st.norm(), "bad": marginal}, 0.2)


@pytest.mark.parametrize(
    ("given", "options", "message"),
    [
        (symmetric([np.nan, 0], [0]), {}, "'a' and 'b' is NaN.*complete"),
        (TARGET + 0.01 * np.tri(3, k=-1), {}, r"not symmetric.*0\.5.*0\.51"),
        (2 * TARGET, {}, "'a' with itself is 2"),
        (np.eye(2), {}, "3 variables"),
        (None, {}, "3 variables"),
        (1.2, {}, r"1\.2"),
        ("high", {}, "real numbers"),
        ({("a", "bb"): 0.5}, {}, "'bb'.*Did you mean 'b'"),
        ({"ab": 0.5}, {}, "must be a pair"),
        ({("a", "a"): 0.5}, {}, "with itself"),
        ({("a", "b"): 0.5, ("b", "a"): 0.4}, {}, r"both 0\.5 and 0\.4"),
        (pd.DataFrame(TARGET, list("bad"), list("bad")), {}, "lacks 'c' and has 'd'"),
        (0, {"measure": "spearmen"}, "Did you mean 'spearman'"),
        (0, {"repair": True}, "repair=True"),
        (0, {"method": "pwm", "degree": 25}, "degree=25"),
        (0, {"method": "pwm", "measure": "kendall"}, "does not use"),
    ],
)
def test_bad_correlations(given, options, message):
    with pytest.raises(on.NortaError, match=message):
        on.Norta(LOGNORMALS, given, **options)


def test_limits_on_size():
    with pytest.raises(on.NortaError, match="limit of 10,000"):
        on.Norta([st.norm()] * 100_000, 0.1)
    with pytest.raises(on.NortaError, match="empty"):
        on.Norta([], 0)


def test_constants():
    model = on.Norta(
        {"a": st.norm(), "k": ot.Dirac(3.0), "b": st.expon(), "m": 4}, {("a", "b"): 0.5}
    )
    assert_array_equal(model.sample(3, rng=0)[:, [1, 3]], [[3, 4]] * 3)
    assert_allclose(on.Norta([st.norm(), 3.0], 0).logpdf([0, 3]), st.norm.logpdf(0))
    with pytest.raises(on.InfeasibleCorrelationError, match="constant"):
        on.Norta([st.norm(), 3.0], 0.5)


def test_inputs_are_not_touched_and_the_model_cannot_change():
    target = TARGET.copy()
    model = on.Norta(LOGNORMALS, target)
    assert_array_equal(target, TARGET)
    target[:] = 0
    assert_array_equal(model.target, TARGET)
    with pytest.raises(ValueError, match="read-only"):
        model.gaussian_correlation[0, 1] = 0
    with pytest.raises(AttributeError):
        model.names = ()


@pytest.mark.parametrize(
    "make",
    [
        lambda: st.lognorm(1),
        lambda: st.triang(0.3),
        lambda: st.poisson(2),
        lambda: st.johnsonsu(1, 2),
    ],
)
@pytest.mark.parametrize("n", [50, 20_000])
def test_equal_marginals_at_one_give_identical_columns(make, n):
    x = on.Norta([make(), st.norm(), make()], symmetric([0.3, 1], [0.3])).sample(n, rng=0)
    assert_array_equal(x[:, 0], x[:, 2])


def test_a_target_on_its_bound_is_accepted():
    for sign in (-1, 1):
        bound = np.expm1(2 * sign) / np.sqrt(np.expm1(1) * np.expm1(4))
        assert on.Norta([st.lognorm(1), st.lognorm(2)], bound).gaussian_correlation[0, 1] == sign
    x = on.Norta([st.norm()] * 3, -0.5).sample(100, rng=0)
    assert_allclose(x.sum(axis=1), 0, atol=1e-12)
    with pytest.raises(on.NortaError, match="singular"):
        on.Norta([st.norm()] * 3, -0.5).logpdf(x)


def test_permuting_the_variables_permutes_the_result():
    (marginals, target), order = feasible_problem(5), [3, 0, 4, 2, 1]
    permuted = on.Norta([marginals[k] for k in order], target[np.ix_(order, order)])
    assert_allclose(
        permuted.gaussian_correlation,
        on.Norta(marginals, target).gaussian_correlation[np.ix_(order, order)],
        atol=1e-14,
    )


def test_many_pairs_are_solved_as_each_alone():
    s = np.random.default_rng(0).uniform(0.1, 1, 150)
    gaussian = 0.9 ** np.abs(np.subtract.outer(range(150), range(150)))
    target = np.expm1(gaussian * np.outer(s, s)) / np.sqrt(
        np.outer(np.expm1(s * s), np.expm1(s * s))
    )
    assert_allclose(
        on.Norta(list(map(st.lognorm, s)), target).gaussian_correlation, gaussian, atol=1e-10
    )


def test_transforms_and_density_match_the_multivariate_lognormal():
    model, normal = (
        on.Norta(LOGNORMALS, TARGET),
        st.multivariate_normal(cov=GAUSSIAN * np.outer(S, S)),
    )
    u = np.random.default_rng(0).standard_normal((20, 3)) * 4
    x = model.from_standard(u)
    assert_allclose(np.log(x), u @ np.linalg.cholesky(normal.cov).T, atol=1e-9)
    assert_allclose(model.to_standard(x), u, atol=1e-10)
    assert_allclose(
        model.to_standard(pd.DataFrame(x, columns=list("abc"))[list("cab")]), u, atol=1e-10
    )
    assert_allclose(model.logpdf(x), normal.logpdf(np.log(x)) - np.log(x).sum(axis=1), atol=1e-8)
    assert model.logpdf([-1, 1, 1]) == -np.inf
    for call, point, message in [
        (model.to_standard, [-1, 1, 1], "'a' = -1"),
        (model.logpdf, [1, np.nan, 1], "NaN.*'b'"),
        (model.cdf, [1, 1], "3 columns"),
    ]:
        with pytest.raises(on.NortaError, match=message):
            call(point)


@pytest.mark.parametrize(
    ("d", "tolerance"), [(1, 1e-14), (2, 1e-14), (3, 1e-7), (4, 1e-7), (7, 3e-4)]
)
def test_cdf(d, tolerance):
    # With all correlations 1/2, P(all below their median) = 1 / (d + 1).
    model = on.Norta.from_gaussian([st.expon()] * d, 0.5)
    assert_allclose(model.cdf([np.log(2)] * d), 1 / (d + 1), rtol=tolerance)
    assert_allclose(
        model.cdf([[np.inf] * d, [-1] * d, [1] + [np.inf] * (d - 1)]),
        [1, 0, 1 - 1 / np.e],
        rtol=tolerance,
    )


def test_a_tiny_probability_keeps_its_digits():
    exact = st.norm.cdf(-8) ** 2 + oracles.step_covariance(-8.0, -8.0, 0.5)
    assert_allclose(on.Norta([st.norm()] * 2, 0.5).cdf([-8, -8]), exact, rtol=1e-6)


def test_masses_and_mixed_densities():
    a, b = st.binom(3, 0.5), st.binom(2, 0.2)
    points = np.array([(i, j) for i in range(4) for j in range(3)])
    model = on.Norta.from_gaussian([a, b], 0.6)
    table = oracles.joint_masses(a.pmf(range(4)), b.pmf(range(3)), 0.6)
    assert_allclose(np.exp(model.logpdf(points)), table.ravel(), rtol=1e-9)
    assert_allclose(model.cdf([1.5, 1]), table[:2, :2].sum(), rtol=1e-12)
    assert model.logpdf([0.5, 1]) == -np.inf
    switches = on.Norta.from_gaussian([st.bernoulli(0.5)] * 3, 0.3)
    assert_allclose(
        np.exp(switches.logpdf([1, 1, 1])), 1 / 8 + 3 * np.arcsin(0.3) / (4 * np.pi), rtol=1e-7
    )
    mixed = on.Norta.from_gaussian([on.censored(st.norm(), low=0), st.norm()], 0.6)
    assert_allclose(
        np.exp(mixed.logpdf([0, 1])), st.norm.pdf(1) * st.norm.cdf(-0.6 / 0.8), rtol=1e-12
    )
    assert_allclose(
        mixed.logpdf([0.5, 1]),
        st.multivariate_normal(cov=symmetric([0.6])).logpdf([0.5, 1]),
        rtol=1e-12,
    )


def test_with_correlation_does_not_fit_again(monkeypatch):
    model = on.Norta(LOGNORMALS, 0)
    monkeypatch.setattr("ot_norta.correlation.maps.measures.expand", None)
    assert_allclose(model.with_correlation(TARGET).gaussian_correlation, GAUSSIAN, atol=1e-10)
    assert_array_equal(model.target, np.eye(3))


def test_models_pickle():
    laws = [
        ot.Gamma(2, 1),
        cp.Kumaraswamy(2, 3),
        st.make_distribution(st.nakagami)(nu=2),
        st.poisson(3),
        on.empirical([1, 2, 5], smooth=True),
    ]
    model = on.Norta(laws, 0.3)
    model.sample(10_000, rng=0)
    assert_array_equal(pickle.loads(pickle.dumps(model)).sample(20, rng=1), model.sample(20, rng=1))


def test_report():
    report = on.Norta({"<b>": st.lognorm(1), "S": st.lognorm(2)}, 0.3).report
    (pair,) = report
    assert pair == report["<b>", "S"]
    assert_allclose(
        [pair.target, *pair.bounds, pair.gaussian, pair.achieved],
        [0.3, -0.090100, 0.665755, lognormal_z(0.3, 1, 2), 0.3],
        atol=1e-6,
    )
    assert_allclose(np.array(report.bounds)[:, 0, 1], pair.bounds)
    assert 0 < pair.error < 1e-10
    assert "&lt;b&gt;, S" in report._repr_html_()
    assert json.loads(json.dumps(report.to_dict()))["pairs"][0]["first"] == "<b>"
    text = str(on.Norta(*feasible_problem(50)).report)
    assert "10 worst of 1,225" in text
    assert len(text.splitlines()) < 15


def test_warnings_point_at_the_caller():
    with pytest.warns(on.RepairWarning) as caught:
        on.Norta([st.lognorm(1)] * 2, -0.5, repair="always")
    assert caught[0].filename == __file__


def test_a_pairs_map_and_slope_and_another_gaussian_matrix():
    """For two lognorm(1), r = (e^z - 1) / (e - 1), whose slope is e^z / (e - 1)."""
    model = on.Norta({"a": st.lognorm(1), "b": st.norm(), "c": st.lognorm(1)}, 0)
    other = model.with_gaussian({("a", "c"): 0.7})
    assert_allclose(other.achieved_correlation[0, 2], np.expm1(0.7) / np.expm1(1))
    assert_allclose(other.correlation_slopes()[2, 0], np.exp(0.7) / np.expm1(1))
    assert_allclose(model.correlation_map("c", 0).inverse(0.5), np.log1p(np.expm1(1) / 2))
    with pytest.raises(on.InfeasibleCorrelationError, match="between 'c' and 'a'"):
        model.correlation_map("c", "a").inverse(-0.5)
