"""Pictures of models and results, on Matplotlib (the extra ``plot``).

Each function draws on `ax`, or on a new figure, and returns the axes. None runs a model.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from ot_norta.analysis.dependence.compare_copulas import Comparison
from ot_norta.analysis.dependence.sweep import Sweep
from ot_norta.analysis.propagation.propagate import Propagation
from ot_norta.analysis.sensitivity.sensitivity import Sensitivity
from ot_norta.correlation.estimate import read_columns
from ot_norta.correlation.maps.correlation_map import CorrelationMap
from ot_norta.errors import NortaError
from ot_norta.marginals.as_marginal import as_marginal
from ot_norta.marginals.empirical import is_data, observations
from ot_norta.marginals.polynomial import PolynomialNormalTransform
from ot_norta.model import Norta
from ot_norta.support.extras import require
from ot_norta.support.names import default_names
from ot_norta.support.types import Array

__all__ = [
    "convergence",
    "copulas",
    "correlation_map",
    "polynomial_fit",
    "repair",
    "scatter_matrix",
    "sensitivity",
    "sweep",
]


def _new_axes(ax: Any, size: tuple[float, float] = (6, 4), count: int = 1) -> Any:
    if ax is not None:
        return ax
    return require("matplotlib.pyplot", "plot", "Plotting").subplots(
        count, count, figsize=size, layout="constrained"
    )[1]


def _plain(names: Sequence[str]) -> list[str]:
    """Names that Matplotlib will not read as mathematics."""
    return [name.replace("$", r"\$") for name in names]


def _error_bars(values: Array, interval: tuple[Array, Array]) -> Array:
    return np.abs(np.nan_to_num(np.subtract(interval, values), posinf=0, neginf=0))


def correlation_map(rho_x: CorrelationMap, target: float | None = None, *, ax: Any = None) -> Any:
    """A pair's correlation against the Gaussian one, with its bounds and the solution for a target."""
    ax, rho, (low, high) = (
        _new_axes(ax, (5.5, 4.5)),
        np.sin(np.linspace(-np.pi / 2, np.pi / 2, 121)),
        rho_x.bounds,
    )
    ax.plot([-1, 1], [-1, 1], ":", color="gray", label="no correction")
    ax.plot(rho, rho_x(rho), linewidth=2, label="these marginals")
    ax.axhspan(
        -1,
        low,
        color="gray",
        alpha=0.15,
        linewidth=0,
        label=f"out of reach (bounds {low:.3f}, {high:.3f})",
    )
    ax.axhspan(high, 1, color="gray", alpha=0.15, linewidth=0)
    if target is not None and low <= target <= high:
        solved = rho_x.inverse(target)
        ax.plot(
            [-1, solved, solved],
            [target, target, -1],
            "--o",
            color="C3",
            markevery=[1],
            label=f"target {target:g} needs {solved:.3f}",
        )
    elif target is not None:
        ax.axhline(target, linestyle="--", color="C3", label=f"target {target:g} is out of reach")
    ax.set(
        xlim=(-1, 1),
        ylim=(-1, 1),
        xlabel="Gaussian correlation",
        ylabel=f"{rho_x.measure.capitalize()} correlation",
    )
    ax.legend(loc="upper left", fontsize="small")
    return ax


def scatter_matrix(sample: Any, names: Sequence[str] | None = None, *, ax: Any = None) -> Any:
    """Histograms, scatter plots and Pearson correlations of a sample of up to 12 columns. `ax` is a d × d array."""
    own, values = read_columns(sample, "The sample")
    d = values.shape[1]
    labels = _plain(names or own or default_names(d))
    if not 2 <= d <= 12 or len(labels) != d:
        raise NortaError(
            f"The sample has {d} columns and {len(labels)} names. Give 2 to 12 columns, and a name for each."
        )
    axes = _new_axes(ax, (1.6 * d + 1.2, 1.6 * d + 1), d)
    for (i, j), cell in np.ndenumerate(axes):
        both = values[:, [j, i]][~np.isnan(values[:, [j, i]]).any(axis=1)]
        if i < j:
            varies = len(both) > 1 and np.ptp(both, axis=0).all()
            cell.text(
                0.5,
                0.5,
                f"r = {np.corrcoef(both.T)[0, 1]:.2f}" if varies else "",
                ha="center",
                va="center",
                transform=cell.transAxes,
            )
            cell.set_axis_off()
            continue
        if i == j:
            cell.hist(both[:, 0], bins=30)
            cell.set_yticks([])
        else:
            cell.plot(
                *both[:5000].T,
                ".",
                markersize=3,
                alpha=min(0.9, 15 / np.sqrt(len(both[:5000]) + 1)),
                markeredgewidth=0,
            )
        cell.set(xlabel=labels[j] if i == d - 1 else "", ylabel=labels[i] if j == 0 else "")
        cell.tick_params(labelbottom=i == d - 1, labelleft=j == 0, labelsize="small")
    return axes


def repair(model: Norta, *, ax: Any = None) -> Any:
    """How far each pair's achieved correlation lies from its target."""
    moved, d = model.achieved_correlation - model.target, len(model.names)
    ax, limit = _new_axes(ax, (6.5, 5.2)), max(float(np.abs(moved).max()), 1e-6)
    ax.figure.colorbar(
        ax.imshow(moved, cmap="RdBu_r", vmin=-limit, vmax=limit), ax=ax, label="achieved − target"
    )
    if d <= 30:
        ax.set_xticks(
            range(d), _plain(model.names), rotation=45, ha="right", rotation_mode="anchor"
        )
        ax.set_yticks(range(d), _plain(model.names))
    for i, j in np.argwhere((np.abs(moved) >= max(limit / 3, 5e-4)) & (d <= 12)):
        ax.text(
            j,
            i,
            f"{moved[i, j]:+.3f}",
            ha="center",
            va="center",
            fontsize=min(9, 60 / d),
            color="white" if abs(moved[i, j]) > 0.6 * limit else "black",
        )
    ax.set_title("What the repair moved" if model.report.repair else "No repair was needed")
    return ax


def polynomial_fit(fit: PolynomialNormalTransform, marginal_or_data: Any, *, ax: Any = None) -> Any:
    """A fitted polynomial against the quantile of its law or data, with the range where it is not monotone."""
    ax, z = _new_axes(ax), np.linspace(-5.5, 5.5, 441)
    if is_data(marginal_or_data):
        exact = observations(marginal_or_data)
        ax.plot(
            special.ndtri((np.arange(len(exact)) + 0.5) / len(exact)),
            exact,
            ".",
            color="gray",
            label="data",
        )
    else:
        exact = as_marginal(marginal_or_data).from_normal(z)
        ax.plot(z, exact, color="gray", linewidth=5, alpha=0.4, label="exact quantile")
    ax.plot(z, fit(z), label=f"polynomial of degree {fit.degree}")
    spans = [
        (low, high)
        for low, high in ((z[0], fit.monotone_range[0]), (fit.monotone_range[1], z[-1]))
        if low < high
    ]
    for k, span in enumerate(spans):
        ax.axvspan(
            *span, color="C3", alpha=0.1, linewidth=0, label=None if k else "past its first turn"
        )
    margin = 0.25 * np.ptp(exact)
    ax.set(
        xlim=(z[0], z[-1]),
        ylim=(exact[0] - margin, exact[-1] + margin),
        xlabel="normal score z",
        ylabel="x",
    )
    ax.legend(fontsize="small")
    return ax


def convergence(*results: Propagation, output: int = 0, ax: Any = None) -> Any:
    """The half-width of the mean's interval against the number of calls, for one or more `propagate` results."""
    ax = _new_axes(ax)
    for result in results:
        calls, _, widths = zip(*result.history)
        ax.loglog(
            calls,
            [np.atleast_1d(width)[output] for width in widths],
            "o-",
            markersize=4,
            label=result.method,
        )
    ax.set(xlabel="model calls", ylabel="half-width of the mean's interval")
    ax.legend()
    return ax


def sweep(result: Sweep, *, ax: Any = None) -> Any:
    """A `sweep` along its first pair, with one line for each setting of the others."""
    ax = _new_axes(ax)
    settings, index = np.unique(result.correlations[:, 1:], axis=0, return_inverse=True)
    for k, setting in enumerate(settings):
        rows = np.flatnonzero(index.ravel() == k)
        rows = rows[np.argsort(result.correlations[rows, 0])]
        (line,) = ax.plot(
            result.correlations[rows, 0],
            result.values[rows],
            "o-",
            markersize=4,
            label=", ".join(f"{v:.3g}" for v in setting),
        )
        ax.fill_between(
            result.correlations[rows, 0],
            *(end[rows] for end in result.interval),
            color=line.get_color(),
            alpha=0.2,
            linewidth=0,
        )
    pairs = _plain([" and ".join(pair) for pair in result.pairs])
    ax.set(xlabel=f"correlation of {pairs[0]}", ylabel=result.statistic, yscale=_scale(result))
    if len(pairs) > 1:
        ax.legend(title="; ".join(pairs[1:]), fontsize="small")
    return ax


def _scale(result: Sweep | Comparison) -> str:
    return (
        "log"
        if result.statistic == "probability" and 0 < 5 * result.values.min() < result.values.max()
        else "linear"
    )


def copulas(result: Comparison, *, ax: Any = None) -> Any:
    """A `compare_copulas` table, in increasing order, with the Gaussian copula's value as a line."""
    ax, order = _new_axes(ax, (6, 1.2 + 0.35 * len(result.families))), np.argsort(result.values)
    ax.errorbar(
        result.values[order],
        range(len(order)),
        xerr=_error_bars(result.values, result.interval)[:, order],
        fmt="o",
        capsize=3,
    )
    if "gaussian" in result.families:
        ax.axvline(result["gaussian"], linestyle=":", color="gray")
    ax.set_yticks(range(len(order)), [result.families[k] for k in order])
    ax.set(
        xlabel=result.statistic,
        xscale=_scale(result),
        ylim=(-0.6, len(order) - 0.4),
        title="Equal marginals and correlation",
    )
    if ax.get_xscale() == "linear":
        ax.locator_params(axis="x", nbins=6)
    return ax


def sensitivity(result: Sensitivity, *, most: int = 15, ax: Any = None) -> Any:
    """Bars with intervals for the three indices of the `most` inputs with the largest Shapley effects."""
    order = np.argsort(-result.shapley, kind="stable")[:most]
    ax = _new_axes(ax, (6, 1.4 + 0.5 * len(order)))
    for k, (name, label) in enumerate(
        (("shapley", "Shapley"), ("first_order", "first order"), ("total", "total"))
    ):
        values = getattr(result, name)
        bars = _error_bars(values, getattr(result, f"{name}_interval"))[:, order]
        ax.barh(
            np.arange(len(order)) + 0.27 * (k - 1),
            values[order],
            0.27,
            xerr=bars,
            label=label,
            error_kw={"linewidth": 1},
        )
    ax.set_yticks(range(len(order)), _plain([result.names[k] for k in order]))
    ax.set(xlabel="share of the output's variance", ylim=(len(order) - 0.5, -0.5))
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
    return ax
