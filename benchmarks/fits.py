"""The accuracy of the polynomial fits on the twelve families of Xiao (2015)."""

import numpy as np
import scipy.stats as st

import ot_norta as on

LAWS = {
    "gamma(3)": st.gamma(3),
    "beta(2, 2)": st.beta(2, 2),
    "weibull_min(2)": st.weibull_min(2),
    "lognorm(1)": st.lognorm(1),
    "f(5, 20)": st.f(5, 20),
    "uniform": st.uniform(),
    "gumbel_r": st.gumbel_r(),
    "logistic": st.logistic(),
    "t(5)": st.t(5),
    "chi2(4)": st.chi2(4),
    "rayleigh": st.rayleigh(),
    "expon": st.expon(),
}
FITS = (("pwm", 11), ("percentile", 19), ("auto", 19))


def fits():
    rho = np.linspace(-1, 1, 41)
    for name, law in LAWS.items():
        exact = on.correlation_map(law, law)(rho)
        cells = []
        for method, degree in FITS:
            fit = on.PolynomialNormalTransform.fit(law, method=method, degree=degree)
            fitted = on.correlation_map(law, law, method=method, degree=degree)(rho)
            cells.append(f"{fit.quantile_error:.0e} / {np.abs(fitted - exact).max():.0e}")
        yield f"`{name}`", *cells


CASES = [fits]
