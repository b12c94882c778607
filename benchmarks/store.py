"""What a store adds to each point, against plain inserts into SQLite."""

import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np

from benchmarks.timing import best, seconds
from ot_norta.runs.evaluator import RunOptions
from ot_norta.runs.running import running

NAMES = [f"x{k}" for k in range(10)]


def total(x):
    return x.sum(axis=-1)


def evaluate(x, batch, store):
    """All the points through the evaluator of an analysis, with the store's opening and closing."""
    options = RunOptions(vectorized=batch > 1, batch_size=batch, store=store)
    with running(total, NAMES, options) as function:
        function(x)


def insert(x, batch, path):
    """The same bytes into a table without an index, with the same log and as many commits."""
    with closing(sqlite3.connect(path)) as connection:
        connection.execute("PRAGMA journal_mode = WAL")
        connection.execute("PRAGMA synchronous = NORMAL")
        connection.execute("CREATE TABLE runs (point BLOB, outputs BLOB)")
        for part in np.split(x, len(x) // batch):
            rows = [(point.tobytes(), y.tobytes()) for point, y in zip(part, total(part))]
            with connection:
                connection.executemany("INSERT INTO runs VALUES (?, ?)", rows)


def on_a_new_file(work, x, batch):
    with tempfile.TemporaryDirectory() as folder:
        work(x, batch, Path(folder) / "runs.sqlite")


def row(case, ours, plain, n):
    baseline = f"plain inserts, {seconds(plain / n)}"
    return case, seconds(ours / n), baseline, f"{ours / plain:.2g} times as long"


def per_point(n, batch):
    x = np.random.default_rng(0).normal(size=(n, len(NAMES)))
    without, _ = best(lambda: evaluate(x, batch, None))
    stored, _ = best(lambda: on_a_new_file(evaluate, x, batch))
    plain, _ = best(lambda: on_a_new_file(insert, x, batch))
    yield row(f"storing {n:,} points in batches of {batch:,}", stored - without, plain, n)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "runs.sqlite"
        evaluate(x, batch, path)
        replayed, _ = best(lambda: evaluate(x, batch, path))
    yield row("checking that store and replaying it", replayed, plain, n)


def in_batches():
    yield from per_point(100_000, 1000)


def one_by_one():
    yield from per_point(5000, 1)


CASES = [in_batches, one_by_one]
