"""The header and the rows of a matrix among titles and notes.

A wide print has several such blocks.
"""

import re
from dataclasses import dataclass, field

from ot_norta.errors import NortaError
from ot_norta.files.cells import Cell, Row, counting
from ot_norta.files.grid import Grid, no_numbers
from ot_norta.files.matrices.entries import marks_diagonal
from ot_norta.files.matrices.labels import STATISTIC, column_numbers, named_cells
from ot_norta.files.matrices.packages import without_trim
from ot_norta.files.notes import Notes
from ot_norta.files.options import Overrides
from ot_norta.files.splitting import BLANKS, WIDE_BLANKS, split_row, without_hash

#: So many cells fit in well under 1 GB. A larger matrix must have the plain layout.
_MAX_CELLS = 2 * 10**6
#: A header of numbers is sought in so many of the first rows.
_SEARCHED_ROWS = 20
_REMARK = re.compile(
    r"\W*([*†‡]+\.? ?[^\W\d]|notes?\b|source\b|table \d|(p|n|obs) ?[<=≤])", re.IGNORECASE
)


@dataclass
class Block:
    """Rows of a matrix, and the line above them that may be their header."""

    header: Row | None
    rows: list[Row] = field(default_factory=list)


def find_blocks(grid: Grid, overrides: Overrides, notes: Notes) -> list[Block]:
    """The blocks, with every other line recorded."""
    last = overrides.lines[-1] if overrides.lines else len(grid.lines)
    rows = _all_rows(grid, grid.lines[:last])
    header = _given_header(rows, overrides)
    if overrides.lines:
        return [_block_of_named_lines(rows, header, grid, overrides, notes)]

    if header:
        for row in rows[: rows.index(header)]:
            notes.skip(row, "lying above the header")
        rows = rows[rows.index(header) :]
    rows = _without_comments(rows, grid, header, notes)
    rows = _with_numbers_as_labels(without_trim(rows, grid.is_spaced, notes))
    blocks = _split_at_headers(rows, grid, overrides, notes)
    if not blocks:
        raise no_numbers()
    return blocks


def _all_rows(grid: Grid, lines: range) -> list[Row]:
    """The rows, with spaced text split at every blank. Labels are put together again later."""
    rows = []
    count = 0
    for row in grid.rows(lines):
        rows.append(split_row(row.text, row.line, BLANKS) if grid.is_spaced else row)
        count += len(rows[-1].cells) + 4  # a row takes as much memory as a few cells
        if count > _MAX_CELLS:
            raise NortaError(
                f"it has more than {_MAX_CELLS:,} cells, and is not a plain square. Save it as "
                "CSV with one row to a variable, in the order of the columns."
            )
    return rows


def _given_header(rows: list[Row], overrides: Overrides) -> Row | None:
    if overrides.header_line:
        header = next((row for row in rows if row.line == overrides.header_line), None)
        if header is None:
            raise NortaError(
                f"header={overrides.header_line} names an empty line. Count the lines from 1."
            )
        return header
    return rows[0] if overrides.header and rows and not overrides.lines else None


def _block_of_named_lines(
    rows: list[Row], header: Row | None, grid: Grid, overrides: Overrides, notes: Notes
) -> Block:
    named = [row for row in rows if row.line in (overrides.lines or ())]
    above = [row for row in rows[: len(rows) - len(named)] if not row.is_rule]
    if not any(row.numbers for row in named):
        raise no_numbers()
    if header is None and overrides.header is True:
        header = above[-1] if above and named[0].numbers else named[0]
    elif header is None and overrides.header is None and above:
        candidate = _with_numbers_as_labels([above[-1], *named])[0]
        if _is_header(candidate, named, grid, is_first=True):
            header = candidate
    grid.note_lines_outside(overrides, header.line if header else None, notes)

    named = [row for row in named if not (header and row.line == header.line) and not row.is_rule]
    if header is None:
        return Block(None, without_trim(named, grid.is_spaced, notes))
    together = [_as_header(header, grid), *named]
    header, *named = _with_numbers_as_labels(without_trim(together, grid.is_spaced, notes))
    return Block(header, named)


def _as_header(row: Row, grid: Grid) -> Row:
    return without_hash(row, BLANKS if grid.is_spaced else grid.separator)


def _without_comments(rows: list[Row], grid: Grid, header: Row | None, notes: Notes) -> list[Row]:
    """Without rules and comments. One above the numbers may be the header, as NumPy writes it."""
    kept: list[Row] = []
    has_begun = False
    for row in rows:
        if row.is_rule:
            notes.skip(row, "a rule")
            continue
        is_label = (
            row.hashed
            and bool(row.numbers)
            and any(named_cells(row, each, grid.is_spaced) for each in kept[:_SEARCHED_ROWS])
        )
        bare = _as_header(row, grid)
        if not row.hashed or is_label:
            kept.append(row)
            has_begun |= bool(row.numbers)
        elif bare.cells and (row is header or not (has_begun or bare.numbers)):
            kept.append(bare)
        else:
            notes.skip(row, "a comment", doubtful=len(bare.numbers) > max(len(bare.words), 1))
    return kept


def _with_numbers_as_labels(rows: list[Row]) -> list[Row]:
    """Labels such as years are known by standing both above the columns and beside the rows."""
    for k, row in enumerate(rows[:_SEARCHED_ROWS]):
        top = row.numbers
        below = rows[k + 1 : k + 1 + len(row.filled)]
        side = [each.filled[0] for each in below if each.filled[0].is_number][: len(top)]
        if sorted(cell.text for cell in top) != sorted(cell.text for cell in side):
            continue
        exceeds_one = any(cell.size > 1 and "%" not in cell.text for cell in top)
        is_numbering = counting(top) and top[0].size <= 1
        is_matrix_in_percent = bool(top) and top[0].size == 100 and len(below) < len(top)
        if exceeds_one and not (is_numbering or is_matrix_in_percent) and len(row.filled) > 1:
            labels = {*top, *side}
            return [
                each.with_cells([x.as_label() if x in labels else x for x in each.cells])
                for each in rows
            ]
    return rows


def _split_at_headers(
    rows: list[Row], grid: Grid, overrides: Overrides, notes: Notes
) -> list[Block]:
    """Each run of rows with entries, under the last line before it that could be a header."""
    blocks: list[Block] = []
    current = Block(None)
    is_given = bool(overrides.header)
    for k, row in enumerate(rows):
        following = rows[k + 1 : k + 1 + _SEARCHED_ROWS]
        is_first = not (blocks or current.rows or _is_numbered(current.header))
        if is_given and k == 0:
            current = Block(row)
        elif _is_empty_row(row, current, following, grid):
            current.rows.append(row)
        elif _is_header(row, following, grid, is_first):
            if overrides.header is False or _keeps_its_header(current, row, is_given):
                notes.skip(row, "a title")
                continue
            _close(current, blocks, notes)
            current = Block(row)
        elif _is_remark(row, current.header, grid):
            notes.skip(row, "a note" if current.rows else "a title")
        else:
            current.rows.append(row)
    _close(current, blocks, notes)
    return blocks


def _keeps_its_header(block: Block, row: Row, is_given: bool) -> bool:
    """Whether a block's header stays so, though another line of words follows it."""
    if block.header is None or block.rows:
        return False
    # pandas prints the name of the index on a line of its own.
    return is_given or len(row.filled) == 1 < len(block.header.filled)


def _close(block: Block, blocks: list[Block], notes: Notes) -> None:
    """Keep a block that has numbers, and record the lines of one that has none."""
    if any(row.numbers for row in block.rows) or (blocks and block.header and block.rows):
        blocks.append(block)
        return
    for row in [block.header, *block.rows] if block.header else block.rows:
        notes.skip(row, "a note" if blocks else "a title")


def _is_numbered(header: Row | None) -> bool:
    return header is not None and bool(column_numbers(header))


def _is_header(row: Row, following: list[Row], grid: Grid, is_first: bool) -> bool:
    """Whether a row holds labels and no entries."""
    if not row.numbers:
        return bool(row.words)
    numbers = column_numbers(row)
    if numbers and following:
        # Further down, "0 1" is a row of entries.
        return is_first or numbers[-1].size > 1
    if not grid.is_spaced or not all(cell.is_whole for cell in row.numbers):
        return False
    if len(row.cells) == 1:
        return row.cells[0].size > 1 and bool(following)  # the last column of a numbered print
    # Labels such as "Load 1" have come apart into a word and a number.
    starts = {each.cells[0].text for each in following}
    wide = split_row(row.text, row.line, WIDE_BLANKS)
    is_all_labels = len(wide.cells) > 1 and not wide.numbers and len(row.words) > 1
    is_indented_label = len(wide.cells) == 1 and row.cells[0].start > 0 and not is_first
    count = sum(cell.text in starts for cell in row.words)
    return is_all_labels or count > 1 or (count == 1 and is_indented_label)


def _is_empty_row(row: Row, block: Block, following: list[Row], grid: Grid) -> bool:
    """Whether a row without numbers belongs to the matrix, as in a triangle with no diagonal."""
    if row.numbers and not grid.is_spaced:
        return False
    if block.header and row.cells[0].start <= block.header.cells[0].start:
        rest = row.filled[named_cells(row, block.header, grid.is_spaced) :]
        if len(rest) < len(row.filled) and all(marks_diagonal(x) and not x.is_number for x in rest):
            return not _repeats_a_label(row, block)
    if row.numbers:
        return False
    if _is_numbered(block.header) and re.match(r"\W*\d+[.)]", row.filled[0].text):
        return True
    if len(row.words) > 1 and not grid.is_spaced:
        return _has_diagonal_word(row)
    if len(row.filled) > len(row.words) or _has_diagonal_word(row):
        return len(row.words) <= 1 or row.filled[-1].is_missing
    return _is_bare_label(row, block, following)


def _has_diagonal_word(row: Row) -> bool:
    return len(row.filled) == 2 and row.cells[0].text != "" and row.filled[1].text.startswith("(.")


def _repeats_a_label(row: Row, block: Block) -> bool:
    """Whether a lone label heads the next block instead, since its row has been seen."""
    texts = [cell.text for cell in row.filled]
    return any([x.text for x in each.filled[: len(texts)]] == texts for each in block.rows)


def _is_bare_label(row: Row, block: Block, following: list[Row]) -> bool:
    """Whether one word is the empty first or last row of a triangle without diagonal or names."""
    if len(row.filled) != 1 or (block.header and len(block.header.words) > 1):
        return False
    neighbours = block.rows or [each for each in following if each.numbers]
    if not neighbours or not all(each.words for each in neighbours):
        return False
    is_next = abs((block.rows[-1] if block.rows else neighbours[0]).line - row.line) == 1
    first_entries: list[Cell] = [x for x in neighbours[0].filled if not x.is_word]
    has_diagonal = any(map(marks_diagonal, first_entries))
    return is_next and not has_diagonal and all(each.numbers for each in block.rows)


def _is_remark(row: Row, header: Row | None, grid: Grid) -> bool:
    """Whether a row with numbers is a title, a footnote, or a statistic such as "n, 74"."""
    first = row.filled[0]
    if not first.is_word or (header and named_cells(row, header, grid.is_spaced)):
        return False
    if _REMARK.match(row.text) and (grid.is_spaced or not any(map(marks_diagonal, row.numbers))):
        return True
    if header and STATISTIC.fullmatch(first.text):
        return True
    return all(cell.size > 1 and cell.size != 100 for cell in row.numbers)
