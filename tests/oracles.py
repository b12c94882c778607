"""Slow, plain methods that share no code with the package, to check it against."""

import numpy as np
from scipy import integrate, special, stats


def quantile(law, z):
    """A frozen SciPy law's quantile at a normal score."""
    z, x = np.asarray(z, float), np.empty(np.shape(z))
    x[z < 0], x[z >= 0] = law.ppf(special.ndtr(z[z < 0])), law.isf(special.ndtr(-z[z >= 0]))
    return x


def _normal_rule(edges, order=14):
    nodes, weights = np.polynomial.legendre.leggauss(order)
    half = np.diff(edges)[..., None] / 2
    z = edges[..., :-1, None] + half * (nodes + 1)
    weights = half * weights * np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
    return z.reshape(*edges.shape[:-1], -1), weights.reshape(*edges.shape[:-1], -1)


def expectation(g, h, rho, breaks=(), reach=9.0):
    """E[g(Z1) h(Z2)], by nested quadrature cut at the scores where g or h is not smooth."""
    tau, breaks = np.sqrt(1 - rho**2), np.asarray(breaks, float)
    near = (breaks[:, None] / rho + tau * np.arange(-6, 7)).ravel()
    s, outer = _normal_rule(
        np.unique(np.clip([*np.arange(-reach, reach + 0.1, 0.5), *breaks, *near], -reach, reach))
    )
    cuts = np.clip((breaks - rho * s[:, None]) / tau, -9, 9)
    w, inner = _normal_rule(
        np.sort(np.hstack([np.tile(np.linspace(-9, 9, 10), (len(s), 1)), cuts]))
    )
    return outer * g(s) @ np.sum(inner * h(rho * s[:, None] + tau * w), axis=1)


def pearson(a, b, rho, breaks=(), reach=9.0):
    """The correlation of two frozen SciPy laws under a Gaussian copula."""
    g, h = (lambda z, law=law: (quantile(law, z) - law.mean()) / law.std() for law in (a, b))
    return expectation(g, h, rho, breaks, reach)


def step_covariance(s, t, rho):
    """Φ2(s, t; rho) - Φ(s) Φ(t), by Plackett's integral."""

    def integrand(angle):
        return np.exp(-(s * s - 2 * s * t * np.sin(angle) + t * t) / (2 * np.cos(angle) ** 2)) / (
            2 * np.pi
        )

    return integrate.quad_vec(integrand, 0, np.arcsin(rho), epsabs=1e-17, epsrel=1e-12, norm="max")[
        0
    ]


def joint_masses(first, second, rho):
    """The table of probabilities of two discrete laws, given by their masses in order."""
    u, v = (np.clip(np.append(0, np.cumsum(masses)), 0, 1) for masses in (first, second))
    joint = np.outer(u, v)
    s, t = (np.clip(special.ndtri(each[1:-1]), -9, 9) for each in (u, v))
    joint[1:-1, 1:-1] += step_covariance(s[:, None], t, rho)
    return np.diff(np.diff(joint, axis=0), axis=1)


def table_correlation(table, x, y, measure="pearson"):
    """A correlation of a table of probabilities, from its definition."""
    p, q = table.sum(axis=1), table.sum(axis=0)
    if measure == "kendall":
        left, right = np.sign(np.subtract.outer(x, x)), np.sign(np.subtract.outer(y, y))
        return np.sum(table * (left @ table @ right.T)) / np.sqrt((1 - p @ p) * (1 - q @ q))
    if measure == "spearman":
        x, y = np.cumsum(p) - p / 2, np.cumsum(q) - q / 2
    x, y = x - p @ x, y - q @ y
    return x @ table @ y / np.sqrt((p @ x**2) * (q @ y**2))


def alternating_projections(matrix, rounds=3000):
    """The nearest correlation matrix, by Higham's method."""
    x, correction = np.array(matrix, float), 0
    for _ in range(rounds):
        shifted = x - correction
        values, vectors = np.linalg.eigh(shifted)
        x = (vectors * np.maximum(values, 0)) @ vectors.T
        correction = x - shifted
        np.fill_diagonal(x, 1)
    return x


def clipped(matrix):
    """Negative eigenvalues set to zero, and the diagonal rescaled."""
    values, vectors = np.linalg.eigh(matrix)
    x = (vectors * np.maximum(values, 0)) @ vectors.T
    return x / np.sqrt(np.outer(np.diag(x), np.diag(x)))


def assert_covers(hits, level, *, may_be_wider=False):
    """Independent intervals hit as often as their level says. A sound method fails 1 in 1,000."""
    fewest, most = stats.binom.interval(0.999, len(hits), level)
    assert np.sum(hits) >= fewest
    assert may_be_wider or np.sum(hits) <= most
