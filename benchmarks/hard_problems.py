"""Errors, calls and coverage on the 26 problems."""

import re
import warnings

import numpy as np

import ot_norta as on
from tests.reliability_problems import PROBLEMS

SEEDS = 20


def analysed(problem, **options):
    """The result, or None if there is none, and the text of any warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = on.reliability(problem.model, problem.g, **options)
        except on.ConvergenceError:
            result = None
    return result, " ".join(str(each.message) for each in caught)


def approximation_cell(problem, method):
    result, warning = analysed(problem, method=method)
    if result is None:
        return "refused"
    cell = f"{result.probability / problem.probability:.3g}"
    if estimate := re.search(r"probability near (\S+),", warning):
        cell += f" (warns: {float(estimate[1]) / problem.probability:.2g})"
    return cell


def hard_problems():
    methods = ("auto", "importance", "subset", "monte-carlo")
    hits = {method: [] for method in methods}
    calls = []
    for name, problem in PROBLEMS.items():
        runs = {
            method: [analysed(problem, method=method, rng=seed) for seed in range(SEEDS)]
            for method in methods
        }
        coverage = []
        for method in methods:
            intervals = [result.interval for result, _ in runs[method]]
            covered = [low <= problem.probability <= high for low, high in intervals]
            hits[method] += covered
            warns = sum(bool(warning) for _, warning in runs[method]) > SEEDS / 2
            coverage.append(f"{sum(covered)}{'*' if warns else ''}")
        automatic = [result for result, _ in runs["auto"]]
        error = max(abs(each.probability / problem.probability - 1) for each in automatic)
        calls.append(np.median([each.calls for each in automatic]))
        yield (
            name,
            f"{problem.probability:.3g}",
            approximation_cell(problem, "form"),
            approximation_cell(problem, "sorm"),
            f"{error:.0%}",
            f"{calls[-1]:,.0f}",
            " / ".join(coverage),
        )
    overall = " / ".join(f"{np.mean(hits[method]):.1%}" for method in methods)
    yield "all", "", "", "", "", f"median {np.median(calls):,.0f}", overall


CASES = [hard_problems]
