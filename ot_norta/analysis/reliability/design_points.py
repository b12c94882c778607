"""The search for the points of the limit surface that lie nearest to standard space's origin."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

import numpy as np
import openturns as ot
from scipy import optimize

from ot_norta.analysis.reliability.bridge import Bridge
from ot_norta.analysis.reliability.limit_state import LimitState
from ot_norta.errors import ConvergenceError, ModelError
from ot_norta.frameworks import OPENTURNS_ERRORS
from ot_norta.numerics.normal import MAX_SCORE
from ot_norta.support.types import Array

_FURTHEST_PROBE = 10.0
_TIGHT = 1e-6


def design_points(state: LimitState, restarts: int) -> list[Array]:
    """Design points, nearest first. Up to `restarts` more searches go in other directions."""
    origin = np.zeros(state.d)
    side = -1.0 if state.value(origin) < 0 else 1.0
    # A start that is off every axis lets the search slide from the saddle of a symmetric problem.
    skew = np.cos(1 + 2.4 * np.arange(state.d)) / np.sqrt(state.d)
    found = (
        _search(state, solver, start + 0.01 * skew, side)
        for solver, start in _attempts(state, side)
    )
    first = next((u for u in found if u is not None), None)
    if first is None:
        raise ConvergenceError(
            f"The search for a design point did not converge in {state.evaluate.calls:,} calls "
            f"(g is {state.value(origin):.6g} at the median). g may never reach 0, or may be noisy "
            'or not smooth: raise step, or use method="subset".'
        )
    points = [first]
    if restarts and np.linalg.norm(first) > 1e-6:
        with suppress(ModelError):  # the model need not be defined at the probes
            _explore(state, points, side, skew, restarts)
    return sorted(points, key=np.linalg.norm)


def _attempts(state: LimitState, side: float) -> Iterator[tuple[type, Array]]:
    """Solvers and starts: the median, the surface's crossings of the axes, then no gradient."""
    yield ot.AbdoRackwitz, np.zeros(state.d)
    axes, inner, starts = np.vstack([np.eye(state.d), -np.eye(state.d)]), 0.0, []
    with suppress(ModelError):  # the model need not be defined so far out
        for outer in (2.0, 4.0, 8.0, 16.0, 32.0):
            for axis in axes[side * state(outer * axes) < 0][:3]:
                crossing = optimize.brentq(
                    lambda t, axis=axis: state.value(t * axis), inner, outer, xtol=1e-2
                )
                starts.append(crossing * axis)
            if starts:
                break
            inner = outer
    yield from ((ot.AbdoRackwitz, start) for start in sorted(starts, key=np.linalg.norm))
    yield ot.Cobyla, np.zeros(state.d)


def _explore(
    state: LimitState, points: list[Array], side: float, skew: Array, restarts: int
) -> None:
    """Search from probes just beyond the first point's distance that fail with no known cause."""
    distance = float(np.linalg.norm(points[0]))
    near, axes = min(distance + 0.75, MAX_SCORE), np.vstack([np.eye(state.d), -np.eye(state.d)])

    def unexplained(probes: Array) -> Iterator[Array]:
        with np.errstate(all="ignore"):
            values = side * state(probes)
        failed = probes[np.argsort(values)[: np.count_nonzero(values < 0)]]
        return (probe for probe in failed if all(probe @ u < u @ u for u in points))

    def starts() -> Iterator[Array]:
        yield from unexplained(near * np.vstack([-points[0] / distance, axes]))
        # A mode between the axes crosses them up to √d times further out. Its slope there shows
        # where to probe.
        far = min(near * np.sqrt(state.d), _FURTHEST_PROBE)
        for probe in islice(unexplained(far * axes) if far > near else (), restarts // 2):
            slope = side * state.gradients(probe)[0]
            if slope.any():
                yield from unexplained(-near * slope[None] / np.linalg.norm(slope))

    for start in islice(starts(), restarts):
        u = _search(state, ot.AbdoRackwitz, start + 0.01 * skew, side)
        if u is not None and all(np.linalg.norm(u - known) > 0.1 * distance for known in points):
            points.append(u)


def _search(state: LimitState, solver_class: type, start: Array, side: float) -> Array | None:
    """One run of an OpenTURNS solver, refined. Its end point counts only if it is an optimum."""
    slope = float(np.linalg.norm(state.gradients(start)[0]))
    if not slope > 0:
        return None
    scale = side * slope  # makes g a distance, whatever its units

    def value(u: Array) -> list[float]:
        size = float(np.linalg.norm(u))
        return [
            state.value(u) / scale
            if size <= MAX_SCORE
            else 1e6 * (size + abs(state.value(start) / scale))
        ]

    def gradient(u: Array) -> Array:
        return (state.gradients(u)[0] / scale if np.linalg.norm(u) <= MAX_SCORE else u)[:, None]

    bridge = Bridge(state)
    function = ot.PythonFunction(
        state.d, 1, bridge.relayed(value), gradient=bridge.relayed(gradient)
    )
    solver = solver_class(ot.NearestPointProblem(function, 0.0))
    solver.setStartingPoint(start)
    solver.setMaximumIterationNumber(20)
    solver.setMaximumCallsNumber(100 if solver_class is ot.AbdoRackwitz else 200 + 50 * state.d)
    solver.setCheckStatus(False)
    for setting in ("Absolute", "Relative", "Constraint", "Residual"):
        getattr(solver, f"setMaximum{setting}Error")(1e-3)
    u = start
    with bridge.running(), suppress(*OPENTURNS_ERRORS):
        solver.run()
        u = np.array(solver.getResult().getOptimalPoint() or start)
    if not _miss(state, u, side) < _TIGHT:
        # OpenTURNS' line search stalls near the optimum of a curved surface. A quasi-Newton method
        # finishes.
        def stop(point: Array) -> None:
            if _miss(state, point, side) < _TIGHT:
                raise _Arrived(point.copy())

        surface = {"type": "eq", "fun": value, "jac": lambda u: gradient(u).T}
        try:
            options = {"maxiter": 50, "ftol": 1e-14}
            u = optimize.minimize(
                lambda u: (u @ u / 2, u),
                u,
                jac=True,
                method="SLSQP",
                constraints=surface,
                options=options,
                callback=stop,
            ).x
        except _Arrived as arrived:
            u = arrived.args[0]
    return u if _miss(state, u, side) < 2e-3 else None


class _Arrived(Exception):
    pass


def _miss(state: LimitState, u: Array, side: float) -> float:
    """How far a point is from lying on the surface with the gradient pointing at the origin."""
    distance = float(np.linalg.norm(u))
    if not distance <= MAX_SCORE:
        return np.inf
    gradient = side * state.gradients(u)[0]
    slope = np.linalg.norm(gradient)
    if not slope > 0:
        return np.inf
    # Being off the surface changes β to first order, and being off the ray only to second.
    return float(
        max(
            100 * abs(state.value(u)) / slope,
            np.linalg.norm(u + distance * gradient / slope) / max(distance, 1),
        )
    )
