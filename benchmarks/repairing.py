"""Repairing matrices and reordering samples."""

from unittest import mock

import numpy as np

import ot_norta as on
from benchmarks.timing import best, installed, seconds
from ot_norta.correlation.matrices import factored
from tests.cases import ILICH_TARGET, benchmark_problem, ilich_sample, lognormal_sample
from tests.oracles import clipped


def repair():
    for d in (500, 2000):
        marginals, target = benchmark_problem(d)
        ours, model = best(
            lambda marginals=marginals, target=target: on.Norta(marginals, target),
            2 if d < 1000 else 1,
        )
        base = best(lambda target=target: np.linalg.eigh(target))[0]
        yield (
            f"repair at d = {d}",
            seconds(ours),
            f"one `eigh`, {seconds(base)}",
            f"{ours / base:.0f} times as long",
        )
        if d == 2000:
            own = model.report.repair.rms_error
            with mock.patch.object(factored, "_MOST_STEPS", 0):
                slow = on.Norta(marginals, target)
            error = slow.report.repair.rms_error
            yield (
                "its root mean square error",
                f"{own:.6f}",
                f"the augmented Lagrangian, {error:.6f}",
                f"{own / error:.4f} times as large",
            )
        if d == 500:
            i, j = np.triu_indices(d, 1)
            pairwise = np.eye(d)
            pairwise[i, j] = pairwise[j, i] = model._problem.maps.solve(i, j, target[i, j]).rho
            for name, matrix in (
                ("eigenvalue clipping", clipped(pairwise)),
                ("the plain nearest matrix", on.nearest_correlation(pairwise)),
            ):
                error = np.sqrt(
                    np.mean(
                        (on.Norta.from_gaussian(marginals, matrix).achieved_correlation - target)[
                            i, j
                        ]
                        ** 2
                    )
                )
                own = model.report.repair.rms_error
                yield (
                    "its root mean square error",
                    f"{own:.5f}",
                    f"{name}, {error:.5f}",
                    f"{1 - own / error:.1%} lower",
                )


def nearest():
    if not installed("pystra", "probabilit", "statsmodels"):
        return
    import pystra
    from probabilit.correlation import nearest_correlation_matrix
    from statsmodels.stats.correlation_tools import corr_nearest

    upper = np.triu(np.random.default_rng(0).uniform(-1, 1, (200, 200)), 1)
    given = upper + upper.T + np.eye(200)
    ours, matrix = best(lambda: on.nearest_correlation(given), 10)
    peers = {
        "pystra": (pystra.CorrelationMatrix.nearest_positive_definite, 3),
        "probabilit": (nearest_correlation_matrix, 1),
        # By default it runs 20,000 rounds. These 200 bring it to the same distance.
        "statsmodels": (lambda matrix: corr_nearest(matrix, n_fact=1), 2),
    }
    for name, (function, repeats) in peers.items():
        peer, theirs = best(lambda function=function: np.array(function(given)), repeats)
        ours_text = f"{seconds(ours)}, distance {np.linalg.norm(matrix - given):.4f}"
        yield (
            "`nearest_correlation`, 200 × 200",
            ours_text,
            f"{name}, {seconds(peer)}, {np.linalg.norm(theirs - given):.4f}",
            f"{peer / ours:.0f} times faster",
        )


def reorder():
    problems = {
        "Ilich's problem 1": (lambda n, seed: (ilich_sample(n, seed), ILICH_TARGET), 1e-4),
        "52 lognormals": (lognormal_sample, 1e-3),
    }
    for name, (make, goal) in problems.items():
        runs = {}
        for n, count in ((1000, 40), (10_000, 8)):
            samples = [make(n, seed) for seed in range(count)]
            runs[n] = [
                best(lambda each=each: on.reorder(*each, rng=100).max_error, 1) for each in samples
            ]
        (time, error), long_time = np.median(runs[1000], axis=0), np.median(runs[10_000], axis=0)[0]
        within = sum(run[1] <= goal for run in runs[1000])
        ours = f"{seconds(time)}, error {error:.0e}; {within} of 40 within {goal:g}"
        if installed("probabilit"):
            from probabilit.correlation import Composite

            peers = []
            for x, target in (make(1000, seed) for seed in range(3)):
                peer, theirs = best(
                    lambda x=x, target=target: Composite(random_state=0).set_target(target)(x), 1
                )
                peers.append((peer, np.abs(np.corrcoef(theirs.T) - target).max()))
            peer, peer_error = np.median(peers, axis=0)
            yield (
                f"`reorder`, {name}, 1,000 rows",
                ours,
                f"probabilit's default, {seconds(peer)}, error {peer_error:.2g}",
                f"{peer / time:.0f} times faster",
            )
        yield (
            "the same, 10,000 rows",
            seconds(long_time),
            f"1,000 rows, {seconds(time)}",
            f"{long_time / time:.1f} times as long",
        )


CASES = [repair, nearest, reorder]
