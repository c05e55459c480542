"""An experiment as a list of steps on the circuits' own wires, before it meets a device."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

from qiskit import QuantumCircuit

from qiskit_qgvl.backends.execution.machine import Wait
from qiskit_qgvl.circuits.result import Circuits
from qiskit_qgvl.noise import Noise


@dataclass(frozen=True)
class Pause:
    """A wait on some wires."""

    wires: tuple[int, ...]
    wait: Wait


Step: TypeAlias = QuantumCircuit | Pause


def check_circuits(circuits: object) -> Circuits:
    """Return ``circuits`` if it came from ``to_circuits`` or ``tailor``."""
    if not isinstance(circuits, Circuits):
        raise TypeError(
            "circuits must come from to_circuits(model) or tailor(...), "
            f"got {type(circuits).__name__}"
        )
    return circuits


def _with_network_noise(circuit: QuantumCircuit, n: int, noise: Noise) -> list[Step]:
    """Cut a literal circuit after each trained unitary, and put the noise on its two layers."""
    code, hidden = tuple(range(n)), tuple(range(n, circuit.num_qubits))
    layers = {"layer0": code + hidden, "layer1": hidden + code}
    steps: list[Step] = []
    piece = circuit.copy_empty_like()
    for instruction in circuit.data:
        piece.append(instruction)
        if (layer := (instruction.label or "").split("_")[0]) in layers:
            steps += [piece, Pause(layers[layer], Wait(noise=noise))]
            piece = circuit.copy_empty_like()
    if not steps:
        raise ValueError(
            "network_noise follows each trained unitary, and these circuits no longer hold them. "
            'Use to_circuits(model, method="unitary") without a backend.'
        )
    return [*steps, piece]


def steps_of(circuits: Circuits, part: str, network_noise: Noise | None = None) -> list[Step]:
    """Return one of the circuits as steps that leave every wire but its output in |0>."""
    circuit, n = circuits.part(part), circuits.code.n
    if not circuits.reusable and circuit.num_qubits > n:
        circuit = circuit.copy()
        circuit.reset(range(n, circuit.num_qubits))
    if network_noise is None or part == "encoder":
        return [circuit]
    return _with_network_noise(circuit, n, network_noise)


def without_last_resets(steps: Sequence[Step], outputs: int) -> list[Step]:
    """Drop the resets after which nothing happens, which would keep the outputs waiting."""
    busy = set(range(outputs))
    result: list[Step] = []
    for step in reversed(steps):
        if isinstance(step, Pause):
            busy.update(step.wires)
            result.append(step)
            continue
        kept = []
        for instruction in reversed(step.data):
            wires = {step.find_bit(qubit).index for qubit in instruction.qubits}
            if instruction.name != "reset" or wires & busy:
                kept.append(instruction)
                busy |= wires if instruction.name != "barrier" else set()
        if len(kept) < len(step.data):
            step = step.copy_empty_like()
            for instruction in reversed(kept):
                step.append(instruction)
        result.append(step)
    return result[::-1]


@dataclass(frozen=True)
class Program:
    """Steps on ``width`` wires, which read their input on the first and leave it on ``outputs``."""

    steps: tuple[Step, ...]
    width: int
    outputs: tuple[int, ...]


def program_of(steps: Iterable[Step], width: int, outputs: int, *, resets: bool) -> Program:
    """Return the steps as a program. Without ``resets``, a fresh wire stands in for each."""
    steps = without_last_resets(list(steps), outputs)
    if resets:
        return Program(tuple(steps), width, tuple(range(outputs)))
    home = list(range(width))
    spent: set[int] = set()

    def take(wires: Iterable[int]) -> tuple[int, ...]:
        nonlocal width
        wires = tuple(wires)
        for wire in wires:
            if wire in spent:
                home[wire], width = width, width + 1
                spent.remove(wire)
        return tuple(home[wire] for wire in wires)

    moved: list[Step] = []
    for step in steps:
        if isinstance(step, Pause):
            moved.append(replace(step, wires=take(step.wires)))
            continue
        gates = []
        for instruction in step.data:
            wires = [step.find_bit(qubit).index for qubit in instruction.qubits]
            if instruction.name == "reset":
                spent.update(wires)
            else:
                gates.append((instruction.operation, take(wires)))
        piece = QuantumCircuit(width)
        for operation, places in gates:
            piece.append(operation, places)
        moved.append(piece)
    last = take(range(outputs))
    return Program(tuple(moved), width, last)
