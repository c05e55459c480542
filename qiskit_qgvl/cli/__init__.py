"""The ``qgvl`` command: argument parsing and printing, nothing else."""

import importlib
import importlib.util
import warnings
from collections.abc import Sequence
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


def _application() -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_overview)
    for name in _COMMANDS:
        if importlib.util.find_spec(f"{__name__}.{name}"):
            command = importlib.import_module(f"{__name__}.{name}").command
            app.command(name, short_help=(command.__doc__ or "").split("\n\n")[0])(command)
    return app


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    say(f"warning: {message}")


def _cause(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "the machine ran out of memory. Use fewer qubits."
    if isinstance(error, OSError) and error.filename is not None and error.strerror:
        return f"{error.filename}: {error.strerror}"
    return str(error)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit code: 2 for bad input, 130 after Ctrl-C."""
    with warnings.catch_warnings():
        warnings.filterwarnings("default", category=UserWarning)
        warnings.showwarning = _show_warning
        try:
            _application()(args=argv, prog_name="qgvl")
        except SystemExit as stop:
            return stop.code if isinstance(stop.code, int) else int(stop.code is not None)
        except KeyboardInterrupt:
            return 130
        except (ValueError, TypeError, OSError, MemoryError) as error:
            say(f"error: {_cause(error)}")
            return 2
    return 0
