"""Real kills, and real processes side by side."""

import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it forks, to import only once")

#: It prints nothing and ends well if all holds. Each analysis runs in a forked process of its own.
PROGRAM = """
import os, random, signal, sqlite3, sys, tempfile, time, traceback
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import scipy.stats as st
import ot_norta as on

model = on.Norta({"R": st.norm(5, 1), "S": st.norm(2, 1)}, 0.3)


def margin(x):
    with open("paid", "a") as log:
        print(x.tolist(), file=log)
    return x[0] - x[1]


def analyse(**options):
    return on.propagate(model, margin, n=64, replicates=4, vectorized=False, **options)


def start(workers=0, **options):
    pid = os.fork()
    if pid:
        return pid
    try:
        executor = ThreadPoolExecutor(workers) if workers else None
        analyse(store="runs.sqlite", executor=executor, **options)
    except BaseException:
        traceback.print_exc()
    os._exit(0)


def paid():
    return Path("paid").read_text().splitlines()


def stored():
    try:
        return {str(point) for point in on.Store("runs.sqlite").table().inputs.tolist()}
    except on.NortaError as error:
        assert "does not exist, or is empty" in str(error)
        return set()


def kill_at_any_moment(workers):
    # The delays grow from before the file is made to the end of the analysis.
    delay = 0.001
    partly_done = 0
    while len(known := stored()) < 256:
        Path("paid").write_text("")
        pid = start(workers)
        time.sleep(delay)
        os.kill(pid, signal.SIGKILL)
        os.waitpid(pid, 0)
        delay *= random.uniform(1.1, 1.3)
        assert delay < 10, "the analysis does not end"
        assert len(known & set(paid())) <= 1, "a stored run was paid again, beside the check"
        assert known <= stored(), "a stored run was lost"
        assert workers or len(set(paid()) - stored()) <= 1, "a finished run was not stored"
        partly_done += 0 < len(stored()) < 256
    resumed = analyse(store="runs.sqlite")
    connection = sqlite3.connect("runs.sqlite")
    ((seed,),) = connection.execute("SELECT value FROM settings WHERE name = 'seed'")
    connection.close()
    assert resumed.reused == 256
    assert (resumed.outputs == analyse(rng=int(seed)).outputs).all()
    return partly_done


def share():
    for pid in [start(rng=seed) for seed in (1, 2, None, None)]:
        os.waitpid(pid, 0)
    assert len(stored()) == 3 * 256


def in_a_new_folder(check, *arguments):
    os.chdir(tempfile.mkdtemp(dir=root))
    return check(*arguments)


root = os.getcwd()
random.seed(0)
analyse()
for _ in range(int(sys.argv[1])):
    for workers in (0, 2):
        # At least one kill must fall among the runs.
        assert any(in_a_new_folder(kill_at_any_moment, workers) for _ in range(10))
    in_a_new_folder(share)
"""


@pytest.mark.parametrize("rounds", [1, pytest.param(10, marks=pytest.mark.exhaustive)])
def test_kills_at_any_moment_and_processes_side_by_side(rounds, tmp_path):
    done = subprocess.run(
        [sys.executable, "-W", "ignore::DeprecationWarning", "-c", PROGRAM, str(rounds)],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert (done.returncode, done.stderr) == (0, "")
