"""A matrix with its rows in the order of its columns, and at most a few lines around it.

This is the form that we write, and that of most large matrices. It is read in bulk, with no cell
kept. Whatever departs from it is left to the other recognisers.
"""

from itertools import islice

import numpy as np

from ot_norta.files.body import Body, BodyReader
from ot_norta.files.cells import Cell, Row, counting, make_cell, not_a_number
from ot_norta.files.decimal_mark import mark_of_correlations
from ot_norta.files.grid import Grid
from ot_norta.files.matrices.entries import Entries
from ot_norta.files.notes import Notes
from ot_norta.files.options import Overrides
from ot_norta.support.checks import check_dimension
from ot_norta.support.names import loose

#: A smaller matrix is read cell by cell in no time.
_LEAST_ROWS = 100
#: So many titles may stand above it, and so many notes below.
_MOST_OTHER_ROWS = 10


class _NotPlainError(Exception):
    """The file has another layout."""


def read_plain(
    grid: Grid, overrides: Overrides, decimal: str | None, notes: Notes
) -> Entries | None:
    """The entries, or None if the file has another layout."""
    if overrides.lines or (overrides.header is not None and not grid.written_names):
        return None
    if len(grid.lines) < _LEAST_ROWS and (not grid.written_names or overrides.header is False):
        return None
    try:
        return _read(grid, decimal, notes)
    except _NotPlainError:
        return None


def _read(grid: Grid, decimal: str | None, notes: Notes) -> Entries:
    below = _rows_until_numbers(grid, grid.lines[::-1])
    last = below.pop()
    above, header, first = _top(grid)
    labelled = bool(header and not header.cells[0].text) or last.cells[0].is_word
    width = max(len(first.cells), len(last.cells))
    d = width - labelled
    lines = range(first.line, last.line + 1)
    if d < 1 or (len(lines) != d and not grid.written_names):
        raise _NotPlainError
    check_dimension(d)

    body = _read_body(grid, lines, width, labelled, decimal, (first, last))
    if len(body.lines) != d or body.stray:
        raise _NotPlainError
    names = _names(grid, body, header, labelled)
    for column in body.columns[labelled:]:
        if column.first_word and column.first_word.text.lower() in ("x", "*"):
            raise _NotPlainError
        if column.first_word:
            raise not_a_number(column.first_word)
    if np.any(np.round(np.diag(body.values[:, labelled:]), 2) < 1):
        raise _NotPlainError  # perhaps an upper triangle that is set to the left

    for row in above:
        notes.skip(row, "a title")
    for row in reversed(below):
        notes.skip(row, "a note")

    def cell_at(i: int, j: int) -> Cell:
        return grid.row(int(body.lines[i])).cell(labelled + j + 1)

    return Entries(names, body.values[:, labelled:], cell_at)


def _rows_until_numbers(grid: Grid, lines: range) -> list[Row]:
    """The rows up to the first that has numbers and is no comment."""
    rows = []
    for row in islice(grid.rows(lines), _MOST_OTHER_ROWS):
        rows.append(row)
        if row.numbers and not row.hashed:
            return rows
    raise _NotPlainError


def _top(grid: Grid) -> tuple[list[Row], Row | None, Row]:
    """The titles, the header and the first row."""
    *above, first = _rows_until_numbers(grid, grid.lines)
    has_only_labels = grid.written_names and first.line == 1
    if has_only_labels or (len(first.numbers) > 2 and counting(first.numbers)):
        above.append(first)
        first = _rows_until_numbers(grid, grid.lines[first.line :])[0]
    if above and len(above[-1].cells) > 1:
        return above[:-1], above[-1], first
    return above, None, first


def _read_body(
    grid: Grid, lines: range, width: int, labelled: bool, decimal: str | None, ends: tuple[Row, Row]
) -> Body:
    def arrange(row: Row) -> Row:
        is_lower_triangle = len(row.cells) == labelled + row.line - lines.start + 1
        if row.hashed or not is_lower_triangle or row.cells[-1].size != 1:
            raise _NotPlainError
        return row

    has_commas = any("," in cell.text for row in ends for cell in row.numbers[-2:])
    first_mark = decimal or ("," if has_commas else ".")
    body = BodyReader(grid, lines, width, first_mark, arrange).read()
    mark = mark_of_correlations((column.marks for column in body.columns[labelled:]), decimal)
    if mark != body.mark:
        body = BodyReader(grid, lines, width, mark, arrange).read()
    return body


def _names(grid: Grid, body: Body, header: Row | None, labelled: bool) -> tuple[str, ...] | None:
    """The labels, which must be distinct, and the same on both sides."""
    d = len(body.lines)
    top = header.cells[-d:] if header else []
    if header and (len(header.cells) - d not in (0, 1) or header.hashed):
        raise _NotPlainError
    side = [_first_cell(grid, int(line)) for line in body.lines] if labelled else []
    if top and side and [loose(x.text) for x in top] != [loose(x.text) for x in side]:
        raise _NotPlainError

    labels = top or side
    if grid.written_names:
        names = grid.written_names[-d:]
    elif not labels or (counting(labels) and labels[0].size <= 1):
        return None
    else:
        names = tuple(cell.text for cell in labels)
    if len(set(names)) < d or not all(names):
        raise _NotPlainError
    return names


def _first_cell(grid: Grid, line: int) -> Cell:
    """A line's label, without the cost of splitting all of it where that can be avoided."""
    text = grid.text(range(line, line + 1))
    if text is None or text.lstrip().startswith('"'):
        return make_cell(grid.fields(range(line, line + 1))[0][0], line, 1)
    return make_cell(text.split(None if grid.is_spaced else grid.separator, 1)[0], line, 1)
