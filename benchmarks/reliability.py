"""Calls of the user's function, which do not depend on the machine."""

import contextlib
import io
from functools import partial

import numpy as np
import openturns as ot

import ot_norta as on
from benchmarks.timing import installed
from tests.reliability_problems import NINE, WEATHER, call_count_problem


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


def shared_runs():
    def margin(x):
        return x[:, 0] - np.abs(x[:, 1]) ** 1.1 - x[:, 2]

    studies = {
        "nine values of β": partial(on.sweep, WEATHER, margin, NINE, statistic="beta"),
        "nine probabilities to 2.5%": partial(on.sweep, WEATHER, margin, NINE, method="importance"),
        "nine means": partial(on.sweep, WEATHER, margin, NINE, statistic="mean"),
        "seven copulas to 2.5%": partial(on.compare_copulas, WEATHER, margin),
    }
    for name, study in studies.items():
        shared, apart = (
            np.median([study(share=share, rng=seed).calls for seed in range(5)])
            for share in (True, False)
        )
        yield (
            name,
            f"{shared:,.0f} calls",
            f"unshared, {apart:,.0f}",
            f"{apart / shared:.1f} times fewer",
        )


CASES = [form_calls, shared_runs]
