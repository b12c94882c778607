"""Check the package as a user gets it: a wheel, installed and run away from the checkout.

`make test-wheel` runs this. It needs only the standard library, and pip for the downloads.
"""

import os
import re
import shlex
import shutil
import subprocess
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
FENCE = re.compile(r"^```(\w+)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
#: What the README's example must print: the Gaussian correlation, and FORM's β.
FIGURES = re.compile(r"(?<=\]  )0\.\d{4}|beta \d\.\d{3}")


def run(arguments, folder):
    """The output of a program that cannot see the checkout."""
    print("$", shlex.join(map(str, arguments)), flush=True)
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    return subprocess.run(
        arguments, cwd=folder, env=environment, check=True, stdout=subprocess.PIPE, text=True
    ).stdout


def install(folder):
    """Build the wheel and install it with no extras. Gives its programs' folder and its version."""
    venv.create(folder / "venv", with_pip=True)
    programs = folder / "venv" / "bin"
    pip = [programs / "python", "-m", "pip", "--quiet", "--disable-pip-version-check"]
    run([*pip, "wheel", "--no-deps", "--wheel-dir", folder, ROOT], folder)
    (wheel,) = folder.glob("*.whl")
    run([*pip, "install", wheel], folder)
    return programs, wheel.name.split("-")[1]


def check(folder):
    programs, version = install(folder)
    python = programs / "python"
    home = Path(run([python, "-c", "import ot_norta; print(*ot_norta.__path__)"], folder).strip())
    assert home.is_relative_to(folder), home
    assert (home / "py.typed").exists()
    assert run([programs / "ot-norta", "--version"], folder).split()[-1] == version

    blocks = FENCE.findall((ROOT / "README.md").read_text("utf-8"))
    (example,) = (text for language, text in blocks if language == "python")
    (shown,) = (text for language, text in blocks if language == "text")
    (folder / "example.py").write_text(example, "utf-8")
    printed = run([python, "example.py"], folder)
    assert len(FIGURES.findall(shown)) == 2
    assert FIGURES.findall(printed) == FIGURES.findall(shown), printed

    shutil.copytree(ROOT / "examples", folder / "examples")
    lines = [line for language, text in blocks if language == "sh" for line in text.splitlines()]
    commands = [shlex.split(line) for line in lines if line.startswith("ot-norta ")]
    assert commands
    for program, *arguments in commands:
        printed = run([programs / program, *arguments], folder)
        assert printed or (folder / arguments[arguments.index("-o") + 1]).stat().st_size
    print(f"The wheel of version {version} works by itself.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        check(Path(scratch).resolve())
