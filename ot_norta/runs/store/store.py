"""The public handle of a store, and its runs as a table."""

import json
import os
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import numpy as np

from ot_norta.errors import NortaError
from ot_norta.runs.store.database import FLOAT, Database
from ot_norta.support.tables import Printable, Table
from ot_norta.support.types import Array, FilePath


@dataclass(frozen=True, repr=False, eq=False)
class StoredRuns(Printable):
    """The runs of a store, in the order in which they finished.

    Attributes
    ----------
    names : tuple of str
        The variables.
    output_names : tuple of str
        The components of a mapping, and otherwise y0, y1 and so on.
    inputs : ndarray of shape (n, d)
    outputs : ndarray of shape (n,) or (n, m)
        A component that failed at a point, or was not needed there, is NaN.
    failed : ndarray of shape (k, d)
        The other points: those at which the function failed, and the analysis went on.
    """

    names: tuple[str, ...]
    output_names: tuple[str, ...]
    inputs: Array
    outputs: Array
    failed: Array

    def __len__(self) -> int:
        return len(self.inputs)

    def to_dict(self) -> dict[str, Array]:
        """The columns by name, as ``pandas.DataFrame`` takes them.

        Returns
        -------
        dict
            The variables, and then the outputs. An output with a variable's name gains a ``_``.
        """
        columns = dict(zip(self.names, self.inputs.T))
        for name, values in zip(self.output_names, np.atleast_2d(self.outputs.T)):
            while name in columns:
                name += "_"
            columns[name] = values
        return columns

    def _table(self) -> Table:
        rows = np.column_stack([self.inputs, self.outputs]).tolist()
        notes = [f"The function failed at {len(self.failed):,} more."] if len(self.failed) else []
        return Table(f"{len(self):,} stored runs", (*self.names, *self.output_names), rows, notes)


@dataclass(frozen=True)
class Store:
    """An SQLite file that keeps each run of one function as it finishes.

    Pass it, or only its path, as the `store` of any analysis. After a crash, the same call takes
    the finished runs from the file, and gives the result of an unbroken one. A store of another
    function is refused: the code is compared, and one stored point is run again.

    Parameters
    ----------
    path : str or path
        The first analysis creates the file.
    version : str, optional
        Your own label for the function, which is compared in place of both checks. It is for a
        noisy function, or after an edit that changes no output. A store without a label takes the
        first that it is given, and from then on needs the same one.

    Examples
    --------
    >>> import ot_norta as on, scipy.stats as st, tempfile
    >>> from ot_norta import Store
    >>> model = on.Norta({"R": st.norm(5, 1), "S": st.norm(2, 1)}, 0.5)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     store = Store(f"{folder}/runs.sqlite")
    ...     for _ in range(2):
    ...         result = on.propagate(model, lambda x: x[:, 0] - x[:, 1], n=8, store=store)
    ...         print(result.calls, result.reused, len(store.table()))
    256 0 256
    256 256 256
    """

    path: FilePath
    version: str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.path, str | os.PathLike) or self.path in ("", ":memory:"):
            raise NortaError(
                f"store={self.path!r} must be a file's path, such as 'runs.sqlite', or a Store."
            )
        if self.version is not None and not (isinstance(self.version, str) and self.version):
            raise NortaError(f"version={self.version!r} must be a label in text, such as 'mesh 2'.")

    def table(self) -> StoredRuns:
        """Read the runs, which may be done while an analysis adds to them.

        Returns
        -------
        StoredRuns
            Their `inputs` and `outputs`.
        """
        with closing(database_of(self, create=False)) as database:
            database.rows("BEGIN")  # all that follows is of one moment
            names = tuple(json.loads(database.setting("variables") or "[]"))
            components = dict(database.rows("SELECT id, name FROM functions ORDER BY id"))
            runs = database.rows(
                "SELECT function, point, occurrence, outputs FROM runs ORDER BY id"
            )
        return _tabulated(names, components, runs)


class CheckedStore(Store):
    """A store that has just served the very same function, so that no point is run again."""


#: Where an analysis keeps its runs.
StoreLike: TypeAlias = Store | FilePath


def database_of(store: Store, *, create: bool) -> Database:
    """The store's file, opened."""
    return Database(Path(store.path).expanduser().absolute(), create=create)


def _tabulated(
    names: tuple[str, ...], components: dict[int, str], runs: list[tuple[int, bytes, int, bytes]]
) -> StoredRuns:
    """The runs of a mapping's functions at the same point share a row."""
    width = max([1, *(len(outputs) // FLOAT.itemsize for *_, outputs in runs)])
    output_names = tuple(filter(None, components.values())) or tuple(f"y{k}" for k in range(width))
    first_column = {function: k for k, function in enumerate(components)}
    rows: dict[tuple[bytes, int], int] = {}
    y = np.full((len(runs), len(output_names)), np.nan)
    for function, point, occurrence, outputs in runs:
        row = rows.setdefault((point, occurrence), len(rows))
        values = np.frombuffer(outputs, FLOAT)
        y[row, first_column[function] : first_column[function] + len(values)] = values
    x = np.frombuffer(b"".join(point for point, _ in rows), FLOAT).reshape(len(rows), len(names))
    y = np.where(np.isfinite(y), y, np.nan)[: len(rows)]
    good = np.asarray(~np.isnan(y).all(axis=1))
    outputs = y[good] if len(output_names) > 1 else y[good, 0]
    return StoredRuns(names, output_names, x[good], outputs, failed=x[~good])
