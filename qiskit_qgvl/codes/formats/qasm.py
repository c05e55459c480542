"""Encoders in OpenQASM 2 and 3, with their sizes checked before Qiskit builds anything."""

import contextlib
import io
import re

from qiskit import QuantumCircuit, qasm2
from qiskit.circuit.library import get_standard_gate_name_mapping

from qiskit_qgvl.codes.formats.lines import MAX_ROWS, MAX_TEXT_BYTES, require_rows
from qiskit_qgvl.codes.gates import MAX_OPERATIONS, require_operations
from qiskit_qgvl.support.reading import require_size
from qiskit_qgvl.support.resources import TooLargeError, require_stabilizer_qubits

_MAX_BITS = 1000
_MAX_POWER_QUBITS = 8
"""Qiskit builds each declared bit, and the whole matrix of a gate under ``pow``."""

_COMMENTS = re.compile(r"//[^\n]*|/\*.*?(?:\*/|\Z)|^[ \t]*#(?!pragma)[^\n]*", re.S | re.M)
_STATEMENT = re.compile(
    r"^[ \t]*(?:OPENQASM\b|include[ \t]*\"|qreg\b[^;\n]{0,99};"
    r"|qubit\b[^;,\n]{0,99}\w[ \t]*;[ \t]*$)",
    re.I | re.M,
)
_VERSION = re.compile(r"\s*OPENQASM\s+(\d)[\d.]*\s*;")
_REGISTER = re.compile(r"\b(?:(qubit|bit)\s*(?:\[([^\]]*))?|([qc]reg)\s+\w+\s*(?:\[([^\]]*))?)")


def _uncommented(text: str) -> str:
    return _COMMENTS.sub(lambda comment: " " + "\n" * comment[0].count("\n"), text)


def is_qasm(text: str) -> bool:
    """Return whether ``text`` is an OpenQASM program."""
    code = _uncommented(text)
    found = _STATEMENT.search(code)
    return found is not None and (found[0].strip()[0] in "Oo" or code.count(";\n") > 1)


def _count(what: str, size: str | None) -> int:
    if size is not None and not re.fullmatch(r"\s*\d{1,30}\s*", size):
        raise ValueError(f"the size of a {what} must be a plain number, got {size!r:.40}")
    return int(size or 1)


def _check_sizes(code: str) -> set[str]:
    """Refuse registers and gate definitions past the limits, and return the defined names."""
    qubits = bits = 0
    for found in _REGISTER.finditer(code):
        kind = found[1] or found[3]
        if found[1] and re.match(r"\w", code[found.end(1) : found.end(1) + 1]):
            continue
        count = _count(kind, found[2] or found[4])
        qubits, bits = (qubits + count, bits) if kind[0] == "q" else (qubits, bits + count)
    require_stabilizer_qubits(qubits, "the encoder")
    for index in re.findall(r"\$(\d+)", code):
        require_stabilizer_qubits(_count("qubit", index) + 1, "the encoder")
    for size in re.findall(r"ctrl\s*\(([^)]*)", code):
        require_stabilizer_qubits(_count("control", size), "a control of the encoder")
    if bits > _MAX_BITS:
        raise TooLargeError(f"the encoder has {bits} classical bits, and the limit is {_MAX_BITS}")
    sizes: dict[str, int] = {}
    powers = re.search(r"\bpow\b", code)
    for name, head, body in re.findall(r"\bgate\s+(\w++)([^{]{0,2000})\{([^{}]*)\}", code):
        if powers and head.rpartition(")")[2].count(",") >= _MAX_POWER_QUBITS:
            raise TooLargeError(
                f"pow builds a gate's whole matrix, so with it the limit on a gate is "
                f"{_MAX_POWER_QUBITS} qubits, and {name:.40} has more"
            )
        sizes[name] = body.count(";") + sum(sizes.get(word, 0) for word in re.findall(r"\w+", body))
        if sizes[name] > MAX_OPERATIONS:
            raise TooLargeError(
                f"the gate {name:.40} has more than the limit of {MAX_OPERATIONS:,} operations"
            )
    return set(sizes)


def qubit_names(text: str) -> list[tuple[str, str]]:
    """Return the register and the index of each qubit of a program that has been loaded."""
    declared = r"\bq(?:reg|ubit)\b\s*(?:\[\s*(\d+)\s*\])?\s*(\w+)\s*(?:\[\s*(\d+))?"
    sizes = re.findall(declared, _uncommented(text))
    return [(name, str(i)) for new, name, old in sizes for i in range(int(new or old or 1))]


def _load_3(code: str) -> QuantumCircuit:
    import qiskit_qasm3_import

    # The parser prints its complaints instead of putting them in the exception.
    with contextlib.redirect_stderr(io.StringIO()) as complaints:
        try:
            return qiskit_qasm3_import.parse(code)
        except Exception as error:
            cause = error.__cause__.args[0] if error.__cause__ and error.__cause__.args else None
            token = getattr(cause, "offendingToken", None)
            place = token and f"line {token.line}: unexpected {token.text!r:.40}"
            raise ValueError(place or complaints.getvalue().strip() or str(error)) from None


def load_qasm(text: str) -> tuple[QuantumCircuit, int]:
    """Return the circuit and its OpenQASM version. No other file is ever included."""
    code = _uncommented(text)
    header = _VERSION.match(code)
    version = int(header[1]) if header else 3 if re.search(r"\bqubit\b|stdgates", code) else 2
    if version == 3:  # Its parser is slow, so it has the limits of a text.
        require_size(len(code), MAX_TEXT_BYTES)
        require_rows(code.rstrip().count("\n") + 1, "lines")
    require_operations(code.count(";") - MAX_ROWS)  # Some statements are declarations.
    defined = _check_sizes(code)
    if not re.search(r"\binclude\b", code) and defined.isdisjoint(get_standard_gate_name_mapping()):
        library, end = "stdgates" if version == 3 else "qelib1", header.end() if header else 0
        code = f'{code[:end]} include "{library}.inc";{code[end:]}'
    # Qiskit expands u0(count) into that many gates.
    unwanted = defined | {"u0"}
    legacy = [gate for gate in qasm2.LEGACY_CUSTOM_INSTRUCTIONS if gate.name not in unwanted]
    try:
        if version == 3:
            return _load_3(code), 3
        return qasm2.loads(code, include_path=(), custom_instructions=legacy), 2
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in Qiskit's Rust code is no Exception.
        cause = re.sub(r"^(?:<input>:|L)?(\d+)[,:]C?\d+:", r"line \1:", str(error).strip("\"'"))
        raise ValueError(f"it is not valid OpenQASM {version}: {cause:.300}") from None
