"""Runs batches in this thread or on an executor, and hands over each outcome as it arrives."""

import queue
import uuid
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any

from ot_norta.errors import NortaError
from ot_norta.runs.batches import BatchOutcome, Job, run_batch
from ot_norta.support.signals import ctrl_c_deferred
from ot_norta.support.types import Array, ExecutorLike

#: Takes a batch's number and its outcome, and says whether batches that have not begun should run.
Receiver = Callable[[int, BatchOutcome], bool]

#: A wait is broken this often, in seconds. On Windows, Ctrl-C cannot end one that has no limit.
_LONGEST_WAIT = 0.5


@dataclass(frozen=True)
class ExecutorFault:
    """A batch that the executor lost or refused."""

    batch: int
    cause: BaseException


def checked_executor(executor: ExecutorLike | None) -> Any:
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


def run_in_turn(job: Job, batches: Sequence[Array], receive: Receiver) -> None:
    """Run the batches one after another."""
    for number, x in enumerate(batches):
        outcome = run_batch(job, x)
        with ctrl_c_deferred():
            if not receive(number, outcome):
                return


def run_on(
    executor: Any, job: Job, batches: Sequence[Array], receive: Receiver
) -> ExecutorFault | None:
    """Send out all batches together. After a fault, those that have begun are still waited for.

    Ctrl-C waits for none, but every batch that has finished by then is handed over.
    """
    dispatch = _Dispatch(receive)
    try:
        dispatch.send(executor, job, batches)
        dispatch.wait()
    finally:
        dispatch.close()
    return min(dispatch.faults, key=lambda fault: fault.batch, default=None)


class _Dispatch:
    """The batches that are out, each by its future."""

    def __init__(self, receive: Receiver) -> None:
        self.faults: list[ExecutorFault] = []
        self._receive = receive
        self._numbers: dict[Future[BatchOutcome], int] = {}
        # ``as_completed`` would wait for ever for a future that a pool's shutdown has cancelled.
        self._finished: queue.SimpleQueue[Future[BatchOutcome]] = queue.SimpleQueue()
        self._stopping = False

    def send(self, executor: Any, job: Job, batches: Sequence[Array]) -> None:
        for number, x in enumerate(batches):
            try:
                future = executor.submit(run_batch, job, x, uuid.uuid4().hex)
            except Exception as error:  # such as a pool that has broken or been shut down
                self._fail(number, error)
                return
            self._numbers[future] = number
            future.add_done_callback(self._finished.put)
            # Sending many batches takes a while, and a store is not to wait for the end of it.
            while not self._finished.empty():
                self._take(self._finished.get())
            if self._stopping:
                return

    def wait(self) -> None:
        while self._numbers:
            try:
                future = self._finished.get(timeout=_LONGEST_WAIT)
            except queue.Empty:
                continue
            self._take(future)

    def close(self) -> None:
        self._stop()
        for future in [future for future in self._numbers if future.done()]:
            self._take(future)

    @ctrl_c_deferred()
    def _take(self, future: Future[BatchOutcome]) -> None:
        number = self._numbers.pop(future)
        if future.cancelled():
            if not self._stopping:
                self._fail(number, RuntimeError("the batch was cancelled"))
            return
        # `run_batch` catches the function's errors, so any that arrives here is the executor's.
        error = future.exception()
        if error is not None:
            self._fail(number, error)
        elif not self._receive(number, future.result()):
            self._stop()

    def _fail(self, number: int, error: BaseException) -> None:
        self.faults.append(ExecutorFault(number, error))
        self._stop()

    def _stop(self) -> None:
        if not self._stopping:
            self._stopping = True
            for future in list(self._numbers):
                future.cancel()
