"""Reads a table of observations as people save one."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from ot_norta.errors import NortaError, warn
from ot_norta.files.grid import Cell, Grid, blank, counting, read_grid
from ot_norta.files.text import FilePath
from ot_norta.support.checks import about, listing, suggestion
from ot_norta.support.names import default_names, loose
from ot_norta.support.tables import Printable, Table
from ot_norta.support.types import Array

_SUMMARY = re.compile(
    r"(grand |sub)?totals?|sum(me)?|mean|average|median|std|sd|min|max|count", re.IGNORECASE
)


@dataclass(frozen=True, repr=False, eq=False)
class DataTable(Printable, Mapping[str, Array]):
    """Columns of numbers by name, with NaN for a missing cell.

    Attributes
    ----------
    names : tuple of str
        The columns' names, or X0, X1 … if the file has no header.
    data : ndarray of shape (n, d)
        The values, with one row to an observation.
    """

    names: tuple[str, ...]
    data: Array

    def __getitem__(self, name: str) -> Array:
        return dict(zip(self.names, self.data.T))[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __len__(self) -> int:
        return len(self.names)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        return np.array(self.data, dtype=dtype, copy=copy)

    def _table(self) -> Table:
        rows = [
            (name, int(np.isnan(column).sum()), np.nanmin(column), np.nanmax(column))
            for name, column in zip(self.names, self.data.T)
        ]
        return Table(
            f"Table of {len(self.data):,} rows", ("column", "missing", "least", "greatest"), rows
        )


def read_table(
    path: FilePath,
    *,
    columns: Sequence[str] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> DataTable:
    """Read a table of observations from CSV, TSV, whitespace text or xlsx, of up to 50 MB.

    Parameters
    ----------
    path : path-like
        The file.
    columns : sequence of str, optional
        The columns to read, in any case or spacing. By default all; those that hold no numbers are
        then left out, with a warning.
    sheet : str, optional
        The sheet to read. It is needed if a workbook has data in several.
    encoding : str, optional
        The encoding of a text file, such as ``"cp1250"``. By default it is detected.
    decimal : {".", ","}, optional
        The decimal mark. By default it is detected.

    Returns
    -------
    DataTable
        A mapping from name to column, for `Norta.from_data`, `reorder` or `empirical`.

    Raises
    ------
    NortaError
        If the file cannot be read, its layout is ambiguous, or a column to be read is absent, is
        empty or has a word among its numbers.
    ImportError
        If a workbook or the file's encoding needs the extra ``files``, and that is not installed.

    Warns
    -----
    UserWarning
        If columns are left out, or a line of whole numbers is taken for the header.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "tests.csv")
    ...     _ = path.write_text("R;S\\n5,5;2\\n6,25;3\\n")
    ...     table = read_table(path)
    >>> table.names, table["R"].tolist()
    (('R', 'S'), [5.5, 6.25])
    """
    with about(str(path)):
        grid = read_grid(
            path, sheet=sheet, encoding=encoding, decimal=decimal, expected=columns or ()
        )
        return table_of(grid, path, columns, decimal)


def table_of(
    grid: Grid, path: FilePath, columns: Sequence[str] | None, decimal: str | None
) -> DataTable:
    """`read_table`, for a file that has been read."""
    found = _columns(grid, columns or ())
    if columns is None:
        chosen = {
            name: cells for name, cells in found.items() if any(cell.is_number for cell in cells)
        }
        if len(chosen) < len(found):
            warn(
                f"{path}: left out {listing([name for name in found if name not in chosen])}, "
                "which hold no numbers.",
                UserWarning,
            )
    else:
        chosen = {name: found[_find(name, list(found))] for name in columns}
    for name, cells in chosen.items():
        for cell in (cell for cell in cells if cell.is_word):
            raise grid.not_a_number(cell)
        if not any(cell.is_number for cell in cells):
            raise NortaError(f"the column {name!r} is empty. Fill it, or choose another.")
        percent = {"%" in cell.text: cell for cell in reversed(cells) if cell.point or cell.comma}
        if len(percent) > 1:
            raise NortaError(
                f"{grid.place(percent[True])}, is a percentage, but {grid.place(percent[False])}, "
                "is not. Use one form."
            )
    mark = grid.decimal_mark(
        (cell for cells in found.values() if not any(c.is_word for c in cells) for cell in cells),
        decimal,
    )
    return DataTable(
        tuple(chosen),
        np.array(
            [[getattr(cell, mark) for cell in cells] for cells in chosen.values()], dtype=float
        ).T,
    )


def _find(name: str, found: list[str]) -> str:
    matches = [name] if name in found else [each for each in found if loose(each) == loose(name)]
    if len(matches) != 1:
        raise NortaError(f"it has no one column {name!r}. {suggestion(name, found)}")
    return matches[0]


def _columns(grid: Grid, wanted: Sequence[str]) -> dict[str, list[Cell]]:
    """The cells of each column, by name."""
    header, body = _header_and_body(grid, wanted)
    width = max(map(len, body))
    if not header and _is_header_of_numbers(body):
        warn(
            f"Line {body[0][0].line} holds increasing whole numbers unlike those below, "
            "so it is read as the header. "
            "If it is data, put a line of names above it.",
            UserWarning,
        )
        header, body = body[0], body[1:]
    if (
        header
        and len(header) == width - 1
        and _are_row_names([row[0] for row in body])
        and min(map(len, body)) == width
    ):
        header = [blank(header[0].line, 0), *header]  # R writes no corner cell
    if grid.separator in (" ", "  "):
        for row in (row for row in body if len(row) != len(header or body[0])):
            raise NortaError(
                f"line {row[0].line} has {len(row)} values, "
                f"and line {(header or body[0])[0].line} has "
                f"{len(header or body[0])}. "
                "Write NA for a missing value, and put quotes around a name with spaces."
            )
    columns: dict[str, list[Cell]] = {}
    for k in range(max(width, len(header))):
        cells = [row[k] if k < len(row) else blank(row[0].line, k + 1) for row in body]
        name = " ".join(header[k].text.split()) if k < len(header) else ""
        if not name and (
            not any(cell.text for cell in cells) or (header and k == 0 and _are_row_names(cells))
        ):
            continue
        if header and not name:
            stray = next(cell for cell in cells if cell.text)
            raise NortaError(
                f"{grid.place(stray)}, has no heading above it. "
                "Name its column, or look for a stray separator."
            )
        if name in columns:
            raise NortaError(
                f"{grid.place(header[k])}, repeats a heading. Give each column its own."
            )
        columns[name or default_names(len(columns) + 1)[-1]] = cells
    return columns


def _is_header_of_numbers(body: list[list[Cell]]) -> bool:
    """Whether the first row numbers the columns, or has labels like years far from the values."""
    labels = [cell for cell in body[0] if cell.text]
    below = [row[-len(labels) :] for row in body[1:51] if len(row) >= len(labels)]
    if len(labels) < 2 or not below or not all(cell.text.isdecimal() for cell in labels):
        return False
    numbers = np.array([cell.point for cell in labels], dtype=float)
    if counting(labels) and numbers[0] <= 1:
        checked = below[:1] if numbers[0] == 0 else below * (len(below) > 3)
        return bool(checked) and not any(cell.text.isdecimal() for row in checked for cell in row)
    values = np.array([[cell.point or cell.comma or 0.0 for cell in row] for row in below])
    far = np.abs(numbers - values.mean(axis=0)) > 10 * np.ptp(values, axis=0)
    return bool(
        len(below) > 1
        and (np.diff(numbers) > 0).all()
        and (far & (np.ptp(values, axis=0) > 0)).all()
    )


def _are_row_names(cells: Sequence[Cell]) -> bool:
    return (counting(cells) and cells[0].point in (0, 1)) or all(cell.is_word for cell in cells)


def _header_and_body(grid: Grid, wanted: Sequence[str]) -> tuple[list[Cell], list[list[Cell]]]:
    """Titles above the header, and notes below the last numbers, are passed over."""
    rows = grid.rows
    counts = [sum(cell.is_number for cell in row) for row in rows]
    numeric = [k for k, count in enumerate(counts) if count]
    width = int(np.median([len(rows[k]) for k in numeric]))
    number_columns = {
        cell.column for k in numeric[len(numeric) // 2 :][:50] for cell in rows[k] if cell.is_number
    }

    def words_over_numbers(row: list[Cell]) -> int:
        return sum(cell.is_word for cell in row if cell.column in number_columns)

    # The data start at the first row that has numbers, and no word where the others have numbers.
    start = next(
        (
            k
            for k in numeric
            if not words_over_numbers(rows[k])
            and _fits(rows[k], rows[k + 1 : k + 2], counts[k + 1 : k + 2])
        ),
        numeric[0],
    )
    above = [row for row in rows[:start] if len(row) >= width - 1 and (len(row) > 1 or width == 1)]
    headers = [row for row in above if not any(cell.is_number for cell in row)] or above[-1:]
    if len(headers) > 1:
        named = [
            row
            for row in headers
            if wanted and {*map(loose, wanted)} <= {loose(cell.text) for cell in row}
        ]
        full = [
            row for row in headers if sum(bool(cell.text) for cell in row) >= len(number_columns)
        ]
        plain = [
            row
            for row in full
            if not all(re.fullmatch(r"[\[(].*[\])]|-?", cell.text) for cell in row)
        ]  # not units
        headers = (
            named[-1:]
            or (plain[-1:] if width == 1 or grid.separator == " " else plain)
            or headers[-1:]
        )
    if len(headers) > 1:
        raise NortaError(
            f"lines {headers[-2][0].line} and {headers[-1][0].line} could each be the header. "
            "Remove one, or name the columns."
        )
    header = headers[0] if headers else []
    # Whatever has numbers between the header and the data is data too. Its words are then reported.
    start = (
        next(k for k in numeric if not header or rows[k][0].line > header[0].line)
        if header or above
        else start
    )
    if not header and numeric[0] < start and len(rows[numeric[0]]) >= width:
        start = numeric[0]
    if header and sum(cell.is_number for cell in header) * 2 >= len(header):
        cell = next(cell for cell in header if not cell.is_number)
        raise NortaError(
            f"{grid.place(cell)}, stands among numbers, so its line is neither a header nor data. "
            "Correct it."
        )
    end = len(rows) if width == 1 else numeric[-1] + 1
    for cell in (
        cell
        for row in rows[max(start, end - 5) : end]
        for cell in row[:1]
        if _SUMMARY.fullmatch(cell.text.rstrip(":"))
    ):
        raise NortaError(
            f"{grid.place(cell)}, starts what looks like a summary row. Remove that row."
        )
    return header, rows[start:end]


def _fits(row: list[Cell], following: list[list[Cell]], counts: list[int]) -> bool:
    """False for a short line, such as a date in a title, that has a header below it."""
    return not (following and not counts[0] and len(following[0]) > len(row))
