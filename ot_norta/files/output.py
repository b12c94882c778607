"""Writes results whole or not at all, with names that stay text."""

import csv
import io
import os
import secrets
import shutil
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from ot_norta.errors import NortaError
from ot_norta.files.grid import FORMULA_STARTS
from ot_norta.files.text import FilePath
from ot_norta.support.types import Array


@contextmanager
def output(path: FilePath | None) -> Iterator[TextIO]:
    """Standard output, or a file that takes the place of `path` only once it is complete."""
    if path is None or str(path) == "-":
        yield sys.stdout
        return
    if Path(path).suffix.lower() in (".xlsx", ".xls"):
        raise NortaError(
            f"{path}: workbooks are read but not written. Give a name that ends in .csv."
        )
    special = (
        Path(path).exists() and not Path(path).is_file()
    )  # a pipe or a device cannot be replaced
    target = Path(path) if special else Path(path).resolve()
    partial = target if special else target.with_name(f".{target.name}.{secrets.token_hex(4)}.part")
    try:
        with partial.open("w" if special else "x", encoding="utf-8", newline="") as file:
            yield file
            if not special:
                file.flush()
                os.fsync(file.fileno())
        if not special:
            if target.exists():
                shutil.copymode(target, partial)
            partial.replace(target)
    except OSError as error:
        raise NortaError(
            f"{path}: it cannot be written ({error.strerror}). Check the folder."
        ) from error
    finally:
        if not special and partial.exists():
            partial.unlink()


def as_text(name: str) -> str:
    """A name that a spreadsheet will not run as a formula. The readers undo this."""
    return f"'{name}" if name.lstrip(" ").startswith(FORMULA_STARTS) else name


def _write_names(file: TextIO, cells: Sequence[str], end: str) -> None:
    # Quotes also around the other separators, which a spreadsheet in another locale would split at.
    quote_all = any(mark in cell for cell in cells for mark in ";\t\r\n|")
    line = io.StringIO()
    csv.writer(line, quoting=csv.QUOTE_ALL if quote_all else csv.QUOTE_MINIMAL).writerow(
        map(as_text, cells)
    )
    file.write(line.getvalue().removesuffix("\r\n") + end)


def write_table(file: TextIO, names: Sequence[str], chunks: Iterable[Array]) -> None:
    """CSV with a header, in which every number reads back to the last bit."""
    _write_names(file, names, "\n")
    for chunk in chunks:
        file.writelines(",".join(map(repr, row)) + "\n" for row in chunk.tolist())


def write_matrix(file: TextIO, names: Sequence[str] | None, matrix: Array) -> None:
    """A square matrix as CSV, labelled on both sides if it has names."""
    if names:
        _write_names(file, ["", *names], "\n")
    for k, row in enumerate(matrix.tolist()):
        if names:
            _write_names(file, [names[k]], ",")
        file.write(",".join(map(repr, row)) + "\n")
