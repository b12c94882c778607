"""Makes Ctrl-C and termination arrive as one clean ``KeyboardInterrupt``."""

import _thread
import atexit
import signal
import sys
import threading
from types import FrameType, TracebackType

#: An interruption that has to wait is tried again after this many seconds.
_RETRY_DELAY = 0.02


class Interrupts:
    """A context in which no interruption is lost or turned into another error.

    Python raises ``KeyboardInterrupt`` wherever it happens to be. A library that is loading may
    then raise an ``ImportError`` instead, or carry on without one of its parts. And a finaliser
    can only print it. So it waits for an import to end, and is repeated if a finaliser got it.
    """

    def __init__(self) -> None:
        self._retry: threading.Timer | None = None

    def __enter__(self) -> None:
        self._caller = sys._getframe(1)
        self._unraisable_hook = sys.unraisablehook
        sys.unraisablehook = self._on_unraisable
        # Termination unwinds as Ctrl-C does, so that a partial file is removed. A job in the
        # background starts with Ctrl-C ignored, and stays so.
        self._handlers = {
            number: signal.signal(number, self._on_signal)
            for number in (signal.SIGINT, signal.SIGTERM)
            if signal.getsignal(number) != signal.SIG_IGN
        }

    def __exit__(
        self, kind: type[BaseException] | None, error: object, traceback: TracebackType | None
    ) -> None:
        is_waiting = self._retry is not None
        if self._retry is not None:
            self._retry.cancel()
        sys.unraisablehook = self._unraisable_hook
        for number, handler in self._handlers.items():
            signal.signal(number, handler)
        # While Python shuts down there is nothing left to save, so Ctrl-C may end it at once.
        atexit.register(signal.signal, signal.SIGINT, signal.SIG_DFL)
        if is_waiting and kind is None:
            raise KeyboardInterrupt

    def _on_signal(self, number: int, frame: FrameType | None) -> None:
        if self._retry is not None:
            self._retry.cancel()
            self._retry = None
        if not self._is_importing(frame):
            raise KeyboardInterrupt
        self._try_again(number)

    def _on_unraisable(self, unraisable: "sys.UnraisableHookArgs") -> None:
        if issubclass(unraisable.exc_type, KeyboardInterrupt):
            self._try_again(next(iter(self._handlers)))
        else:
            self._unraisable_hook(unraisable)

    def _try_again(self, number: int) -> None:
        self._retry = threading.Timer(_RETRY_DELAY, _thread.interrupt_main, [number])
        self._retry.daemon = True
        self._retry.start()

    def _is_importing(self, frame: FrameType | None) -> bool:
        while frame is not None and frame is not self._caller:
            if frame.f_code.co_filename.startswith("<frozen importlib._bootstrap"):
                return True
            frame = frame.f_back
        return False
