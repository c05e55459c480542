"""One circuit as plain numbers, for the file of ``Circuits``.

``operations`` holds for each instruction the index of its name, its number of wires, and those
wires. The gates of an ``if_else`` follow it directly. The angles of all standard gates are in
``angles``, and what any other instruction needs is one entry of ``extras``, both in that order.
"""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import ClassicalRegister, Clbit, Gate, IfElseOp
from qiskit.circuit.library import UnitaryGate, get_standard_gate_name_mapping

from qiskit_qgvl.devices.branches import bits_of, each_gate, empty_branch
from qiskit_qgvl.support import checks
from qiskit_qgvl.support.resources import MAX_QUBITS, MAX_STABILIZER_QUBITS


def _branching(branch: IfElseOp, bit_of: Mapping[Clbit, int]) -> dict[str, Any]:
    for block in branch.blocks:
        if block.get_instructions("measure") or block.get_instructions("if_else"):
            raise ValueError("cannot store a branch of if_else that holds more than gates")
    tested, value = branch.condition
    return {
        "tested": bit_of[tested] if isinstance(tested, Clbit) else tested.name,
        "value": int(value),
        "lengths": [len(block.data) for block in branch.blocks],
    }


def to_record(circuit: QuantumCircuit) -> dict[str, Any]:
    """Return a circuit as JSON data and arrays. Its classical bits must be in registers."""
    bit_of = {bit: i for i, bit in enumerate(bit for own in circuit.cregs for bit in own)}
    names: dict[str, int] = {}
    rows: list[int] = []
    angles: list[float] = []
    extras: list[dict[str, Any]] = []
    for item, wires in each_gate(circuit):
        if item.is_standard_gate():
            angles += map(float, item.params)
        elif item.name == "unitary":
            extras.append({"matrix": item.operation.to_matrix(), "label": item.label})
        elif item.name == "delay":
            extras.append({"duration": item.operation.duration, "unit": item.operation.unit})
        elif item.name == "measure":
            extras.append({"bit": bit_of[item.clbits[0]]})
        elif item.name == "if_else":
            extras.append(_branching(item.operation, bit_of))
        elif item.name not in ("reset", "barrier"):
            raise ValueError(f"cannot store the non-standard instruction {item.name!r}")
        rows += [names.setdefault(item.name, len(names)), len(wires), *wires]
    return {
        "width": circuit.num_qubits,
        "registers": [[register.name, register.size] for register in circuit.cregs],
        "phase": float(circuit.global_phase),
        "names": list(names),
        "operations": np.array(rows, np.min_scalar_type(max(rows, default=0))),
        "angles": np.array(angles, float),
        "extras": extras,
    }


def _operations(record: Mapping[str, Any]) -> Iterator[tuple[str, list[int]]]:
    rows, position = record["operations"].tolist(), 0
    while position < len(rows):
        kind, count = record["names"][rows[position]], rows[position + 1]
        yield kind, rows[position + 2 : position + 2 + checks.integer("a gate's width", count)]
        position += 2 + count


def from_record(name: str, record: Mapping[str, Any]) -> QuantumCircuit:
    """Return the circuit of a record from ``to_record``, under this name."""
    most, widest = 3 * MAX_QUBITS, 2 * MAX_STABILIZER_QUBITS
    width = checks.integer("a circuit's width", record["width"], minimum=1, maximum=widest)
    phase = float(checks.finite_array("a circuit's phase", record["phase"]))
    circuit = QuantumCircuit(width, name=name, global_phase=phase)
    registers = {
        own: ClassicalRegister(checks.integer("a register's size", size, maximum=most), own)
        for own, size in record.get("registers", ())
    }
    circuit.add_register(*registers.values())
    standard, operations = get_standard_gate_name_mapping(), _operations(record)
    extras = list(record["extras"])[::-1]
    angles = checks.finite_array("the angles", record["angles"]).tolist()[::-1]

    def add(into: QuantumCircuit, kind: str, wires: list[int]) -> None:
        qubits = [circuit.qubits[wire] for wire in wires]
        if kind == "unitary":
            extra = extras.pop()
            into.append(UnitaryGate(extra["matrix"], label=extra["label"]), qubits)
        elif kind == "delay":
            extra = extras.pop()
            into.delay(extra["duration"], qubits, extra["unit"])
        elif kind in ("reset", "barrier"):
            getattr(into, kind)(qubits)
        elif kind == "measure" and registers:
            into.measure(qubits, extras.pop()["bit"])
        elif kind == "if_else" and into is circuit:
            extra = extras.pop()
            named = extra["tested"]
            tested = registers[named] if named in registers else circuit.clbits[named]
            bits = bits_of(tested)
            blocks = [empty_branch(qubits, tested) for _ in extra["lengths"]]
            for block, length in zip(blocks, extra["lengths"], strict=True):
                for inner in itertools.islice(operations, length):
                    add(block, *inner)
            into.append(IfElseOp((tested, extra["value"]), *blocks), qubits, bits)
        elif isinstance(gate := standard.get(kind), Gate):
            into.append(gate.base_class(*(angles.pop() for _ in gate.params)), qubits)
        else:
            raise ValueError(f"it holds the unknown gate {kind!r:.40}")

    for operation in operations:
        add(circuit, *operation)
    return circuit
