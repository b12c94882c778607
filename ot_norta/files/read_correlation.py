"""Reads a correlation matrix as people save one."""

import re
from collections.abc import Sequence

import numpy as np

from ot_norta.correlation.inputs import LabelledMatrix
from ot_norta.errors import NortaError
from ot_norta.files.grid import Cell, Grid, counting, read_grid
from ot_norta.files.text import FilePath
from ot_norta.support.checks import about, check_dimension, listing
from ot_norta.support.names import loose, match_names
from ot_norta.support.types import Array


def read_correlation(
    path: FilePath,
    *,
    names: Sequence[str] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> LabelledMatrix:
    """Read a correlation matrix from CSV, TSV, whitespace text or xlsx, of up to 50 MB.

    The matrix may be full or a triangle, with or without labels, under a title. A pair that is
    blank on both sides of the diagonal is NaN.

    Parameters
    ----------
    path : path-like
        The file.
    names : sequence of str, optional
        The variables. The result then has their order and spelling.
    sheet : str, optional
        The sheet to read. It is needed if a workbook has data in several.
    encoding : str, optional
        The encoding of a text file, such as ``"cp1250"``. By default it is detected.
    decimal : {".", ","}, optional
        The decimal mark. By default it is detected.

    Returns
    -------
    LabelledMatrix
        With ``matrix`` and ``names``. Pass it wherever a correlation is taken, or to
        ``numpy.asarray``.

    Raises
    ------
    NortaError
        If the file cannot be read, does not hold a symmetric matrix of values from -1 to 1 with a
        unit diagonal, or does not fit `names`. Whether it is positive semidefinite is not checked.
    ImportError
        If a workbook or the file's encoding needs the extra ``files``, and that is not installed.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "correlation.csv")
    ...     _ = path.write_text(",R,S\\nR,1\\nS,0.3,1\\n")
    ...     correlation = read_correlation(path)
    >>> correlation.names, correlation.matrix.tolist()
    (('R', 'S'), [[1.0, 0.3], [0.3, 1.0]])
    """
    with about(str(path)):
        grid = read_grid(
            path, sheet=sheet, encoding=encoding, decimal=decimal, expected=names or ()
        )
        labels, cells = _layout(grid)
        matrix = _values(grid, cells, len(labels), decimal)
        found = None if labels[0] is None else tuple(map(str, labels))
        if names is None:
            return LabelledMatrix(matrix, found)
        if found is None and len(matrix) != len(names):
            raise NortaError(
                f"it has {len(matrix)} rows, but there are {len(names)} variables. "
                "Give one row for each."
            )
        order = match_names(found or names, names, "it", exact=False)
        return LabelledMatrix(matrix[np.ix_(order, order)], tuple(names))


def _layout(grid: Grid) -> tuple[Sequence[str | None], dict[tuple[int, int], Cell]]:
    """The labels (None if there are none) and the cell of each entry that has one."""
    header, body = _header_and_body(_with_numbers_as_labels(grid.rows))
    numbered = counting([next(cell for cell in row if cell.text) for row in body])
    labels, rows = zip(*(_label_and_entries(row, numbered, grid.separator) for row in body))
    check_dimension(len(rows))
    labelled = [label is not None for label in labels]
    if any(labelled) and not all(labelled):
        odd = body[labelled.index(2 * sum(labelled) < len(labelled))]
        raise NortaError(
            f"{grid.place(next(c for c in odd if c.text))}, is unlike the start of the other rows. "
            "Give each a label, or none."
        )
    spots = _columns(rows, grid.separator)
    width = 1 + max(column for row in spots for column, _ in row)
    row_names = [str(label) for label in labels] if all(labelled) else []
    if row_names and all(re.match(rf"\(?{k}[.)] +\S", name) for k, name in enumerate(row_names, 1)):
        row_names = [
            name.split(None, 1)[1] for name in row_names
        ]  # "1. Height", over a header of numbers
    column_names = _column_names(header, row_names, max(width, len(rows)), grid.separator)
    names: list[str] = list({loose(name): name for name in (*row_names, *column_names)}.values())
    if row_names and column_names and {*map(loose, column_names)} >= {*map(loose, row_names)}:
        names = column_names
    for given in (row_names, column_names):
        keys = [loose(name) for name in given]
        if len(set(keys)) < len(keys):
            if len(set(given)) < len(given) or set(row_names or given) != set(
                column_names or given
            ):
                raise NortaError(
                    f"the label {next(n for n in given if keys.count(loose(n)) > 1)!r} stands "
                    "twice. "
                    "Give each variable its own."
                )
            names = given  # such as E and e
    d = len(names) or len(rows)
    position = {
        **{loose(name): k for k, name in enumerate(names)},
        **{name: k for k, name in enumerate(names)},
    }
    row_at, column_at = (
        [position.get(n, position[loose(n)]) for n in given] or list(range(d))
        for given in (row_names, column_names)
    )
    # A triangle typed without its diagonal may leave out its empty row and column.
    shorter = int(
        bool(row_names and column_names)
        and len(rows) == d - 1
        and sum(map(len, spots)) <= d * (d - 1) // 2
    )
    if len(rows) + shorter != d or len(column_at) + shorter < d:
        raise NortaError(
            f"its {len(rows)} rows, from line {body[0][0].line}, do not match its columns: "
            f"{listing(row_names) or 'no labels'} against {listing(column_names) or 'no labels'}. "
            "Give one row for each column."
        )
    if _is_left_aligned_upper(spots):
        spots = [
            [(len(column_at) - len(row) + k, cell) for k, (_, cell) in enumerate(row)]
            for row in spots
        ]
    for column, cell in (spot for row in spots for spot in row):
        if not 0 <= column < len(column_at):
            raise NortaError(
                f"{grid.place(cell)}, lies outside a square of {d} rows. "
                "Remove it, or add the missing rows."
            )
    return names or [None] * d, {
        (row_at[k], column_at[column]): cell for k, row in enumerate(spots) for column, cell in row
    }


def _with_numbers_as_labels(rows: list[list[Cell]]) -> list[list[Cell]]:
    """Labels such as years are known by standing both above the columns and beside the rows."""
    for k, row in enumerate(rows[:20]):
        top = [cell for cell in row if cell.is_number]
        side = [next(cell for cell in each if cell.text) for each in rows[k + 1 : k + 1 + len(top)]]
        if (
            len(top) > 1
            and sorted(cell.text for cell in top) == sorted(cell.text for cell in side)
            and any(abs(cell.point or cell.comma or 0) > 1 and "%" not in cell.text for cell in top)
            and not (counting(top) and top[0].point in (0, 1))
        ):
            labels = {*top, *side}
            return [
                [c._replace(point=None, comma=None) if c in labels else c for c in each]
                for each in rows
            ]
    return rows


def _header_and_body(rows: list[list[Cell]]) -> tuple[list[Cell], list[list[Cell]]]:
    """Titles above the header and notes below the last numbers are passed over."""
    numeric = [k for k, row in enumerate(rows) if any(cell.is_number for cell in row)]
    wordy = [
        k
        for k, row in enumerate(rows[: numeric[-1]])
        if k not in numeric and sum(cell.is_word for cell in row) > 1
    ]
    # In spaced text, a title with a year in it looks like a row with a label.
    start = next(
        (k for k in numeric if (not wordy or k > wordy[-1]) and not _is_title(rows[k])), numeric[0]
    )
    header = [cell for cell in rows[wordy[-1]] if cell.text] if wordy and wordy[-1] < start else []
    first = [cell for cell in rows[start] if cell.is_number]
    top, end = start, numeric[-1] + 1
    if counting(first) and end - start > 1:
        header, top = [], start + 1
        start = next(k for k in numeric if k >= top)
    elif header:
        top = wordy[-1] + 1
    # A triangle without its diagonal has a row that holds only a label.
    known = {loose(cell.text) for cell in header}

    def is_row(row: list[Cell]) -> bool:
        filled = [cell for cell in row if cell.text]
        if not all(cell.is_missing for cell in filled[1:]):
            return False
        if not any(cell.is_word for cell in rows[start]):
            return len(filled) == 1 and filled[0].is_missing  # a dash for the diagonal
        return loose(filled[0].text) in known or not (
            header or any(1 in (c.point, c.comma) for c in rows[start])
        )

    start -= start > top and is_row(rows[start - 1])
    end += end < len(rows) and bool(header) and is_row(rows[end])
    return header, rows[start:end]


def _is_title(row: list[Cell]) -> bool:
    numbers = [cell for cell in row if cell.is_number]
    return (
        any(cell.is_word for cell in row)
        and not counting(numbers)
        and all(abs(c.point or c.comma or 0) > 100 for c in numbers)
    )


def _label_and_entries(
    row: list[Cell], numbered: bool, separator: str | None
) -> tuple[str | None, list[Cell]]:
    first = next(k for k, cell in enumerate(row) if cell.text)
    row = row[first + 1 :] if numbered else row
    first = next((k for k, cell in enumerate(row) if cell.text), len(row))
    if first == len(row) or not (row[first].is_word or row[first].text.lower() in ("na", "none")):
        return None, row
    end = first + 1
    while (
        separator == " " and end < len(row) and row[end].is_word and not row[end].text[0].isdigit()
    ):
        end += 1
    return " ".join(cell.text for cell in row[first:end]), row[end:]


def _columns(rows: Sequence[list[Cell]], separator: str | None) -> list[list[tuple[int, Cell]]]:
    """Each row's filled cells with their column, counting only columns that hold something."""
    if separator and separator[0] == " ":
        return [list(enumerate(row)) for row in rows]
    used = sorted({cell.column for row in rows for cell in row if cell.text})
    # An upper triangle without its diagonal starts with an empty column.
    skip = int(
        len(used) == len(rows) - 1
        and all(row and not row[0].text for row in rows[:-1])
        and not rows[-1]
    )
    place = {column: k + skip for k, column in enumerate(used)}
    return [[(place[cell.column], cell) for cell in row if cell.text] for row in rows]


def _column_names(
    header: list[Cell], row_names: list[str], count: int, separator: str | None
) -> list[str]:
    """The header's labels, without a corner cell. Nothing if it is only a title."""
    words, keys = [cell.text for cell in header], {loose(name) for name in row_names}
    if not row_names:
        if len(words) > 2 and len(words) - count not in (0, 1) and separator not in (" ", "  "):
            raise NortaError(
                f"line {header[0].line} has {len(words)} labels for {count} columns. "
                "Give each column one."
            )
        return words[-count:] if len(words) - count in (0, 1) else []
    if loose("".join(words)).endswith(loose("".join(row_names))):
        return row_names
    if words and loose(words[0]) not in keys and len(words) > count:
        words = words[1:]
    return words if keys & {loose(word) for word in words} else []


def _is_left_aligned_upper(spots: list[list[tuple[int, Cell]]]) -> bool:
    """Whether all rows start in the first column, and shorten one by one to a single entry."""
    filled = [row for row in spots if row]
    return len(filled) > 1 and all(
        [column for column, _ in row] == list(range(len(filled) - k))
        for k, row in enumerate(filled)
    )


def _values(grid: Grid, cells: dict[tuple[int, int], Cell], d: int, decimal: str | None) -> Array:
    for (i, j), cell in cells.items():
        if cell.is_word and not (i == j and cell.text in ("x", "X", "*")):
            raise grid.not_a_number(cell)
    mark = grid.decimal_mark(cells.values(), decimal, small=True)
    matrix = np.full((d, d), np.nan)
    for at, cell in cells.items():
        matrix[at] = getattr(cell, mark) if cell.is_number else np.nan
    if (np.diag(matrix) == 100).all() and not any("%" in cell.text for cell in cells.values()):
        matrix /= 100
    for (k,) in np.argwhere(np.abs(np.diag(matrix) - 1) > 1e-6):
        raise NortaError(
            f"{grid.place(cells[k, k])}, is on the diagonal, which must be 1. "
            "Check the layout, and that these are not covariances."
        )
    for i, j in np.argwhere(np.abs(matrix) > 1 + 1e-6):
        raise NortaError(
            f"{grid.place(cells[i, j])}, is not a correlation. "
            "Give a value from -1 to 1, or add a % sign."
        )
    for i, j in np.argwhere(np.abs(matrix - matrix.T) > 1e-9):
        raise NortaError(
            f"{grid.place(cells[i, j])}, differs from its mirror image, {grid.place(cells[j, i])}. "
            "Make them equal, or leave one blank."
        )
    matrix = np.clip(np.fmax(matrix, matrix.T), -1, 1)
    np.fill_diagonal(matrix, 1)
    return matrix
