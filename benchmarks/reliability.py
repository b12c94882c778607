"""Model calls, and errors on hard limit states. Counts of calls do not depend on the machine."""

import contextlib
import io
import re
import warnings

import numpy as np
import openturns as ot

import ot_norta as on
from benchmarks.timing import installed
from tests.reliability_problems import PROBLEMS, call_count_problem

SEEDS = 20


class Counted:
    def __init__(self, g):
        self.g = g
        self.calls = 0

    def __call__(self, x):
        self.calls += len(x)
        return self.g(x)


def by_pystra(model, g):
    import pystra

    theirs = pystra.StochasticModel()
    for name, law in zip(model.names, model.marginals):
        theirs.add_variable(pystra.ScipyDist(name, law.export("scipy")))
    theirs.set_correlation(pystra.CorrelationMatrix(np.array(model.target)))
    counted = Counted(g)
    state = pystra.LimitState(lambda **x: counted(np.column_stack([x[k] for k in model.names])))
    with contextlib.redirect_stdout(io.StringIO()):
        return pystra.FORM(theirs, state).run().beta, counted.calls


def by_openturns(model, g):
    """Abdo and Rackwitz's solver from the mean, with all settings left as they are."""
    counted = Counted(g)
    joint = model.to_openturns()
    function = ot.PythonFunction(
        len(model.names), 1, func_sample=lambda x: counted(np.array(x))[:, None]
    )
    output = ot.CompositeRandomVector(function, ot.RandomVector(joint))
    solver = ot.AbdoRackwitz()
    solver.setStartingPoint(joint.getMean())
    form = ot.FORM(solver, ot.ThresholdEvent(output, ot.Less(), 0.0))
    form.run()
    return form.getResult().getHasoferReliabilityIndex(), counted.calls


def form_calls():
    peers = {"OpenTURNS": by_openturns}
    if installed("pystra"):
        peers = {"pystra": by_pystra, **peers}
    for d in (3, 8, 21, 50):
        model, g = call_count_problem(d)
        bare = on.reliability(model, g, explore=False)
        checked = on.reliability(model, g)
        for name, peer in peers.items():
            beta, calls = peer(model, g)
            yield (
                f"FORM at d = {d}",
                f"{bare.calls} calls, or {checked.calls} with its checks",
                f"{name}, {calls:,} calls, β {abs(beta - bare.beta):.0e} away",
                f"{bare.calls / calls:.2f} or {checked.calls / calls:.2f} times as many",
            )


CASES = [form_calls]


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
