"""What all commands share: options and their lists, progress, and where output goes."""

import contextlib
import json
import math
import re
import sys
import time
from collections.abc import Iterator, Mapping
from typing import Annotated, Any

import typer
from rich import progress as bars
from rich.console import Console

from qiskit_qgvl.support.printing import kept_text, printable
from qiskit_qgvl.support.progress import Callback, Progress
from qiskit_qgvl.support.warning import say as say


def option(metavar: str, text: str, *flags: str, **limits: Any) -> Any:
    """Declare an option that takes a value. Without ``flags``, its parameter names it.

    Args:
        metavar: What the help calls the value.
        text: The help.
        *flags: Its spellings, such as "--size" and "-n".
        **limits: Further arguments of ``typer.Option``, such as ``min``.
    """
    return typer.Option(*flags, metavar=metavar, help=text, **limits)


Seed = Annotated[
    int | None, option("N", "Seed for whatever is random, to repeat a run exactly.", min=0)
]
Json = Annotated[
    bool, typer.Option("--json", help="Print the result as one JSON object on standard output.")
]

_QUIET_SECONDS = 3.0
"""The time between lines of progress in a log, so that a short command writes none."""

_LONGEST_RANGE = 10_000
"""A longer range is a slip, and is refused before it is unrolled."""


def whole_numbers(option: str, text: str) -> list[int]:
    """Read a list such as ``1,2,4`` or ``1-4``."""
    found: list[int] = []
    for item in re.split(r"[,\s]+", text.strip("[]() ,")):
        match = re.fullmatch(r"(\d{1,9})(?:-(\d{1,9}))?", item)
        first, last = (int(match[1]), int(match[2] or match[1])) if match else (0, -1)
        if not 0 <= last - first < _LONGEST_RANGE:
            raise ValueError(
                f"{option} must be whole numbers such as 3, 1,2,4 or 1-4; got {text!r}"
            )
        found += range(first, last + 1)
    return found


def physical_qubits(layout: str | None, qubits: str | None) -> list[int] | None:
    """Read ``--layout``, under either of its names."""
    if qubits is None:
        return None if layout is None else whole_numbers("--layout", layout)
    if layout is not None:
        raise ValueError("--qubits is the earlier name of --layout: give only --layout")
    return whole_numbers("--qubits", qubits)


def _plain(value: Any) -> Any:
    """Return JSON data, in which a number that is not finite is null."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if isinstance(value, str | int | None) else str(value)


def emit(summary: Mapping[str, Any], text: str, as_json: bool) -> None:
    """Write a command's result to standard output.

    Args:
        summary: What ``--json`` prints. It may hold arrays and paths.
        text: What is printed otherwise.
        as_json: Whether ``--json`` was given.
    """
    print(json.dumps(_plain(summary), indent=2) if as_json else printable(text), flush=True)


def _status(report: Progress) -> str:
    count = f"{report.step}/{report.total}" if report.total else f"step {report.step}"
    if report.fidelity is None:
        return f"{report.stage}: {count}"
    return f"{report.stage}: {count}, fidelity {report.fidelity:.8f}{kept_text(report.acceptance)}"


@contextlib.contextmanager
def progress() -> Iterator[Callback]:
    """Yield a callback that shows a live line on a terminal, and else a line every few seconds.

    Both go to standard error. The live line is erased when the block ends.
    """
    if not sys.stderr.isatty():
        last = time.monotonic()

        def log(report: Progress) -> None:
            nonlocal last
            if time.monotonic() - last > _QUIET_SECONDS:
                say(_status(report))
                last = time.monotonic()

        yield log
        return
    columns = (
        bars.SpinnerColumn(),
        bars.TextColumn("{task.description}", markup=False),
        bars.TimeElapsedColumn(),
    )
    console = Console(stderr=True)
    with bars.Progress(*columns, console=console, transient=True, redirect_stdout=False) as line:
        task = line.add_task("starting", total=None)
        yield lambda report: line.update(task, description=_status(report))


def given(**options: Any) -> dict[str, Any]:
    """Return the options that the user gave: those that are not None, nor a switch left off."""
    return {name: v for name, v in options.items() if v is not None and v is not False}


def refuse(reason: str, **options: object) -> None:
    """Raise for options that were given and would be ignored.

    Args:
        reason: What follows "cannot be used", such as "with --collect".
        **options: The value of each option, by the name of its parameter.
    """
    if flags := [f"--{name}".replace("_", "-") for name in given(**options)]:
        raise ValueError(f"{' and '.join(flags)} cannot be used {reason}")
