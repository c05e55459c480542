"""One circuit as a file that needs only Qiskit, or as a drawing."""

import io
import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from qiskit import QuantumCircuit, qasm2, qasm3, qpy
from qiskit.circuit import CircuitInstruction, ClassicalRegister, IfElseOp
from qiskit.circuit.library import U3Gate

from qiskit_qgvl.codes.formats.qasm import load_qasm
from qiskit_qgvl.devices.branches import condition_of
from qiskit_qgvl.devices.instructions import on_wires, put
from qiskit_qgvl.devices.unitaries import flatten
from qiskit_qgvl.support import checks
from qiskit_qgvl.support.files import StrPath, atomic_write, check_writable
from qiskit_qgvl.support.reading import decode, naming, read_bytes
from qiskit_qgvl.support.resources import TooLargeError

TEXT_FORMATS = ("qasm3", "qasm2", "text")
FORMATS = (*TEXT_FORMATS, "qpy", "png", "pdf", "svg")

_BY_ENDING = {"qasm": "qasm3", "txt": "text"}
_MOST_DRAWN = {"text": 20_000, "png": 1000, "pdf": 1000, "svg": 1000}


def format_for(path: StrPath, format: str | None) -> str:
    """Return the format that was named, or else the one that the ending of ``path`` stands for."""
    if format is not None:
        return checks.choice("format", format, FORMATS)
    ending = Path(path).suffix[1:].lower()
    if (kind := _BY_ENDING.get(ending, ending)) not in FORMATS:
        raise ValueError(f"the ending of {path} names no format; give one of {', '.join(FORMATS)}")
    return kind


def read_qasm(path: StrPath) -> QuantumCircuit:
    """Return the circuit in a file of OpenQASM 2 or 3."""
    data = read_bytes(path)
    with naming(path):
        if data.startswith(b"QISKIT"):
            raise ValueError("it is QPY. Give OpenQASM, or use Circuits.from_qiskit in Python.")
        return load_qasm(decode(data))[0]


def _gate_by_gate(item: CircuitInstruction) -> Iterator[CircuitInstruction]:
    """Yield an ``if_else`` as OpenQASM 2 has it: one test of a register for each gate."""
    branch = item.operation
    if len(branch.blocks) > 1 or not isinstance(condition_of(item)[0], ClassicalRegister):
        raise ValueError("OpenQASM 2 has no else, and no if_else on one bit. Use qasm3 or qpy.")
    (block,) = branch.blocks
    for gate, wires in on_wires(_in_u3(block)):
        qubits = [item.qubits[wire] for wire in wires]
        put(body := QuantumCircuit(qubits, block.clbits, *block.cregs), gate, range(len(wires)))
        yield CircuitInstruction(IfElseOp(branch.condition, body), qubits, item.clbits)


def _in_u3(circuit: QuantumCircuit) -> QuantumCircuit:
    """OpenQASM 2 has no delay, and of Qiskit's one-qubit gates its standard header lacks many."""
    flat = flatten(circuit, np.random.default_rng(0))
    result = flat.copy_empty_like()
    for item in flat.data:
        if item.name == "u":
            result.append(U3Gate(*item.params), item.qubits)
        elif item.name == "if_else":
            for single in _gate_by_gate(item):
                result.append(single)
        elif item.name != "delay":
            result.append(item)
    return result


def _qasm(circuit: QuantumCircuit, kind: str, facts: Mapping[str, object]) -> str:
    if kind == "qasm2":
        text = qasm2.dumps(_in_u3(circuit))
    elif "unitary" in circuit.count_ops():
        text = qasm3.dumps(flatten(circuit, np.random.default_rng(0)))
    else:
        text = qasm3.dumps(circuit)
    version, body = text.rstrip().split("\n", 1)
    comments = [f"// {key}: {json.dumps(value)}" for key, value in facts.items()]
    return "\n".join([version, *comments, body, ""])


def _picture(circuit: QuantumCircuit, kind: str, idle_wires: bool) -> bytes:
    from matplotlib import pyplot

    figure, stream = circuit.draw("mpl", idle_wires=idle_wires), io.BytesIO()
    try:
        figure.savefig(stream, format=kind, bbox_inches="tight")
    finally:
        pyplot.close(figure)
    return stream.getvalue()


@dataclass(frozen=True)
class Export:
    """A circuit for export.

    Attributes:
        circuit: What is written. With a layout, it is on physical qubits.
        facts: Its name under ``"circuit"``, and the figures that hold for it. They become comments
            in OpenQASM, and the metadata in QPY. A drawing leaves them out.
    """

    circuit: QuantumCircuit
    facts: Mapping[str, object]

    def _require_fit(self, kind: str) -> None:
        circuit, name = self.circuit, self.facts["circuit"]
        blocks = (b for item in circuit.get_instructions("if_else") for b in item.operation.blocks)
        if (size := len(circuit.data) + sum(map(len, blocks))) > _MOST_DRAWN.get(kind, np.inf):
            raise TooLargeError(
                f"the {name} has {size:,} operations, and a {kind} drawing holds at most "
                f"{_MOST_DRAWN[kind]:,}. Export it as qasm3, or allow a larger tolerance."
            )
        if kind == "qasm2" and name == "wait":
            raise ValueError("OpenQASM 2 has no delay, so it cannot hold a wait. Use qasm3 or qpy.")
        if kind == "qasm2" and circuit.layout is not None:
            raise ValueError(
                "OpenQASM 2 has no physical qubits, so it cannot hold a physical export. Use qasm3 "
                "or qpy."
            )

    def content(self, kind: str) -> bytes:
        """Return the content of its file, in one of ``FORMATS``."""
        self._require_fit(kind)
        if kind in ("qasm2", "qasm3"):
            return _qasm(self.circuit, kind, self.facts).encode()
        circuit = self.circuit.copy()
        if kind == "qpy":
            circuit.metadata = dict(self.facts)
            qpy.dump(circuit, stream := io.BytesIO())
            return stream.getvalue()
        circuit.global_phase = 0
        idle_wires = circuit.layout is None  # A device's other qubits would fill the drawing.
        if kind == "text":
            text = circuit.draw("text", fold=100, idle_wires=idle_wires)
            text.encoding = "utf-8"
            return f"{text}\n".encode()
        return _picture(circuit, kind, idle_wires)

    def write(self, path: StrPath, kind: str) -> None:
        """Write its file, and leave what was there if that fails."""
        check_writable(path)
        content = self.content(kind)
        with atomic_write(path) as file:
            file.write(content)
