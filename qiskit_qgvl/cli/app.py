"""The commands of ``qgvl``, and how their warnings and errors are shown."""

import importlib
import io
import sys
import warnings
from collections.abc import Sequence
from inspect import getdoc
from typing import Annotated, Any

import typer

import qiskit_qgvl
from qiskit_qgvl.cli.common import say

_COMMANDS = (
    "run",
    "train",
    "discover",
    "inspect",
    "export",
    "tailor",
    "measure",
    "cycle",
    "faults",
    "sweep",
    "plot",
    "reproduce",
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"qiskit-qgvl {qiskit_qgvl.__version__}")
        raise typer.Exit


def _overview(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Learn quantum error correction that needs no measurement, and compile it to circuits.

    Try: qgvl run --code five_qubit --noise depolarizing:0.05
    """


def application() -> typer.Typer:
    """Import the commands and gather them."""
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_overview)
    for name in _COMMANDS:
        command = importlib.import_module(f"{__package__}.{name}").command
        paragraphs = (getdoc(command) or "").split("\n\n")
        # A paragraph after \b is not wrapped, so an example can be pasted as it stands.
        text = "\n\n".join(f"\b\n{part}" if ": qgvl " in part else part for part in paragraphs)
        app.command(name, help=text, short_help=paragraphs[0])(command)
    return app


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    say(f"warning: {message}")


def _cause(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "the machine ran out of memory. Use fewer qubits."
    if isinstance(error, OSError) and error.filename is not None and error.strerror:
        return f"{error.filename}: {error.strerror}"
    return str(error)


def _write_any_character() -> None:
    """Circuit drawings and users' names must not fail in a locale that lacks their characters."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and not stream.encoding.lower().startswith("utf"):
            if stream.isatty() and stream.encoding != "ascii":
                stream.reconfigure(errors="replace")
            else:
                stream.reconfigure(encoding="utf-8", errors="surrogateescape")


def execute(app: typer.Typer, argv: Sequence[str] | None) -> int:
    """Run one command, and return its exit code.

    A warning becomes a line that starts with "warning:". Bad input becomes one that starts with
    "error:", and exit code 2. Any other exception is a fault of the package and keeps its
    traceback.
    """
    _write_any_character()
    with warnings.catch_warnings():
        warnings.filterwarnings("default", category=UserWarning)
        warnings.showwarning = _show_warning
        try:
            app(args=argv, prog_name="qgvl")
        except SystemExit as stop:
            return stop.code if isinstance(stop.code, int) else int(stop.code is not None)
        except KeyboardInterrupt:
            return 130
        except (ValueError, TypeError, OSError, MemoryError) as error:
            say(f"error: {_cause(error)}")
            return 2
    return 0
