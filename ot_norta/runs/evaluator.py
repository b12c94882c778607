"""Runs the user's function in batches, checks what it returns, and loses nothing when it fails."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from ot_norta.errors import ModelError, NortaError, warn
from ot_norta.support.checks import check_count
from ot_norta.support.progress import progress
from ot_norta.support.types import Array

#: An ``ot.Function``, or a callable from (n, d) to (n,) or (n, m).
Function = Callable[..., Any]

_ONE_AT_A_TIME = "If the function takes one point at a time, pass vectorized=False."


@dataclass
class _Outcome:
    """The outputs of a batch's first rows and, if it went no further, why."""

    outputs: Array
    fault: str = ""
    cause: BaseException | None = None
    #: Whether the fault lies with the next row, rather than the batch as a whole.
    located: bool = True


class _WrongShape(Exception):
    pass


class _OpenTURNSFunction:
    """An ``ot.Function`` on arrays. If its inputs have the model's names, they are matched by name."""

    def __init__(self, function: Any, names: Sequence[str]) -> None:
        if function.getInputDimension() != len(names):
            raise NortaError(
                f"The function takes {function.getInputDimension()} inputs, but the model has {len(names)} variables."
            )
        own = list(function.getInputDescription())
        self.function = function
        self.order = (
            [list(names).index(name) for name in own]
            if sorted(own) == sorted(names)
            else slice(None)
        )

    def __call__(self, x: Array) -> Array:
        return np.array(self.function(np.ascontiguousarray(x[:, self.order])))


def _call(function: Function, x: Array, vectorized: bool) -> Array:
    """Outputs as an (n, m) array."""
    raw = function(x.copy() if vectorized else x[0].copy())
    if raw is None or np.iscomplexobj(raw):
        raise _WrongShape(
            f"returned {'None' if raw is None else 'complex numbers'}. It must return real numbers."
        )
    y: Array = np.ma.filled(np.ma.array(raw, dtype=float, copy=True), np.nan)
    if not vectorized and y.ndim <= 1 and y.size:
        return y.reshape(1, -1)
    if (
        vectorized
        and y.ndim <= 2
        and y.size
        and (y.shape[:1] == (len(x),) or (y.ndim == 0 and len(x) == 1))
    ):
        return y.reshape(len(x), -1)
    expected = (
        f"({len(x)},) or ({len(x)}, outputs). {_ONE_AT_A_TIME}"
        if vectorized
        else "a number or a flat list."
    )
    raise _WrongShape(
        f"returned shape {y.shape} for an input of shape {x.shape if vectorized else x[0].shape}. Expected {expected}"
    )


def _run(function: Function, x: Array, vectorized: bool) -> _Outcome:
    """Evaluate one batch. If it raises, halve it to find the row."""
    done: list[Array] = []
    pending = [x] if vectorized else np.split(x, len(x))[::-1]
    first: _Outcome | None = None
    while pending:
        part = pending.pop()
        try:
            done.append(_call(function, part, vectorized))
            if done[-1].shape[1] != done[0].shape[1]:
                raise _WrongShape(
                    f"returned {done.pop().shape[1]} outputs here and {done[0].shape[1]} before."
                )
        except _WrongShape as error:
            return _Outcome(_stacked(done), str(error), located=len(part) == 1)
        except Exception as error:
            fault = f"raised {type(error).__name__}: {error}."
            if len(part) == 1:
                return _Outcome(
                    _stacked(done),
                    f"{fault} {_ONE_AT_A_TIME * (vectorized and not done)}".strip(),
                    error,
                )
            first = first or _Outcome(
                np.empty((0, 1)),
                f"{fault} It did so for the batch, but for none of its rows.",
                error,
                False,
            )
            pending += [
                part[piece]
                for piece in reversed(_pieces(len(part), (len(part) + 1) // 2, x.shape[1]))
            ]
    return first or _Outcome(_stacked(done))


def _stacked(parts: list[Array]) -> Array:
    return np.vstack(parts) if parts else np.empty((0, 1))


def _pieces(n: int, size: int, d: int) -> list[slice]:
    """n rows, cut into batches.

    No batch has d rows, because a function written for one point would read that square array as its d
    coordinates and return a result of the right shape.
    """
    edges = [0]
    while edges[-1] < n:
        count = min(size, n - edges[-1])
        edges.append(edges[-1] + (count if count != d else (count + 1) // 2))
    return [slice(*ends) for ends in pairwise(edges)]


class Evaluator:
    """A callable from (n, d) points to (n, m) outputs. The batches do not depend on the executor."""

    def __init__(
        self,
        function: Function,
        names: Sequence[str],
        vectorized: bool,
        executor: Executor | None,
        batch_size: int | None,
        *,
        scalar: bool = False,
    ) -> None:
        if not callable(function):
            raise NortaError(
                f"The function is a {type(function).__name__}. Pass a callable or an ot.Function."
            )
        if hasattr(function, "getInputDimension"):
            function, vectorized = _OpenTURNSFunction(function, names), True
        self._executor: Any = (
            executor.get_executor() if hasattr(executor, "get_executor") else executor
        )  # type: ignore[union-attr]
        if executor is not None and not hasattr(self._executor, "submit"):
            raise NortaError(
                f"executor={executor!r} must be a concurrent.futures.Executor or a Dask client."
            )
        self._function, self._names, self._vectorized, self._scalar = (
            function,
            names,
            vectorized,
            scalar,
        )
        self._batch_size = None if batch_size is None else check_count("batch_size", batch_size)
        self._inputs: list[Array] = []
        self._outputs: list[Array] = []
        self.calls = 0
        self.bar = progress("Evaluating the model", unit="call")

    def __enter__(self) -> "Evaluator":
        return self

    def __exit__(self, *_: object) -> None:
        self.bar.close()

    def __call__(self, x: Array) -> Array:
        n, d = x.shape
        size = self._batch_size or int(np.clip(-(-n // 32), 4 if self._vectorized else 1, 2**16))
        pieces = _pieces(n, size, d)
        if not self.calls and len({piece.stop - piece.start for piece in pieces}) == 1:
            # Batches of two sizes expose a function whose output has a fixed shape.
            first = pieces[0].stop
            pieces[:1] = _pieces(first, max(first - 2, 1), d)
        offset, kept, failure = self.calls, len(self._outputs), None
        self.calls += n
        outcomes = self._outcomes(x, pieces, lambda: failure is not None)
        with closing(outcomes):  # type: ignore[type-var]
            for piece, outcome in outcomes:
                self.bar.update(piece.stop - piece.start)
                row, fault = self._keep(x[piece], outcome)
                if fault and failure is None:
                    failure = piece, row, fault, outcome.cause
        if failure is None:
            y = np.vstack(self._outputs[kept:])
            if not offset and y.shape == x.shape and d > 1 and self._vectorized:
                self._check_rows_apart(x[:1], y)
            return y
        piece, row, fault, cause = failure
        index = piece.start + (row or 0)
        values = ", ".join(
            f"{name} = {value:.10g}" for name, value in zip(self._names[:12], x[index])
        ) + ", ..." * (d > 12)
        where = (
            f"In the batch that starts at input row {offset + index}"
            if row is None
            else f"At input row {offset + index}"
        )
        inputs, outputs = np.vstack([np.empty((0, d)), *self._inputs]), _stacked(self._outputs)
        message = (
            f"{where} ({values}), the function {fault} "
            f"This error's inputs and outputs hold the {len(inputs):,} good evaluations."
        )
        raise ModelError(
            message, offset + index, x[index].copy(), inputs, squeezed(outputs)
        ) from cause

    def _check_rows_apart(self, first: Array, y: Array) -> None:
        """A function of one point, such as x / x.sum(), returns the right shape for a batch. One more call tells."""
        if isinstance(self._function, _OpenTURNSFunction):
            return
        ((_, again),) = self._outcomes(first, [slice(0, 1)], lambda: False)
        if (
            again.outputs.shape != first.shape
            or (np.abs(again.outputs - y[0]) > 1e-4 * np.abs(y).max(axis=0)).any()
        ):
            warn(
                "The function gives the first point another result alone than in a batch. "
                "Unless it is random, it mixes "
                f"the rows, and this result is wrong. {_ONE_AT_A_TIME}"
            )

    def _outcomes(
        self, x: Array, pieces: list[slice], stop: Callable[[], bool]
    ) -> Iterator[tuple[slice, _Outcome]]:
        """The batches in order. After a failure, only those that had already started."""
        if self._executor is None:
            yield from (
                (piece, _run(self._function, x[piece], self._vectorized))
                for piece in pieces
                if not stop()
            )
            return
        futures = [
            self._executor.submit(_run, self._function, x[piece], self._vectorized)
            for piece in pieces
        ]
        try:
            for piece, future in zip(pieces, futures):
                for other in futures if stop() else ():
                    other.cancel()
                if future.cancelled():
                    continue
                try:
                    outcome = future.result()
                except Exception as error:
                    fault = (
                        f"could not run on the executor ({type(error).__name__}: {error}). "
                        "For processes, it must pickle."
                    )
                    outcome = _Outcome(np.empty((0, 1)), fault, error, located=False)
                yield piece, outcome
        finally:
            for future in futures:
                future.cancel()

    def _keep(self, x: Array, outcome: _Outcome) -> tuple[int | None, str]:
        """Store a batch's good rows. Returns the first fault and its row, if there is one."""
        y = outcome.outputs
        width = 1 if self._scalar else self._outputs[0].shape[1] if self._outputs else y.shape[1]
        if len(y) and y.shape[1] != width:
            return (
                None,
                f"returned {y.shape[1]} outputs for each point, where {width} was expected. {_ONE_AT_A_TIME}",
            )
        good = np.isfinite(y).all(axis=1)
        if good.any():
            self._inputs.append(x[: len(y)] if good.all() else x[: len(y)][good])
            self._outputs.append(y[good])
        if not good.all():
            row = int(np.argmin(good))
            return row, f"returned {'NaN' if np.isnan(y[row]).any() else 'an infinite value'}."
        return len(y) if outcome.located else None, outcome.fault


def squeezed(values: Array) -> Any:
    """Drop the last axis, that of the outputs, if there is only one. A lone number becomes a float."""
    if values.shape[-1] > 1:
        return values
    return float(values[0]) if values.ndim == 1 else values[..., 0]
