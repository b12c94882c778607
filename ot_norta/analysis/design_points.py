"""The search for the points of the limit surface that lie nearest to the origin of standard space."""

from contextlib import suppress

import numpy as np
import openturns as ot

from ot_norta.errors import ConvergenceError, ModelError
from ot_norta_adapters.normal import Z_MAX, Array
from ot_norta_adapters.openturns_laws import OPENTURNS_ERRORS

from .limit_state import LimitState

_MOST_RESTARTS = 6


def design_points(state: LimitState, explore: bool) -> list[Array]:
    """Design points, nearest first. With `explore`, others are sought in the directions that the first leaves out."""
    origin = np.zeros(state.d)
    side = -1.0 if state.value(origin) < 0 else 1.0
    # A start that is off every axis lets the search slide from the saddle of a symmetric problem.
    skew = np.cos(1 + 2.4 * np.arange(state.d)) / np.sqrt(state.d)
    attempts = ((ot.AbdoRackwitz, 0.01), (ot.Cobyla, 0.01), (ot.AbdoRackwitz, 2.0), (ot.AbdoRackwitz, -2.0))
    found = (_search(state, solver, size * skew, side) for solver, size in attempts)
    first = next((u for u in found if u is not None), None)
    if first is None:
        raise ConvergenceError(
            f"The search for a design point did not converge in {state.evaluate.calls:,} calls (g is {state.value(origin):.6g} "
            'at the median). g may never reach 0, or may be noisy or not smooth: raise step, or use method="subset".'
        )
    points = [first]
    if explore and np.linalg.norm(first) > 1e-6:
        with suppress(ModelError):  # the model need not be defined at the probes
            _explore(state, points, side, skew)
    return sorted(points, key=np.linalg.norm)  # type: ignore[arg-type]


def _explore(state: LimitState, points: list[Array], side: float, skew: Array) -> None:
    """Probe just beyond the first point's distance, and search from probes that fail unexpectedly."""
    distance = np.linalg.norm(points[0])
    probes = np.vstack([-points[0] / distance, np.eye(state.d), -np.eye(state.d)]) * min(distance + 0.75, Z_MAX)
    values = side * state(probes)
    restarts = 0
    for probe in probes[np.argsort(values)[: np.count_nonzero(values < 0)]]:
        if restarts < _MOST_RESTARTS and all(probe @ u < u @ u for u in points):
            restarts += 1
            u = _search(state, ot.AbdoRackwitz, probe + 0.01 * skew, side)
            if u is not None and all(np.linalg.norm(u - known) > 0.1 * distance for known in points):
                points.append(u)


def _search(state: LimitState, solver_class: type, start: Array, side: float) -> Array | None:
    """One run of an OpenTURNS solver, whose end point counts only if it meets the conditions of an optimum."""
    slope = float(np.linalg.norm(state.gradients(start)[0]))
    if not slope > 0:
        return None
    scale = side * slope  # makes g a distance, whatever its units

    def value(u: Array) -> list[float]:
        size = float(np.linalg.norm(u))
        return [state.value(u) / scale if size <= Z_MAX else 1e6 * (size + abs(state.value(start) / scale))]

    def gradient(u: Array) -> Array:
        return (state.gradients(u)[0] / scale if np.linalg.norm(u) <= Z_MAX else u)[:, None]

    function = ot.PythonFunction(state.d, 1, state.relayed(value), gradient=state.relayed(gradient))
    solver = solver_class(ot.NearestPointProblem(function, 0.0))
    solver.setStartingPoint(start)
    solver.setMaximumIterationNumber(100)
    solver.setMaximumCallsNumber(500 + 50 * state.d)
    solver.setCheckStatus(False)
    for setting in ("Absolute", "Relative", "Constraint"):
        getattr(solver, f"setMaximum{setting}Error")(1e-7)
    solver.setMaximumResidualError(1e-7 if solver_class is ot.AbdoRackwitz else 0.0)
    with state.running(), suppress(*OPENTURNS_ERRORS):
        solver.run()
    try:
        u = np.array(solver.getResult().getOptimalPoint())
    except OPENTURNS_ERRORS:
        return None
    return u if len(u) and _is_design_point(state, u, side) else None


def _is_design_point(state: LimitState, u: Array, side: float) -> bool:
    """On the surface, with the gradient along the ray, and facing the origin."""
    if not np.linalg.norm(u) <= Z_MAX:
        return False
    gradient = side * state.gradients(u)[0]
    slope = np.linalg.norm(gradient)
    if not (slope > 0 and abs(state.value(u)) <= 1e-5 * slope):
        return False
    return bool(np.linalg.norm(u + np.linalg.norm(u) * gradient / slope) <= 2e-3 * max(np.linalg.norm(u), 1))
