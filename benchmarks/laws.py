"""Reading any law of the three libraries, against an independent quadrature, and exporting it."""

import math
import signal
import time
from contextlib import contextmanager, suppress
from functools import cache, partial

import chaospy as cp
import numpy as np
import openturns as ot
import scipy.stats as st

import ot_norta as on
from benchmarks.timing import best, seconds
from ot_norta.marginals.as_marginal import as_marginal
from tests.adapters.law_sweep import GROUPS

#: A law of the sweep fails if it is off by more than this, or takes longer with its oracle.
TOLERANCE = 1e-9
TIMEOUT = 60

#: Laws whose framework is slow on them.
HARD = [
    "ot.TruncatedNormal(0, 1, 6, 7)",
    "ot.TruncatedDistribution(ot.LogNormal(0, 0.3), 5.0, ot.TruncatedDistribution.LOWER)",
    "ot.Gamma(3, 1).inverse()",
    "ot.Student(3, 0, 1) * 2.0 + 1.0",
    "np.e ** cp.Normal(0, 2)",
    "st.geninvgauss(2.3, 1.5)",
    "st.gausshyper(13.8, 3.1, 2.5, 5.2)",
    "st.levy_stable(1.8, -0.5)",
    "st.studentized_range(3, 10)",
    "st.skewnorm(4)",
    "st.zipf(6.6)",
    "ot.Normal().cos()",
    "ot.Uniform(-1, 2).sqr() + ot.Normal(1, 2).sqr()",
]
LIBRARIES = {"np": np, "st": st, "ot": ot, "cp": cp}


@cache
def unit():
    matrix = np.cov(np.random.default_rng(0).normal(size=(1000, 2000)))
    return best(lambda: np.linalg.eigh(matrix))[0]


def against_unit(elapsed):
    return f"one `eigh`, {seconds(unit())}", f"{elapsed / unit():.2g} times as long"


@contextmanager
def deadline():
    def expire(*_):
        raise TimeoutError

    previous = signal.signal(signal.SIGALRM, expire)
    signal.alarm(TIMEOUT)
    try:
        yield
    finally:
        signal.alarm(0)
        signal.signal(signal.SIGALRM, previous)


def read_and_fit(source):
    law = as_marginal(source)
    # A law without a variance is fitted as far as its refusal.
    with suppress(on.NortaError):
        on.Norta([law, st.gamma(2)], 0.1)
    return law


def sweep():
    for group, cases in GROUPS.items():
        times, errors = {}, {}
        for case in cases():
            try:
                with deadline():
                    source = case.make()
                    start = time.perf_counter()
                    law = read_and_fit(source)
                    times[case.name] = time.perf_counter() - start
                    errors[case.name] = case.error(law)
            except (TimeoutError, on.NortaError):
                errors[case.name] = np.inf
        failed = [name for name, error in errors.items() if not error < TOLERANCE]
        yield (
            f"{group}, {len(errors)} laws",
            f"largest error {max(errors.values()):.0e}",
            "quadrature",
            f"failed: {', '.join(failed)}" if failed else f"all within {TOLERANCE:.0e}",
        )
        slowest = max(times, key=times.get)
        yield f"the slowest, `{slowest}`", seconds(times[slowest]), *against_unit(times[slowest])


def hard_laws():
    for text in HARD:
        elapsed, _ = best(partial(read_and_fit, eval(text, LIBRARIES)))
        yield f"`{text}`", seconds(elapsed), *against_unit(elapsed)


class Bare(ot.PythonDistribution):
    """A Gumbel law in plain floats: the least that a law written in Python can cost."""

    def __init__(self):
        super().__init__(1)

    def getRange(self):
        return ot.Gumbel().getRange()

    def computePDF(self, x):
        return math.exp(-x[0] - math.exp(-x[0]))

    def computeCDF(self, x):
        return math.exp(-math.exp(-x[0]))

    def computeQuantile(self, p, tail=False):
        return [-math.log(-math.log(1 - p if tail else p))]


def chaos(make):
    joint = ot.JointDistribution([make(), ot.Normal()])
    x = np.random.default_rng(0).uniform(0.2, 2, (200, 2))
    ot.FunctionalChaosAlgorithm(x, np.sin(x).sum(axis=1, keepdims=True), joint).run()


def compare(case, ours, name, baseline):
    return (
        case,
        seconds(ours),
        f"{name}, {seconds(baseline)}",
        f"{ours / baseline:.2g} times as long",
    )


def exports():
    native_law = as_marginal(st.invgauss(0.4))
    # OpenTURNS has no such class. With this shape, it is close to the Gumbel law beside it.
    wrapped_law = as_marginal(st.genlogistic(20, -3))

    def chaos_time(make):
        return best(partial(chaos, make), repeats=2)[0]

    exported = chaos_time(native_law.to_openturns)
    by_hand = chaos_time(lambda: ot.InverseNormal(0.4, 1))
    yield compare("OpenTURNS' chaos on `invgauss`", exported, "`InverseNormal`", by_hand)
    wrapped = chaos_time(wrapped_law.to_openturns)
    yield compare("the same on a wrapped law", wrapped, "`Gumbel`", chaos_time(ot.Gumbel))
    floor = chaos_time(lambda: ot.Distribution(Bare()))
    yield compare("the same", wrapped, "a bare `PythonDistribution`", floor)

    x = ot.Sample(np.linspace(-2, 8, 1000)[:, None])

    def density_time(law):
        return best(partial(law.computePDF, x), repeats=20)[0]

    wrapper = wrapped_law.to_openturns()
    native = density_time(ot.Gumbel())
    yield compare("1,000 densities of a wrapped law", density_time(wrapper), "`Gumbel`", native)
    copied = density_time(ot.Distribution(wrapper))
    yield compare("the same, in OpenTURNS' copy of it", copied, "`Gumbel`", native)
    yield compare(
        "the same", copied, "a bare `PythonDistribution`", density_time(ot.Distribution(Bare()))
    )


CASES = [sweep, hard_laws, exports]
