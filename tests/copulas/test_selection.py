"""The choice of a family from data. The samples come from OpenTURNS' and SciPy's own copulas."""

import warnings

import numpy as np
import openturns as ot
import pytest
import scipy.stats as st
from numpy.testing import assert_allclose

import ot_norta as on
from ot_norta.copulas.choice import DISTINCT_FAMILIES

RHO = np.sin(0.2 * np.pi)
#: Each has a Kendall's tau of 0.4.
NATIVE = {
    "gaussian": ot.NormalCopula(ot.CorrelationMatrix([[1, RHO], [RHO, 1]])),
    "clayton": ot.ClaytonCopula(4 / 3),
    "gumbel": ot.GumbelCopula(5 / 3),
    "frank": ot.FrankCopula(4.161),
}


def table(family, seed, n=1000):
    if family == "student":
        u = st.t.cdf(st.multivariate_t(shape=[[1, RHO], [RHO, 1]], df=4, seed=seed).rvs(n), 4)
    else:
        ot.RandomGenerator.SetSeed(seed)
        u = np.array(NATIVE[family.removeprefix("survival-")].getSample(n))
    if family.startswith("survival-"):
        u = 1 - u
    return {"a": st.lognorm(0.5).ppf(u[:, 0]), "b": st.gamma(3).ppf(u[:, 1])}


@pytest.mark.slow
@pytest.mark.parametrize("family", DISTINCT_FAMILIES)
def test_the_true_family_is_picked_nine_times_in_ten(family):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The data cannot tell")
        models = [
            on.Norta.from_data(table(family, seed), copula="auto", measure="kendall")
            for seed in range(10)
        ]
    assert sum(model.copula.family == family for model in models) >= 9


def test_the_report_ranks_the_families():
    data = table("gumbel", 0)
    model = on.Norta.from_data(data, copula="auto")
    ranking = model.report.ranking
    assert model.report["a", "b"].family == ranking[0].family == "gumbel"
    assert sorted(fit.family for fit in ranking) == sorted(DISTINCT_FAMILIES)
    assert model.report.rivals == ()
    assert "Families by BIC, less that of the best: gumbel 0.0, " in repr(model)
    assert_allclose(model.achieved_correlation[0, 1], np.corrcoef(data["a"], data["b"])[0, 1])

    ranks = st.rankdata(np.column_stack(list(data.values())), axis=0) / 1001
    best = max(np.sum(ot.GumbelCopula(t).computeLogPDF(ranks)) for t in np.arange(1.5, 1.9, 0.004))
    assert_allclose(ranking[0].bic, np.log(1000) - 2 * best, atol=0.01)


def test_the_degrees_of_freedom_are_fitted_unless_given():
    data = table("student", 0, n=3000)
    assert 3 <= on.Norta.from_data(data, copula="auto", measure="kendall").report.df <= 5
    assert on.Norta.from_data(data, copula="auto", measure="kendall", df=6).report.df == 6


def test_three_columns_with_missing_cells():
    x = on.Norta([st.norm()] * 3, 0.5, copula="clayton").sample(600, rng=0)
    x[::20, 1] = np.nan
    assert on.Norta.from_data(x, copula="auto", smooth=True).copula.family == "clayton"


def test_few_rows_cannot_tell_the_families_apart():
    with pytest.warns(on.AccuracyWarning, match="cannot tell"):
        model = on.Norta.from_data(table("gaussian", 0, n=30), copula="auto", smooth=True)
    assert model.report.rivals
    assert "cannot tell" in repr(model)
    with pytest.raises(on.NortaError, match="at least 10 rows"):
        on.Norta.from_data(table("gaussian", 0, n=6), copula="auto")


def test_negative_dependence_and_heavy_ties():
    data = table("frank", 0)
    model = on.Norta.from_data({"a": data["a"], "b": -data["b"]}, copula="auto")
    assert model.copula.family == "frank"
    assert {fit.family for fit in model.report.ranking} == {"frank", "gaussian", "student"}
    with pytest.warns(on.AccuracyWarning) as caught:
        on.Norta.from_data({"a": data["a"], "b": data["b"].round()}, copula="auto")
    assert "share a value in 'b'" in str(caught[0].message)
