"""Runs the user's function in batches, checks what it returns, and loses nothing when it fails."""

import math
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Future
from contextlib import closing
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ot_norta.errors import ModelError, NortaError, warn
from ot_norta.frameworks import FrameworkFunction, adapter_for
from ot_norta.runs.batches import (
    ONE_AT_A_TIME,
    BatchOutcome,
    cut_into_batches,
    run_batch,
    stacked,
)
from ot_norta.support.checks import check_count
from ot_norta.support.progress import progress
from ot_norta.support.types import Array, ExecutorLike, Function

#: The work is cut into about this many batches: enough to keep an executor's workers busy.
_BATCHES = 32
#: A vectorised function gets at least this many rows at once, since each call has its overhead.
_SMALLEST_BATCH = 4
#: It gets at most this many, which bounds the memory of its own temporary arrays.
_LARGEST_BATCH = 2**16
#: One point's outputs alone and in a batch may differ by this share of their size. That allows for
#: single precision and for iterative solvers.
_SAME_OUTPUT = 1e-4
#: An error message shows the values of at most this many variables.
_SHOWN_VARIABLES = 12


@dataclass(frozen=True)
class _Fault:
    """What went wrong in a batch."""

    #: Completes the sentence "The function ...".
    description: str
    #: The row at fault, within the batch. None if the batch as a whole is.
    row: int | None
    cause: BaseException | None = None


class _FrameworkCall:
    """A framework's function on the model's columns. Inputs with the model's names go by name."""

    def __init__(self, function: FrameworkFunction, names: Sequence[str]) -> None:
        inputs = function.input_names
        if len(inputs) != len(names):
            raise NortaError(
                f"The function takes {len(inputs)} inputs, but the model has {len(names)} "
                "variables. Give it one input for each."
            )
        self._on_rows = function.on_rows
        self._columns = list(range(len(names)))
        if sorted(inputs) == sorted(names):
            self._columns = [names.index(name) for name in inputs]

    def __call__(self, x: Array) -> Array:
        return self._on_rows(x[:, self._columns])


class Evaluator:
    """A callable from (n, d) points to (n, m) outputs. The batches do not depend on the executor.

    With `scalar`, m must be 1. Use it in a ``with`` block, which closes its progress bar.
    """

    def __init__(
        self,
        function: Function,
        names: Sequence[str],
        vectorized: bool,
        executor: ExecutorLike | None,
        batch_size: int | None,
        *,
        scalar: bool = False,
    ) -> None:
        self._function = _callable_on_columns(function, names)
        self._vectorized = vectorized or isinstance(self._function, _FrameworkCall)
        self._executor = _checked_executor(executor)
        self._batch_size = None if batch_size is None else check_count("batch_size", batch_size)
        self._names = names
        self._scalar = scalar
        #: The good evaluations so far, batch by batch.
        self._inputs: list[Array] = []
        self._outputs: list[Array] = []
        #: The number of points asked for so far.
        self.calls = 0
        self.bar = progress("Evaluating the model", unit="call")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.bar.close()

    def __call__(self, x: Array) -> Array:
        batches = self._batches(*x.shape)
        earlier_calls = self.calls
        earlier_batches = len(self._outputs)
        self.calls += len(x)

        failures: list[tuple[slice, _Fault]] = []
        with closing(self._outcomes(x, batches, stop=lambda: bool(failures))) as outcomes:
            for batch, outcome in outcomes:
                self.bar.update(batch.stop - batch.start)
                fault = self._keep(x[batch], outcome)
                if fault is not None:
                    failures.append((batch, fault))
        if failures:
            batch, fault = failures[0]
            row = batch.start + (fault.row or 0)
            raise self._error(fault, earlier_calls + row, x[row]) from fault.cause

        y = np.vstack(self._outputs[earlier_batches:])
        if not earlier_calls and self._may_mix_rows(x, y):
            self._check_rows_apart(x[:1], y)
        return y

    def _batches(self, n: int, d: int) -> list[slice]:
        smallest = _SMALLEST_BATCH if self._vectorized else 1
        size = self._batch_size or min(max(math.ceil(n / _BATCHES), smallest), _LARGEST_BATCH)
        batches = cut_into_batches(n, size, d)
        sizes = {batch.stop - batch.start for batch in batches}
        if not self.calls and len(sizes) == 1:
            # Batches of two sizes expose a function whose output has a fixed shape.
            first_size = batches[0].stop
            batches[:1] = cut_into_batches(first_size, max(first_size - 2, 1), d)
        return batches

    def _outcomes(
        self, x: Array, batches: list[slice], stop: Callable[[], bool]
    ) -> Generator[tuple[slice, BatchOutcome], None, None]:
        """The batches in order. Once `stop` is true, only those that had already started."""
        if self._executor is None:
            for batch in batches:
                if not stop():
                    yield batch, run_batch(self._function, x[batch], self._vectorized)
            return
        futures = [
            self._executor.submit(run_batch, self._function, x[batch], self._vectorized)
            for batch in batches
        ]
        try:
            for batch, future in zip(batches, futures):
                if stop():
                    _cancel(futures)
                if not future.cancelled():
                    yield batch, _outcome_of(future)
        finally:
            _cancel(futures)

    def _keep(self, x: Array, outcome: BatchOutcome) -> _Fault | None:
        """Store a batch's good rows, and return its first fault if it has one."""
        y = outcome.outputs
        width = self._expected_width() or y.shape[1]
        if len(y) and y.shape[1] != width:
            description = (
                f"returned {y.shape[1]} outputs for each point, where {width} was expected."
            )
            return _Fault(f"{description} {ONE_AT_A_TIME}", None, outcome.cause)
        evaluated = x[: len(y)]
        finite = np.isfinite(y).all(axis=1)
        if finite.any():
            self._inputs.append(evaluated if finite.all() else evaluated[finite])
            self._outputs.append(y[finite])
        if not finite.all():
            row = int(np.argmin(finite))
            value = "NaN" if np.isnan(y[row]).any() else "an infinite value"
            return _Fault(f"returned {value}.", row, outcome.cause)
        if outcome.fault:
            return _Fault(outcome.fault, len(y) if outcome.located else None, outcome.cause)
        return None

    def _expected_width(self) -> int | None:
        if self._scalar:
            return 1
        return self._outputs[0].shape[1] if self._outputs else None

    def _error(self, fault: _Fault, row: int, point: Array) -> ModelError:
        where = f"At input row {row}"
        if fault.row is None:
            where = f"In the batch that starts at input row {row}"
        inputs = np.vstack([np.empty((0, len(point))), *self._inputs])
        message = (
            f"{where} ({_point_text(self._names, point)}), the function {fault.description} "
            f"This error's inputs and outputs hold the {len(inputs):,} good evaluations."
        )
        return ModelError(message, row, point.copy(), inputs, squeezed(stacked(self._outputs)))

    def _may_mix_rows(self, x: Array, y: Array) -> bool:
        """A function of one point, such as x / x.sum(), returns the right shape for a batch too."""
        is_plain_python = not isinstance(self._function, _FrameworkCall)
        return is_plain_python and self._vectorized and y.shape == x.shape and x.shape[1] > 1

    def _check_rows_apart(self, first_point: Array, y: Array) -> None:
        """Run the first point alone, and warn if its outputs are not those from the batch."""
        [(_, alone)] = self._outcomes(first_point, [slice(0, 1)], stop=lambda: False)
        allowed = _SAME_OUTPUT * np.abs(y).max(axis=0)
        if alone.outputs.shape != y[:1].shape or (np.abs(alone.outputs - y[0]) > allowed).any():
            warn(
                "The function gives the first point another result alone than in a batch. Unless "
                f"it is random, it mixes the rows, and this result is wrong. {ONE_AT_A_TIME}"
            )


def squeezed(values: Array) -> Any:
    """Drop the last axis, that of the outputs, if there is only one. A lone number is a float."""
    if values.shape[-1] > 1:
        return values
    return float(values[0]) if values.ndim == 1 else values[..., 0]


def _callable_on_columns(function: Function, names: Sequence[str]) -> Function:
    if not callable(function):
        raise NortaError(
            f"The function is a {type(function).__name__}. Pass a callable or an ot.Function."
        )
    adapter = adapter_for(function)
    native = None if adapter is None else adapter.read_function(function)
    return function if native is None else _FrameworkCall(native, names)


def _checked_executor(executor: ExecutorLike | None) -> Any:
    """An object with ``submit``, or None. A Dask client is asked for its standard executor."""
    if executor is None:
        return None
    if hasattr(executor, "get_executor"):
        return executor.get_executor()
    if not hasattr(executor, "submit"):
        raise NortaError(
            f"executor={executor!r} must be a concurrent.futures.Executor or a Dask client."
        )
    return executor


def _outcome_of(future: Future[BatchOutcome]) -> BatchOutcome:
    """`run_batch` catches the function's errors, so any that arrives here is the executor's."""
    try:
        return future.result()
    except Exception as error:
        fault = (
            f"could not run on the executor ({type(error).__name__}: {error}). "
            "For processes, it must pickle."
        )
        return BatchOutcome(stacked([]), fault, error, located=False)


def _cancel(futures: Sequence[Future[BatchOutcome]]) -> None:
    for future in futures:
        future.cancel()


def _point_text(names: Sequence[str], point: Array) -> str:
    parts = [f"{name} = {value:.10g}" for name, value in zip(names[:_SHOWN_VARIABLES], point)]
    if len(point) > _SHOWN_VARIABLES:
        parts.append("...")
    return ", ".join(parts)
