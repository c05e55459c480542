"""A noise from a file: Kraus operators, one matrix, a Stim circuit, or a learned Pauli model.

The content tells the format. Only a lone matrix can be several things, and it is read without a
stated kind only if all the kinds as which it is a channel give the same one.
"""

import json
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from qiskit_qgvl.core.linalg import Array, dagger, isometry_error
from qiskit_qgvl.noise import learned, matrices
from qiskit_qgvl.noise.base import Noise
from qiskit_qgvl.noise.custom import ROUNDED, as_noise, from_kraus
from qiskit_qgvl.noise.measured import from_measured
from qiskit_qgvl.noise.measured_wait import load_measured
from qiskit_qgvl.noise.stim_circuits import from_stim
from qiskit_qgvl.support import checks, reading
from qiskit_qgvl.support.archive import is_archive
from qiskit_qgvl.support.files import StrPath
from qiskit_qgvl.support.resources import TooLargeError

FILE_KINDS = ("kraus", *matrices.MATRIX_KINDS, "stim")
"""The kinds that can be stated."""

_MAX_TEXT_ENTRIES = 2**20  # A matrix of side 1,024. NumPy's files are read far faster.
_SAME = 1e-14  # Two readings that differ by less are one channel, to rounding.


def _table(lines: list[str]) -> list[list[str]]:
    """Split rows of numbers as NumPy or a spreadsheet writes them."""
    if any(";" in line.rstrip(";") for line in lines):
        lines = [line.replace(",", ".") for line in lines]
    # A complex number may have spaces around its sign.
    lines = [re.sub(r" ?([+-]) ", r"\1", line) for line in lines]
    return [re.findall(r'[^\s,;"]+', line) for line in lines]


def _content(path: StrPath, kind: str | None) -> tuple[Any, str | None]:
    """Return an array, a learned layer or the text of a circuit, and the kind if it is known."""
    data = reading.read_bytes(path)
    if reading.holds_arrays(data):
        named: dict[str, Any] = reading.named_arrays(data)
    else:
        text = reading.decode(data)
        body = re.sub(r"(?m)^[ \t]*(?://|#).*$", "", text).strip()
        if kind == "stim" or (kind is None and body[:1].isalpha() and re.search(r"\w[(\[]", body)):
            return text, "stim"
        if (body.count(",") or len(body.split())) > _MAX_TEXT_ENTRIES:
            raise TooLargeError(
                f"it has more than the limit of {_MAX_TEXT_ENTRIES:,} numbers in text. Use .npy."
            )
        if re.match(r'"?[-+(.\d]', body):
            return reading.json_array([row for row in _table(body.split("\n")) if row]), kind
        try:
            value = reading.load_json(text)
        except json.JSONDecodeError as error:
            raise ValueError(
                f"a noise must be .npy, .npz, JSON, rows of numbers or a Stim circuit ({error})"
            ) from None
        if learned.is_encoded(value):
            if kind is not None:
                raise ValueError(f"it is a result of the noise learner, so leave out {kind!r}")
            return learned.decode_layer(value), None
        named = value if isinstance(value, dict) and len(value) == 1 else {"": value}
        named = {name: reading.json_array(item) for name, item in named.items()}
    if kind == "stim":
        raise ValueError("it holds arrays, and no Stim circuit")
    if len(named) > 1:
        return checks.finite_array("its arrays", list(named.values())), kind
    ((name, array),) = named.items()
    own = name.lower() if name.lower() in ("kraus", *matrices.MATRIX_KINDS) else None
    if own and kind and own != kind:
        raise ValueError(f"it calls its matrix {own!r}, but it is read as {kind!r}")
    return checks.finite_array("its matrix", array), kind or own


def _has_unit_trace(matrix: Array) -> bool:
    """Return whether a matrix could be a Choi or chi matrix that is normalised as a state."""
    return max(abs(np.trace(matrix) - 1), abs(matrix - dagger(matrix)).max()) <= ROUNDED


def _kind_of(array: Array) -> str:
    """Return the one kind that an array can be, or refuse it with the choices."""
    if not matrices.has_channel_shape(array) or np.array_equal(array, np.eye(len(array))):
        return "kraus"
    readings = matrices.channel_readings(array, ROUNDED)
    kinds = list(readings)
    if abs(array).max() < 2 and isometry_error(array) <= ROUNDED:
        if not kinds:
            return "kraus"
        kinds.append("kraus")
    elif not kinds:
        raise ValueError(
            "its matrix is no channel as a Kraus operator, nor as a superoperator, Choi or Pauli "
            "transfer matrix in Qiskit's convention, so it fails to preserve trace or to be "
            "completely positive. If it was measured, write measured:KIND:FILE. "
            + matrices.how_to_state(list(matrices.MATRIX_KINDS))
        )
    elif _has_unit_trace(array):
        kinds = list(dict.fromkeys([*kinds, "choi"]))
    elif all(abs(choi - readings[kinds[0]]).max() < _SAME for choi in readings.values()):
        return kinds[0]
    raise ValueError(
        f"its matrix could be of the kind {' or '.join(kinds)}, and these give different noises. "
        + matrices.how_to_state(kinds)
    )


def _channel(array: Array, kind: str) -> Any:
    """Return one matrix as the Qiskit channel of its kind."""
    matrix = array[0] if array.ndim == 3 and len(array) == 1 else array
    if not matrices.has_channel_shape(matrix):
        raise ValueError(f"a {kind} must be one matrix of side 4**n, got shape {array.shape}")
    matrices.require_few_qubits(matrix)
    if kind == "choi" and _has_unit_trace(matrix):
        side = round(len(matrix) ** 0.5)
        raise ValueError(f"a Choi matrix must have trace {side}, and this has 1. Multiply it.")
    return matrices.MATRIX_KINDS[kind](matrix)


def read_estimate(path: StrPath, kind: str | None, qubits: Iterable[int] | None) -> Noise:
    """Return ``from_measured`` of what a file holds."""
    if is_archive(path):
        return from_measured(load_measured(path), qubits=qubits)
    with reading.naming(path):
        content, kind = _content(path, kind)
        if kind == "stim":
            raise ValueError("a Stim circuit is no estimate: write stim:FILE")
        if kind in matrices.MATRIX_KINDS:
            content = _channel(content, kind)
        return from_measured(content, qubits=qubits)


def read(path: StrPath, *, kind: str | None = None) -> Noise:
    """The noise in a file. On the command line this is ``FILE`` or ``KIND:FILE``.

    Matrices may be in ``.npy``, ``.npz``, JSON or rows of numbers, and follow Qiskit's classes
    ``Kraus``, ``SuperOp``, ``Choi`` and ``PTM``. Those of one qubit act on each qubit. A Stim
    circuit may have only Pauli errors, and is for exactly its own qubits. The JSON that IBM's
    ``RuntimeEncoder`` writes of the noise learner's result, and the file of a measured noise, need
    no kind.

    Args:
        path: The file.
        kind: ``"kraus"``, ``"superop"``, ``"choi"``, ``"ptm"`` or ``"stim"``. It is needed for a
            lone matrix that is a channel in more than one way, as those of weak noises are.

    Returns:
        The noise.

    Raises:
        OSError: If the file cannot be read.
        ValueError: If it holds no channel of that kind, its kind is ambiguous, or it is too large.

    Example:
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "idle.stim")
        ...     _ = path.write_text("DEPOLARIZE1(0.03) 0 1 2")
        ...     read(path).num_qubits
        3
    """
    if kind is not None:
        checks.choice("kind", kind, FILE_KINDS)
    if kind in (None, "kraus") and is_archive(path):
        return load_measured(path)
    with reading.naming(path):
        content, kind = _content(path, kind)
        if kind == "stim":
            return from_stim(content)
        if isinstance(content, learned.LearnedLayer):
            return content.noise()
        kind = kind or _kind_of(content)
        return from_kraus(content) if kind == "kraus" else as_noise(_channel(content, kind))
