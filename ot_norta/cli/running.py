"""Runs a command, and turns its warnings and errors into plain lines and an exit status."""

import io
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from ot_norta.cli.parser import build_parser
from ot_norta.errors import NortaError
from ot_norta.support.extras import MissingExtraError

#: Exit statuses. On bad usage, argparse itself exits with 2.
_SUCCESS = 0
_FAILURE = 1
#: A shell reports 128 plus the number of the signal that ended a program: SIGINT is 2, SIGPIPE 13.
_INTERRUPTED = 130
_BROKEN_PIPE = 141

#: Failures that the user can mend. Any other is a bug, and keeps its traceback.
_EXPECTED_ERRORS = (NortaError, MissingExtraError, MemoryError, OSError)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the ``ot-norta`` command.

    Parameters
    ----------
    argv : sequence of str, optional
        The arguments after the program's name. By default those of the process.

    Returns
    -------
    int
        The exit status: 0 on success, 1 on failure, 130 if interrupted, and 141 if the reader of
        standard output has gone.

    Raises
    ------
    SystemExit
        With the status 2 on bad usage, and 0 after ``--help`` or ``--version``.
    """
    args = build_parser().parse_args(argv)
    # A program that calls this with arguments of its own keeps its signal handlers and streams.
    if argv is None and threading.current_thread() is threading.main_thread():
        _set_up_process()
    try:
        with _one_line_warnings():
            args.run(args)
        # A closed pipe has to show here, while it can still be handled.
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader, such as head, has seen enough.
        _discard_standard_output()
        return _BROKEN_PIPE
    except _EXPECTED_ERRORS as error:
        _tell(f"error: {error}")
        return _FAILURE
    except KeyboardInterrupt:
        _tell("interrupted")
        return _INTERRUPTED
    return _SUCCESS


def _set_up_process() -> None:
    # Termination then unwinds as Ctrl-C does, so that a partial file is removed.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A terminal keeps its own encoding. A pipe gets UTF-8, as a file given with -o does.
        encoding = None if sys.stdout.isatty() else "utf-8"
        sys.stdout.reconfigure(encoding=encoding, errors="replace")


@contextmanager
def _one_line_warnings() -> Iterator[None]:
    """Show each warning as one line, without the place in the code that it came from."""

    def show(message: Warning | str, *_args: object, **_kwargs: object) -> None:
        _tell(f"warning: {message}")

    with warnings.catch_warnings():
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = show
        yield


def _discard_standard_output() -> None:
    """Keep Python's last flush, at exit, from failing on the closed pipe again."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _tell(message: str) -> None:
    print(f"ot-norta: {message}", file=sys.stderr)
