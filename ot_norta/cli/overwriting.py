"""Keeps ``-o`` from destroying an input."""

import os
import stat
import sys
from argparse import Namespace
from pathlib import Path

from ot_norta.errors import NortaError


def check_output(args: Namespace, source: str | Path, loss: str) -> None:
    """Refuse an output that is the file `source`, unless forced. `loss` says what would go."""
    if args.force or args.output in (None, "-"):
        return
    if _is_same_file(args.output, source):
        raise NortaError(
            f"-o {args.output} would replace {loss}. Write to another file, or add --force."
        )


def _is_same_file(output: str, source: str | Path) -> bool:
    """Under any spelling or link, and also if the shell has put the file on standard input."""
    try:
        written = os.stat(output)
        read = os.fstat(sys.stdin.fileno()) if source == "-" else os.stat(source)
    except (OSError, ValueError):
        # What does not exist cannot be lost.
        return False
    return stat.S_ISREG(written.st_mode) and os.path.samestat(written, read)
