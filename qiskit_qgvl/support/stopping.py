"""Stopping early. A user ends long work by Ctrl-C, or by ``StopIteration`` from a callback."""

import contextlib
import signal
import threading
from collections.abc import Iterator
from typing import Protocol, Self, TypeVar

from qiskit_qgvl.support.progress import Callback, Progress, reporter
from qiskit_qgvl.support.warning import say

INTERRUPTED = "interrupted"
STOPPED = "stopped by the callback"
BY_USER = (INTERRUPTED, STOPPED)


class Watch:
    """Remembers whether the user has stopped the work, and how.

    A search that winds down by itself reports with ``watch(progress)``, which never raises
    ``StopIteration``, and looks at ``stopped``. A loop that can be left at any step runs inside
    ``with watch:``, which ends quietly on either kind of stop.

    Attributes:
        reason: ``STOPPED`` or ``INTERRUPTED``, and None while the work may go on.
    """

    def __init__(self, callback: Callback | None = None) -> None:
        self._callback = reporter(callback)
        self.reason: str | None = None

    @property
    def stopped(self) -> bool:
        """Whether the user has stopped the work."""
        return self.reason is not None

    def __call__(self, progress: Progress) -> None:
        """Pass a report on to the callback, unless the work has been stopped."""
        try:
            if not self.stopped:
                self._callback(progress)
        except StopIteration:
            self.reason = STOPPED

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> bool:
        if isinstance(error, KeyboardInterrupt | StopIteration):
            self.reason = STOPPED if isinstance(error, StopIteration) else INTERRUPTED
            return True
        return False


@contextlib.contextmanager
def unbroken(task: str) -> Iterator[None]:
    """Hold a first Ctrl-C back until the block has ended. A second one acts at once.

    ``task`` completes the sentence "Stopping as soon as ...", which the user sees at the first
    Ctrl-C. Outside the main thread, where Python delivers no signals, this does nothing.
    """
    usual, held = signal.getsignal(signal.SIGINT), []
    if threading.current_thread() is not threading.main_thread() or not callable(usual):
        yield
        return

    def hold(*_: object) -> None:
        held.append(signal.signal(signal.SIGINT, usual))
        say(f"Stopping as soon as {task}. Ctrl-C again stops at once.")

    signal.signal(signal.SIGINT, hold)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
    if held:
        signal.raise_signal(signal.SIGINT)


class _HasStopReason(Protocol):
    @property
    def stop_reason(self) -> str: ...


_Ended = TypeVar("_Ended", bound=_HasStopReason)


def uninterrupted(result: _Ended) -> _Ended:
    """Return a result, or raise the Ctrl-C that cut it short, for work that needs all of it.

    Training returns its best result so far after Ctrl-C. Work that goes on from that result would
    otherwise take it for a finished one.
    """
    if result.stop_reason == INTERRUPTED:
        raise KeyboardInterrupt
    return result
