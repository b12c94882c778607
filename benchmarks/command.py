"""How soon the command answers a question that needs no computing."""

import subprocess
import sys

from benchmarks.timing import best, seconds
from ot_norta.cli.parser import COMMANDS

#: What the ot-norta script runs.
PROGRAM = "import sys; from ot_norta.cli import main; sys.exit(main())"
#: A process starts in a tenth of a second, give or take as much again, so each is tried often.
REPEATS = 9


def run_time(*arguments):
    def run():
        subprocess.run([sys.executable, *arguments], check=True, stdout=subprocess.DEVNULL)

    return best(run, REPEATS)[0]


def help_and_version():
    baseline = run_time("-c", "import numpy")
    for words in (["--help"], ["--version"], *([name, "--help"] for name in COMMANDS)):
        ours = run_time("-c", PROGRAM, *words)
        yield (
            f"`ot-norta {' '.join(words)}`",
            seconds(ours),
            f"importing NumPy, {seconds(baseline)}",
            f"{ours / baseline:.2f} times as long",
        )


CASES = [help_and_version]
