"""Messages on standard error, and warnings that point at the user's own line."""

import sys
import warnings

_NOT_THE_USER = ("qiskit_qgvl.", "contextlib")


def say(text: str) -> None:
    """Write a message to standard error, as plain text."""
    print(text, file=sys.stderr, flush=True)


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Give a warning from the nearest caller outside this package and its context managers."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(_NOT_THE_USER):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
