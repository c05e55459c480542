"""The ``qgvl`` command: argument parsing and printing, nothing else.

``app`` gathers the commands and turns errors into exit codes. Each command is the function
``command`` in the file of its name, whose parameters are its options and whose docstring is its
help. They share four files:

- ``options``: the options that several commands take.
- ``inputs``: the options that name a code and a noise, and reading those.
- ``common``: declaring and refusing options, progress, and writing a result as text or JSON.
- ``run_output``: submitting a job, and printing or drawing the result of an experiment.

Results go to standard output. Progress, warnings and errors go to standard error.
"""

from __future__ import annotations

import os
import signal
import threading
from collections.abc import Sequence


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line.

    Args:
        argv: The arguments after ``qgvl``. None takes those of the process.

    Returns:
        The exit code: 0 on success, 1 if a task of a sweep or an experiment of the paper failed,
        2 for bad input, and 130 after Ctrl-C.

    Example:
        >>> main(["--version"])
        qiskit-qgvl ...
        0
    """
    # A library that is interrupted as it loads may raise any error, or none. Nothing has been
    # written by then, so the command just ends.
    usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    exit_at_once = usual and argv is None and threading.current_thread() is threading.main_thread()
    if exit_at_once:
        signal.signal(signal.SIGINT, lambda *_: os._exit(130))
    try:
        from qiskit_qgvl.cli.app import application, execute

        app = application()
    finally:
        if exit_at_once:
            signal.signal(signal.SIGINT, signal.default_int_handler)
    return execute(app, argv)
