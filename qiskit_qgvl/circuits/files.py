"""One circuit as a file that needs only Qiskit, or as a drawing."""

import io
import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from qiskit import QuantumCircuit, qasm2, qasm3, qpy
from qiskit.circuit import CircuitInstruction, ClassicalRegister, IfElseOp
from qiskit.circuit.library import U3Gate

from qiskit_qgvl.devices.branches import condition_of
from qiskit_qgvl.devices.instructions import on_wires, put
from qiskit_qgvl.devices.unitaries import flatten
from qiskit_qgvl.support import checks
from qiskit_qgvl.support.files import StrPath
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


def _qasm(circuit: QuantumCircuit, kind: str, facts: dict[str, object]) -> str:
    if kind == "qasm2":
        text = qasm2.dumps(_in_u3(circuit))
    elif "unitary" in circuit.count_ops():
        text = qasm3.dumps(flatten(circuit, np.random.default_rng(0)))
    else:
        text = qasm3.dumps(circuit)
    version, body = text.rstrip().split("\n", 1)
    comments = [f"// {key}: {json.dumps(value)}" for key, value in facts.items()]
    return "\n".join([version, *comments, body, ""])


def _picture(circuit: QuantumCircuit, kind: str) -> bytes:
    from matplotlib import pyplot

    figure, stream = circuit.draw("mpl", idle_wires=True), io.BytesIO()
    try:
        figure.savefig(stream, format=kind, bbox_inches="tight")
    finally:
        pyplot.close(figure)
    return stream.getvalue()


def render(circuit: QuantumCircuit, kind: str, facts: dict[str, object]) -> bytes:
    """Return the content of a file of one circuit, in one of ``FORMATS``.

    ``facts`` are the figures that hold for the circuit. They become comments in OpenQASM, and the
    metadata in QPY. A drawing leaves them out.
    """
    name = facts["circuit"]
    blocks = (b for item in circuit.get_instructions("if_else") for b in item.operation.blocks)
    if (size := len(circuit.data) + sum(map(len, blocks))) > _MOST_DRAWN.get(kind, np.inf):
        raise TooLargeError(
            f"the {name} has {size:,} operations, and a {kind} drawing holds at most "
            f"{_MOST_DRAWN[kind]:,}. Export it as qasm3, or allow a larger tolerance."
        )
    if (name, kind) == ("wait", "qasm2"):
        raise ValueError("OpenQASM 2 has no delay, so it cannot hold a wait. Use qasm3 or qpy.")
    if kind in ("qasm2", "qasm3"):
        return _qasm(circuit, kind, facts).encode()
    if kind == "qpy":
        labelled, stream = circuit.copy(), io.BytesIO()
        labelled.metadata = facts
        qpy.dump(labelled, stream)
        return stream.getvalue()
    drawn = circuit.copy()
    drawn.global_phase = 0
    if kind == "text":
        text = drawn.draw("text", fold=100, idle_wires=True)
        text.encoding = "utf-8"
        return f"{text}\n".encode()
    return _picture(drawn, kind)
