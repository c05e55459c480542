"""Messages on standard error, and warnings that point at the user's own line."""

import contextlib
import contextvars
import sys
import warnings
from collections.abc import Iterator

from qiskit_qgvl.support.printing import printable

_NOT_THE_USER = ("qiskit_qgvl.", "contextlib")
_SILENCED = contextvars.ContextVar[tuple[type[Warning], ...]]("silenced", default=())


def say(text: str) -> None:
    """Write a message to standard error, as plain text."""
    print(printable(text), file=sys.stderr, flush=True)


@contextlib.contextmanager
def silenced(category: type[Warning]) -> Iterator[None]:
    """Drop this thread's calls of ``warn`` for one category.

    ``warnings.catch_warnings`` would drop those of every other thread too.
    """
    before = _SILENCED.set((*_SILENCED.get(), category))
    try:
        yield
    finally:
        _SILENCED.reset(before)


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Give a warning from the nearest caller outside this package and its context managers."""
    if issubclass(category, _SILENCED.get()):
        return
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(_NOT_THE_USER):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
