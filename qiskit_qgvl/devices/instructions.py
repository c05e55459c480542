"""Noise as an instruction, so that a noisy circuit is a ``QuantumCircuit`` too."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Gate, Instruction
from qiskit.circuit.library import UnitaryGate

from qiskit_qgvl.core.channels import Channel
from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.core.wires import Wires

NOISE = "qgvl_noise"
"""The name of every ``NoiseInstruction``."""
HOLD = "qgvl_hold"
"""The name of every ``Hold``."""
PERFECT = "perfect"
"""The label of a gate that is meant to have no error, such as an experiment's preparation."""
PASSIVE = ("barrier", "delay")
"""The instructions that do nothing to their qubits."""


class NoiseInstruction(Instruction):
    """A channel on some qubits, or with ``bits`` on classical bits. It takes no time.

    Wire ``i`` of the channel is the instruction's qubit ``i``. The chain applies it as it is, and
    the backends turn it into Aer's errors.
    """

    def __init__(self, channel: Channel, width: int, *, bits: bool = False) -> None:
        super().__init__(NOISE, 0 if bits else width, width if bits else 0, [])
        self.channel = channel


class Hold(Gate):
    """An identity gate of so many ticks, during which a qubit has its ZZ but does not relax."""

    def __init__(self, ticks: int) -> None:
        super().__init__(HOLD, 1, [])
        self.ticks = ticks


def kind_of(name: str) -> str:
    """Return an instruction's name, without the suffix of ``measure_2`` and ``reset_2``."""
    kind = name.partition("_")[0]
    return kind if kind in ("measure", "reset") else name


def perfect(matrix: Array) -> UnitaryGate:
    """Return a gate that takes no time, and whose label hides it from every noise model."""
    # A copy, since Aer runs a strided or a read-only array as another matrix.
    return UnitaryGate(np.array(matrix, complex, order="C"), label=PERFECT, check_input=False)


def on_wires(
    circuit: QuantumCircuit, items: Iterable[CircuitInstruction] | None = None
) -> Iterator[tuple[CircuitInstruction, Wires]]:
    """Yield each instruction of a circuit, or each of ``items``, with the numbers of its qubits."""
    wire_of = {qubit: wire for wire, qubit in enumerate(circuit.qubits)}
    items = circuit.data if items is None else items
    return ((item, tuple(wire_of[qubit] for qubit in item.qubits)) for item in items)


def put(
    circuit: QuantumCircuit, item: CircuitInstruction | Instruction, wires: Sequence[int]
) -> None:
    """Append an instruction on these wires, without the checks that make ``append`` slow.

    A ``CircuitInstruction`` keeps its classical bits, which must therefore be in ``circuit``.
    """
    qubits = [circuit.qubits[wire] for wire in wires]
    known = isinstance(item, CircuitInstruction)
    circuit._append(item.replace(qubits=qubits) if known else CircuitInstruction(item, qubits))
