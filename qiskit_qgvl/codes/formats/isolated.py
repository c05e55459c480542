"""QPY and MATLAB files, which are read in a process of their own.

Their libraries trust the sizes in a file, so a damaged one can exhaust memory or abort the
interpreter.
"""

import io
import json
import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from typing import Any

from qiskit import QuantumCircuit, qpy

from qiskit_qgvl.codes.formats.containers import require_matrix
from qiskit_qgvl.support.resources import TooLargeError, cap_memory

_SECONDS = 120
_MEMORY = 2**31
"""The time and the bytes that the reading process gets, so that a damaged file is refused."""

_QPY, _MATLAB = "Qiskit cannot load this QPY file", "SciPy cannot load this MATLAB file"


def _cannot(failure: str, cause: object) -> ValueError:
    text = (str(cause) or type(cause).__name__).strip("'\"").partition("\n")[0]
    return ValueError(f"{failure}: {text:.200}")


def _circuit(data: bytes) -> QuantumCircuit:
    # Old versions keep symbolic expressions as text, which SymPy would evaluate as Python.
    sys.modules["sympy"] = sys.modules["symengine"] = None  # type: ignore[assignment]
    try:
        circuits = qpy.load(io.BytesIO(data))
    except BaseException as error:
        raise _cannot(_QPY, error) from None
    if len(circuits) != 1:
        raise ValueError(f"it holds {len(circuits)} circuits, and one is needed")
    return circuits[0]


def _qpy(data: bytes, use: Callable[[QuantumCircuit], Any]) -> Any:
    circuit = _circuit(data)
    # Delays do nothing to a code, and Qiskit fails on some that it has itself written.
    for index in reversed([i for i, item in enumerate(circuit.data) if item.name == "delay"]):
        del circuit.data[index]
    return use(circuit)


def _matlab(data: bytes) -> str:
    from scipy import io as matlab

    def plain(value: Any) -> Any:
        if isinstance(value, complex):
            return str(value).strip("()")
        require_matrix(value.shape)
        return (value.toarray() if hasattr(value, "toarray") else value).tolist()

    if data.startswith(b"MATLAB 7.3"):
        raise ValueError("it is in MATLAB's format 7.3, which is HDF5. Save it with -v7.")
    try:
        variables = matlab.loadmat(io.BytesIO(data), simplify_cells=True)
        own = {name: value for name, value in variables.items() if not name.startswith("__")}
        return json.dumps(own, default=plain)
    except TooLargeError:
        raise
    except Exception as error:
        raise _cannot(_MATLAB, error) from None


def serve() -> None:
    """Run the loader that comes on standard input, and write its result or its refusal."""
    cap_memory(_MEMORY)
    load, *arguments = pickle.load(sys.stdin.buffer)
    try:
        result = load(*arguments)
    except (ValueError, TypeError) as error:
        result = error
    pickle.dump(result, sys.stdout.buffer)


def _apart(failure: str, load: Callable[..., Any], *arguments: Any) -> Any:
    """Return what ``load`` does in another process. Only our own objects are unpickled."""
    paths = os.pathsep.join(filter(None, sys.path))
    try:
        done = subprocess.run(
            [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
            input=pickle.dumps((load, *arguments)),
            capture_output=True,
            timeout=_SECONDS,
            env={**os.environ, "PYTHONPATH": paths, "OPENBLAS_NUM_THREADS": "1"},
            check=False,
        )
    except subprocess.TimeoutExpired:
        raise TooLargeError(f"reading it takes more than the limit of {_SECONDS} s") from None
    if done.returncode:
        last = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise _cannot(failure, last or "the reader crashes")
    if isinstance(result := pickle.loads(done.stdout), Exception):
        raise result
    return result


def with_qpy_circuit(data: bytes, use: Callable[[QuantumCircuit], Any]) -> Any:
    """Return what ``use``, which can be pickled, makes of the one circuit in a QPY file."""
    return _apart(_QPY, _qpy, data, use)


def qpy_circuit(data: bytes) -> QuantumCircuit:
    """Return the one circuit in a QPY file."""
    return _apart(_QPY, _circuit, data)


def matlab_data(data: bytes) -> Any:
    """Return the variables of a MATLAB file as JSON data."""
    return json.loads(_apart(_MATLAB, _matlab, data))
