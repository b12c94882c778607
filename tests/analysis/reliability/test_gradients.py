"""Sensitivity factors, the gradients of β, and OpenTURNS' results."""

import copy
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.stats as st
from numpy.testing import assert_allclose

import ot_norta as on

LOGNORMALS = on.Norta(
    {"R": on.from_moments("lognormal", 5, 5), "S": on.from_moments("lognormal", 1, 1)}, 0.5
)


def margin(x):
    return x[:, 0] - x[:, 1]


def test_two_lognormals():
    """From the closed form of β."""
    result = on.reliability(LOGNORMALS, margin)
    assert result.mean_gradient == pytest.approx({"R": 0.518428, "S": -1.362892}, abs=2e-6)
    assert result.std_gradient == pytest.approx({"R": -0.254759, "S": 0.044549}, abs=2e-6)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_resistance_has_a_positive_alpha_and_gives_its_design_value(sign):
    model = on.Norta({"R": st.norm(20, 3), "S": st.norm(20 - 10 * sign, 4)}, 0)
    result = on.reliability(model, margin)
    assert result.alpha == pytest.approx({"R": 0.6, "S": -0.8})
    assert_allclose(result.design_point["R"], 20 - 3 * 0.6 * result.beta)
    assert result.mean_gradient == pytest.approx({"R": 0.2, "S": -0.2})


def scaled_triangle(mean, std):
    standard = st.triang(0.2)
    return st.triang(0.2, mean - std * standard.mean() / standard.std(), std / standard.std())


BUILDERS = [
    lambda mean, std: on.from_moments("weibull", mean, std),
    lambda mean, std: on.from_moments("gumbel", mean, std),
    lambda mean, std: on.from_moments("gamma", mean, std, bounds=(1, np.inf)),
    lambda mean, std: on.from_moments("beta", mean, std, bounds=(0, 9)),
    scaled_triangle,
]


@pytest.mark.parametrize("measure", ["pearson", "spearman"])
def test_against_new_analyses_of_changed_models(measure):
    moments = np.array([[30, 3], [3, 1], [3, 1.5], [2, 1], [2, 0.7]])

    def analysed(moments):
        model = on.Norta(
            [make(*each) for make, each in zip(BUILDERS, moments)], 0.3, measure=measure
        )
        return on.reliability(model, lambda x: x @ [1, -2, -1, -1, -1], explore=False)

    result = analysed(moments)
    ours = np.transpose([list(result.mean_gradient.values()), list(result.std_gradient.values())])
    for place in np.ndindex(moments.shape):
        step = np.zeros(moments.shape)
        step[place] = 2e-3
        difference = (analysed(moments + step).beta - analysed(moments - step).beta) / 4e-3
        assert_allclose(ours[place], difference, atol=2e-4)


def test_what_has_no_gradient():
    model = on.Norta([st.norm(9), 2.0, st.t(2, scale=0.1)], 0, measure="spearman")
    result = on.reliability(model, lambda x: x @ [1, -1, -1], explore=False)
    assert np.isnan(list(result.mean_gradient.values())).tolist() == [False, True, True]
    assert on.reliability(LOGNORMALS, margin, method="auto", rng=0).alpha is None


def test_openturns_results_cost_no_call_and_agree():
    calls = []

    def g(x):
        calls.append(len(x))
        return x[:, 0] ** 2 - x[:, 1] * x[:, 2]

    laws = [
        on.from_moments(*each)
        for each in [("weibull", 5, 0.5), ("gumbel", 3, 0.5), ("gamma", 3, 0.5)]
    ]
    model = on.Norta(laws, 0.2)
    form, sorm = (on.reliability(model, g, method=each, explore=False) for each in ("form", "sorm"))
    calls.clear()
    assert_allclose(form.result.getEventProbability(), form.probability, rtol=1e-9)
    assert_allclose(sorm.result.getEventProbabilityBreitung(), sorm.probability, rtol=1e-5)
    assert_allclose(sorm.result.getPhysicalSpaceDesignPoint(), list(sorm.design_point.values()))
    assert len(form.result.getHasoferReliabilityIndexSensitivity()) == 4
    assert not calls
    event = form.result.getLimitStateVariable()
    assert_allclose(event.getFunction().gradient([1, 2, 3]), [[2], [-3], [-2]], rtol=1e-6)


@pytest.mark.parametrize("method", ["form", "sorm", "auto"])
def test_a_result_made_with_an_executor_can_be_copied(method):
    with ThreadPoolExecutor(2) as pool:
        result = on.reliability(
            LOGNORMALS, lambda x: x @ [1, -1], method=method, executor=pool, rng=0
        )
    kind = result.result.getClassName()
    for other in (pickle.loads(pickle.dumps(result)), copy.deepcopy(result)):
        assert (other.beta, other.result.getClassName()) == (result.beta, kind)
