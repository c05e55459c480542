"""Backends by name: Aer, IBM's snapshots, calibration files, and a saved account's devices."""

import contextlib
import os
import re
import warnings
from collections.abc import Iterator
from typing import Any

from qiskit.providers import BackendV2

from qiskit_qgvl.devices.calibration import from_properties
from qiskit_qgvl.devices.calibration_table import from_table
from qiskit_qgvl.support import checks, reading
from qiskit_qgvl.support.files import StrPath
from qiskit_qgvl.support.printing import one_line

MOCK = "mock_"
"""How the name starts of a device in IBM's service that only returns random data."""

_HOW_TO_SAVE = (
    "Create an API key on the IBM Quantum Platform and save it once, in Python: "
    "from qiskit_ibm_runtime import QiskitRuntimeService; "
    "QiskitRuntimeService.save_account(token='YOUR_API_KEY', set_as_default=True). "
    "Without an account, use a snapshot such as fake_boston."
)


def _tidy(name: str) -> str:
    return name.strip().lower().replace("-", "_")


def _is_path(name: str) -> bool:
    """Return whether a name is a file's. No backend has a dot or a slash in its name."""
    if any(mark in name for mark in "./\\~"):
        return True
    return os.path.isfile(name) and not _tidy(name).startswith(("aer", "fake"))


def is_snapshot(name: str) -> bool:
    """Return whether a name is that of one of IBM's fake backends."""
    return _tidy(name).startswith("fake") and not _is_path(name)


def is_local(name: str) -> bool:
    """Return whether ``get_backend(name)`` is a simulator, which needs no account."""
    return _is_path(name) or _tidy(name).startswith(("aer", "fake"))


@contextlib.contextmanager
def ibm_errors(action: str) -> Iterator[None]:
    """Report a failure of IBM's client or service as an ``OSError`` that names ``action``."""
    try:
        yield
    except Exception as error:  # The client lets its HTTP and cloud libraries' errors through.
        cause = getattr(error, "message", None) or str(error)
        raise OSError(f"could not {action}: {cause}") from error


def open_account() -> Any:
    """Return the ``QiskitRuntimeService`` of the user's saved account."""
    import qiskit_ibm_runtime
    from qiskit_ibm_runtime.accounts import AccountNotFoundError

    action = "open the saved IBM Quantum account"
    with ibm_errors(action), contextlib.suppress(AccountNotFoundError):
        return qiskit_ibm_runtime.QiskitRuntimeService()
    raise ValueError(
        f"a real device needs an IBM Quantum account, and none is saved. {_HOW_TO_SAVE}"
    )


def _snapshot(name: str) -> BackendV2:
    from qiskit_ibm_runtime import fake_provider

    classes = {
        str(vars(kind)["backend_name"]): kind
        for kind in vars(fake_provider).values()
        if isinstance(kind, type) and vars(kind).get("backend_name")
    }
    chosen = classes[checks.choice("the snapshot", name, sorted(classes))]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        return chosen()


def _from_file(path: StrPath) -> BackendV2:
    with reading.naming(path):
        text = reading.decode(reading.read_bytes(path))
        is_json = re.search(r"(?m)^[ \t]*[{[]", text)
        found = from_properties(reading.load_json(text)) if is_json else from_table(text)
        name = one_line(os.path.basename(path))
        # Results go by this name, which must not pass for that of a device in IBM's service.
        return found.backend(name if "." in name and not name.startswith(MOCK) else f"./{name}")


def get_backend(name: StrPath) -> BackendV2:
    """Return a backend by its name, or from a file of its calibration.

    A file is the CSV table that IBM's platform exports, or the JSON of
    ``backend.properties().to_dict()``. It is simulated as a snapshot is, and a name with a dot or a
    slash is always a file. A table has no ZZ. Its reset is taken to last a readout and an X, and
    one-qubit gates take 32 ns if it does not state their length.

    Args:
        name: ``"aer"``, a snapshot such as ``"fake_boston"``, a path, or a real device such as
            ``"ibm_boston"``. Only a real device opens the saved IBM Quantum account.

    Returns:
        An ``AerSimulator``, a fake backend, the backend of a file, or an ``IBMBackend``.

    Raises:
        TypeError: If ``name`` is no string or path.
        ValueError: If it names no such backend, a file that is no calibration, or a real device
            while no account is saved.
        OSError: If the file cannot be read, IBM's service cannot be reached, or the account has no
            such device.

    Example:
        >>> get_backend("fake_manila").num_qubits
        5
    """
    if isinstance(name, os.PathLike):
        return _from_file(name)
    if not isinstance(name, str):
        raise TypeError(f"the backend's name must be a string, got {name!r}")
    tidy = _tidy(name)
    if _is_path(name):
        if tidy.startswith("ibm") and tidy.isidentifier():
            raise ValueError(
                f"{name!r} is both a file here and the name of a real device. For the file, write "
                f"./{name}; for the device, rename the file."
            )
        return _from_file(name)
    if tidy in ("aer", "aer_simulator"):
        from qiskit_aer import AerSimulator

        return AerSimulator()
    if tidy.startswith("fake"):
        return _snapshot(tidy)
    if is_local(name) or "_" not in tidy:
        raise ValueError(
            "the backend must be aer, a snapshot such as fake_boston, or a device in your IBM "
            f"Quantum account such as ibm_boston, or a calibration file; got {name!r}"
        )
    service = open_account()
    with ibm_errors(f"find the device {name!r} in the IBM Quantum account"):
        return service.backend(tidy)
