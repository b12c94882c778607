"""Measuring."""

import importlib.util
import multiprocessing
import resource
import time
from concurrent.futures import ProcessPoolExecutor


def best(function, repeats=3):
    """The least time of some runs, and the last result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = function()
        times.append(time.perf_counter() - start)
    return min(times), result


def seconds(value):
    return f"{value:.3g} s" if value >= 1 else f"{value * 1e3:.3g} ms"


def installed(*peers):
    return all(importlib.util.find_spec(peer) for peer in peers)


def _resident():
    with open("/proc/self/statm") as file:
        return int(file.read().split()[1]) * resource.getpagesize()


def _growth(prepare):
    work = prepare()
    with open("/proc/self/clear_refs", "w") as file:
        file.write("5")  # resets the peak
    start = _resident()
    work()
    with open("/proc/self/status") as file:
        return (
            next(int(line.split()[1]) * 1024 for line in file if line.startswith("VmHWM")) - start
        )


def peak_growth(prepare):
    """The bytes that a new process gains while the result of `prepare` runs. Linux only."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_growth, prepare).result()
