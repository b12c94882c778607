"""Results that print as a short table, in a terminal and in Jupyter."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from html import escape
from typing import Any

import numpy as np

#: Longer tables show only this many rows.
MOST_ROWS = 20


@dataclass(frozen=True)
class Table:
    """A title, rows under a header, and notes."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Any]]
    notes: Sequence[str] = field(default_factory=list)

    def _cells(self) -> tuple[list[list[str]], list[str]]:
        cells = [[cell_text(value) for value in row] for row in self.rows[:MOST_ROWS]]
        more = [f"... and {len(self.rows) - MOST_ROWS:,} more rows"] * (len(self.rows) > MOST_ROWS)
        return cells, [*more, *self.notes]

    def text(self) -> str:
        """Aligned plain text."""
        cells, notes = self._cells()
        lines = [list(self.header), *cells] if cells else []
        widths = [max(map(len, column)) for column in zip(*lines)]
        body = [
            "  ".join(
                cell.rjust(width) if k else cell.ljust(width)
                for k, (cell, width) in enumerate(zip(line, widths))
            )
            for line in lines
        ]
        return "\n".join(line.rstrip() for line in [self.title, *body, *notes])

    def html(self) -> str:
        """HTML in which every name stays text."""
        cells, notes = self._cells()
        head = "".join(f"<th>{escape(cell)}</th>" for cell in self.header)
        body = "".join(
            "<tr>" + "".join(f"<td>{escape(cell)}</td>" for cell in row) + "</tr>" for row in cells
        )
        foot = "".join(f"<p>{escape(note)}</p>" for note in notes)
        title = f"<p><b>{escape(self.title)}</b></p>"
        return f"{title}<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>{foot}"


def cell_text(value: Any) -> str:
    """Six digits for a number, and brackets for an interval."""
    if isinstance(value, tuple):
        return (
            "["
            + ", ".join(f"{float(end):.4g}" if _wide(value) else cell_text(end) for end in value)
            + "]"
        )
    if isinstance(value, float | np.floating):
        return f"{value + 0.0:.6g}"
    return "" if value is None else str(value)


def _wide(interval: tuple[float, ...]) -> bool:
    """Whether four digits tell the ends apart."""
    return abs(interval[1] - interval[0]) > 0.02 * max(map(abs, interval))


class Printable:
    """Base of results. A dataclass built on it passes ``repr=False`` and implements `_table`."""

    def _table(self) -> Table:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()
