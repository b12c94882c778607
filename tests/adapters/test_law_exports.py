"""Exported laws: native where the framework has them, and otherwise quick, copyable wrappers."""

import copy
import pickle

import chaospy as cp
import numpy as np
import openturns as ot
import pytest
import scipy.stats as st
from numpy.testing import assert_allclose

import ot_norta as on
from ot_norta.marginals.as_marginal import as_marginal
from ot_norta_adapters.openturns.arrays import implementation

P = np.array([0.01, 0.3, 0.95])


@pytest.mark.parametrize(
    ("truth", "kind"),
    [
        (st.invgauss(0.4, scale=3), "InverseNormal"),
        (st.wald(), "InverseNormal"),
        (st.burr12(3, 2), "Burr"),
        (st.fisk(5), "Burr"),
        (st.f(5, 12), "FisherSnedecor"),
        (st.ncx2(4, 2), "NonCentralChiSquare"),
        (st.nct(7, 1, 2), "NonCentralStudent"),
        (st.rice(1.5, scale=2), "Rice"),
        (st.trapezoid(0.2, 0.7, 1, 2), "Trapezoidal"),
        (st.arcsine(1, 2), "Beta"),
        (st.halfnorm(1, 2), "TruncatedNormal"),
        (st.pearson3(0.5, 1, 2), "Gamma"),
        (st.truncexpon(2, 1, 3), "TruncatedDistribution"),
        (st.rv_histogram(([1, 3], [0, 1, 2]), density=False), "Histogram"),
        (st.hypergeom(20, 7, 9), "Hypergeometric"),
        (st.skellam(2, 3), "Skellam"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_native_in_openturns(truth, kind):
    native = as_marginal(truth).to_openturns()
    assert implementation(native).getClassName() == kind
    x = truth.ppf(P)
    assert_allclose([native.computeCDF(each) for each in x], truth.cdf(x), rtol=1e-7)


def test_laws_with_parts_are_native_in_openturns():
    parts = [st.Normal(), st.Uniform(a=0, b=3)]
    mixed = as_marginal(st.Mixture(parts, weights=[0.5, 0.5])).to_openturns()
    kernels = as_marginal(st.gaussian_kde([0, 1, 4])).to_openturns()
    cut = as_marginal(cp.Trunc(cp.Gamma(3), lower=1)).to_openturns()
    kinds = [implementation(each).getClassName() for each in (mixed, kernels, cut)]
    assert kinds == ["Mixture", "KernelMixture", "TruncatedDistribution"]


@pytest.mark.parametrize(
    ("truth", "kind"),
    [
        (st.fatiguelife(0.5, 1, 2), cp.FatigueLife),
        (st.gompertz(2, 1, 2), cp.Gompertz),
        (st.hypsecant(1, 2), cp.HyperbolicSecant),
        (st.nakagami(2, 1, 2), cp.Nakagami),
        (st.semicircular(1, 2), cp.Beta),
        (st.truncexpon(2, 1, 3), cp.TruncExponential),
    ],
    ids=lambda each: getattr(each, "__name__", ""),
)
def test_native_in_chaospy(truth, kind):
    native = as_marginal(truth).to_chaospy()
    assert type(native) is kind
    assert_allclose(native.inv(P), truth.ppf(P), rtol=1e-7)


@pytest.mark.parametrize("truth", [st.burr12(3, 2, 1, 2), st.genlogistic(2, 1, 2)])
def test_a_class_of_chaospy_whose_density_is_wrong_is_not_used(truth):
    x = truth.ppf(P)
    assert_allclose(as_marginal(truth).to_chaospy().pdf(x), truth.pdf(x), rtol=1e-9)


def test_a_wrapper_is_the_same_law_point_by_point_and_on_a_sample():
    truth = st.johnsonsu(1, 2)
    wrapper = as_marginal(truth).to_openturns()
    p = np.append(np.random.default_rng(0).random(200), [1e-12, 1e-30])
    x = truth.ppf(p)
    for law in (wrapper, ot.Distribution(wrapper)):
        assert_allclose(np.ravel(law.computePDF(x[:, None])), truth.pdf(x), rtol=1e-11)
        assert_allclose(np.ravel(law.computeCDF(x[:, None])), p, rtol=1e-10)
        assert_allclose(
            [law.computeComplementaryCDF(each) for each in -x], truth.sf(-x), rtol=1e-10
        )
        assert_allclose([law.computeQuantile(each)[0] for each in p], x, rtol=1e-10)


@pytest.mark.parametrize(
    "duplicate", [copy.deepcopy, lambda each: pickle.loads(pickle.dumps(each))]
)
@pytest.mark.parametrize(
    "source",
    [st.skewnorm(4), cp.Normal() + cp.Uniform(), cp.Uniform(-1, 2) ** 2, st.exp(st.Normal())],
    ids=["integrated", "sum", "square", "transformed"],
)
def test_exports_can_be_copied(source, duplicate):
    law = as_marginal(source)
    x = float(law.ppf(0.3))
    in_openturns, in_chaospy = law.to_openturns(), law.to_chaospy()
    in_openturns.setDescription(["load"])
    assert list(duplicate(in_openturns).getDescription()) == ["load"]
    exported = on.Norta([law, st.norm()], 0.5).to_openturns().getMarginal(0)
    probabilities = [
        duplicate(in_openturns).computeCDF(x),
        duplicate(exported).computeCDF(x),
        duplicate(ot.JointDistribution([exported, ot.Normal()])).getMarginal(0).computeCDF(x),
        duplicate(in_chaospy).cdf(x),
        duplicate(cp.J(in_chaospy, cp.Normal()))[0].cdf(x),
        duplicate(law.export("scipy")).cdf(x),
    ]
    assert_allclose(probabilities, 0.3, rtol=1e-10)


class Ramp(ot.PythonDistribution):
    def getRange(self):
        return ot.Interval(0.0, 1.0)

    def computeCDF(self, x):
        return min(max(x[0], 0), 1) ** 2


def global_state():
    numpy_state = np.random.get_state()  # noqa: NPY002
    openturns_state = ot.RandomGenerator.GetState()
    return (
        numpy_state[1].tolist(),
        numpy_state[2],
        list(openturns_state.getBuffer()),
        openturns_state.getIndex(),
        ot.Log.Flags(),
    )


@pytest.mark.parametrize(
    "source",
    [
        cp.Trunc(cp.Wald(), lower=1),
        cp.FoldedNormal(1),
        cp.UserDistribution(lambda x: x * x, lambda x: 2 * x, lambda: 0, lambda: 1),
        st.genexpon(1, 2, 3),
        ot.Normal() * ot.Uniform(),
        Ramp(1),
    ],
    ids=["truncated", "folded", "own in chaospy", "searched", "product", "own in OpenTURNS"],
)
def test_reading_and_exporting_leave_the_global_state_alone(source):
    before = global_state()
    law = as_marginal(source)
    law.to_openturns()
    law.to_chaospy()
    assert global_state() == before
