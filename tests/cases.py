"""Published problems and reference values that the tests and benchmarks share."""

import numpy as np
import scipy.stats as st

import ot_norta as on


def symmetric(*rows):
    """A correlation matrix from the rows of its upper triangle."""
    matrix = np.eye(len(rows) + 1)
    for i, row in enumerate(rows):
        matrix[i, i + 1 :] = matrix[i + 1 :, i] = row
    return matrix


def triangular(low, mode, high):
    return st.triang((mode - low) / (high - low), low, high - low)


def lognormal_z(r, s1, s2):
    """The closed form for two lognormals."""
    return np.log1p(r * np.sqrt(np.expm1(s1**2) * np.expm1(s2**2))) / (s1 * s2)


def lognormal_r(z, s1, s2):
    return np.expm1(z * s1 * s2) / np.sqrt(np.expm1(s1**2) * np.expm1(s2**2))


# Two marginals, r and z. Closed forms, or brute-force two-dimensional quadrature good to 1e-9.
CONTINUOUS_PAIRS = [
    (st.lognorm(0.4), st.lognorm(1.5), 0.45, lognormal_z(0.45, 0.4, 1.5)),
    (st.uniform(), st.uniform(), -0.7, 2 * np.sin(np.pi * -0.7 / 6)),
    (st.uniform(), st.norm(), 0.9, 0.9 * np.sqrt(np.pi / 3)),
    (st.expon(), st.expon(), 0.1, 0.119466708),
    (st.expon(), st.expon(), 0.3, 0.341989972),
    (st.expon(), st.expon(), 0.4, 0.446290419),
    (st.expon(), st.expon(), 0.5, 0.546598650),
    (st.norm(), st.beta(2, 2), 0.9, 0.907302729),
    (st.norm(), st.lognorm(1), 0.5, 0.655416247),
    (st.beta(2, 2), st.lognorm(1), 0.3, 0.399674769),
    (st.lognorm(1), st.expon(), 0.5, 0.599540147),
    (st.gumbel_r(5, 0.1), st.expon(), 0.63, 0.666891627),
    (st.weibull_min(5, scale=3), st.gumbel_r(10, 1), 0.78, 0.817227147),
    (st.norm(10, 1), st.beta(8, 1), -0.65, -0.695960039),
    (triangular(1676, 1942, 2453), triangular(5433, 8431, 8828), 0.8, 0.828420974),
    (st.gamma(0.1), st.beta(0.1, 0.1), 0.3, 0.697409988),
]
DISCRETE_PAIRS = [
    (st.bernoulli(0.5), st.bernoulli(0.5), 0.6, np.sin(np.pi * 0.3)),
    (st.bernoulli(0.5), st.bernoulli(0.5), -0.999, np.sin(np.pi * -0.4995)),
    (st.bernoulli(0.5), st.norm(), 0.79, 0.79 * np.sqrt(np.pi / 2)),
    (st.expon(scale=10), st.randint(1, 11), -0.5, -0.576397470),
    (st.binom(3, 0.5), st.binom(3, 0.5), 0.2, 0.228044849),
    (st.binom(3, 0.5), st.binom(3, 0.5), -0.8, -0.894798490),
    (st.binom(19, 0.46), st.poisson(8.26), 0.938, 0.953974684),
    (st.bernoulli(0.1), st.bernoulli(0.3), 0.5, 0.918596410),
    (st.poisson(0.5), st.poisson(0.5), 0.95, 0.994363174),
    (st.binom(2, 0.2), st.binom(2, 0.2), -0.5, -1.0),
]

# Ilich (2009), test problem 1: tables 1 and 3.
ILICH_MARGINALS = [
    st.weibull_min(2.65, scale=10.33),
    st.gumbel_r(7.65, 2.76),
    on.from_moments("lognormal", 13.26, 4.53),
    st.binom(19, 0.46),
    st.gamma(4.48, scale=1.24),
    st.poisson(8.26),
    st.invgamma(7.45, scale=60.15),
    st.chi2(10),
]
ILICH_TARGET = symmetric(
    [0.901, 0.684, 0.567, -0.521, 0.487, 0.418, 0.393],
    [0.838, 0.648, -0.570, 0.577, 0.519, 0.483],
    [0.866, -0.738, 0.800, 0.770, 0.734],
    [-0.910, 0.938, 0.857, 0.877],
    [-0.919, -0.788, -0.822],
    [0.926, 0.940],
    [0.942],
)


def ilich_sample(n, seed):
    rng = np.random.default_rng(seed)
    return np.column_stack([law.ppf(rng.random(n)) for law in ILICH_MARGINALS])


def lognormal_sample(n, seed):
    """52 lognormal columns and their target, 0.8 to the power of their distance."""
    values = np.exp(np.random.default_rng(seed).standard_normal((n, 52)) * np.linspace(0.3, 1, 52))
    return values, 0.8 ** np.abs(np.subtract.outer(np.arange(52), np.arange(52)))


def calrel():
    """The CalREL example: a model and its limit state."""
    marginals = [
        on.from_moments(*each)
        for each in (("lognormal", 500, 100), ("lognormal", 2000, 400), ("uniform", 5, 0.5))
    ]
    model = on.Norta(marginals, symmetric([0.3, 0.2], [0.2]))
    return model, lambda x: 1 - x[:, 1] / (1000 * x[:, 2]) - (x[:, 0] / (200 * x[:, 2])) ** 2


def network():
    """The activity network of Henderson, Chiera and Cooke (2000), and its longest path.

    The paths 1-4, 2-5-6 and 3-6 are a reconstruction of their figure, chosen to give their results.
    """
    target = symmetric([0.5, 0.5, 0.3, 0, 0], [0.5, 0, 0.3, 0], [0, 0.5, 0.3], [0.1, 0.5], [0.3])
    model = on.Norta([st.expon(scale=mean) for mean in (10, 5, 12, 11, 5, 5)], target)
    return model, lambda x: np.max(
        [x[:, 0] + x[:, 3], x[:, 1] + x[:, 4] + x[:, 5], x[:, 2] + x[:, 5]], axis=0
    )


def benchmark_problem(d, seed=0):
    """Five skewed families in turn, and a three-factor target.

    Its Gaussian matrix is indefinite from about d = 200.
    """
    rng = np.random.default_rng(seed)
    makers = [
        lambda: st.lognorm(rng.uniform(0.1, 0.6)),
        lambda: st.gamma(rng.uniform(2, 9)),
        lambda: st.gumbel_r(rng.uniform(5, 9)),
        lambda: st.weibull_min(rng.uniform(1.5, 4)),
        lambda: st.beta(*rng.uniform(2, 5, 2)),
    ]
    marginals = [makers[k % 5]() for k in range(d)]
    loadings = rng.standard_normal((d, 3))
    covariance = loadings @ loadings.T + 3 * np.eye(d)
    scale = np.sqrt(np.diag(covariance))
    target = covariance / np.outer(scale, scale)
    np.fill_diagonal(target, 1)
    return marginals, target


def feasible_problem(d, seed=0):
    """The benchmark problem, with a target that needs no repair at any size."""
    marginals, matrix = benchmark_problem(d, seed)
    return marginals, matrix if d <= 50 else np.array(
        on.Norta.from_gaussian(marginals, matrix).achieved_correlation
    )


def binary_table(d, n=300):
    """Columns of 0 and 1 from one common factor with loading 0.7, with shares from 1% to 50%."""
    rng = np.random.default_rng(0)
    scores = 0.7 * rng.standard_normal((n, 1)) + np.sqrt(0.51) * rng.standard_normal((n, d))
    return (scores <= np.diag(np.quantile(scores, np.linspace(0.01, 0.5, d), axis=0))).astype(float)
