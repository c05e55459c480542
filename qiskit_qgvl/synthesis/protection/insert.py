"""Writing the chosen codes into a circuit, with every instruction left at its time."""

from collections.abc import Iterator, Sequence

from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit import Barrier, CircuitInstruction, Clbit, Measure

from qiskit_qgvl.circuits.gates import FLAGS
from qiskit_qgvl.devices.device import Device
from qiskit_qgvl.devices.dynamic import widened
from qiskit_qgvl.devices.instructions import PASSIVE, put
from qiskit_qgvl.devices.schedule import (
    Timed,
    delay_of,
    on_the_grid,
    schedule,
    shortest_delay,
    ticks_of,
)
from qiskit_qgvl.synthesis.protection.candidates import Insertion


def _instructions(insertion: Insertion, chip: Device, bits: Iterator[Clbit]) -> Iterator[Timed]:
    """Yield an inserted circuit on the chip, and then the measurements of its spare qubits."""
    assert insertion.circuit is not None
    qubits, (start, end, *_) = insertion.code.qubits, insertion.window
    for item, wires, at, ticks in schedule(insertion.circuit, chip.on(qubits)):
        yield Timed(item, tuple(qubits[wire] for wire in wires), start + at, ticks)
    for qubit in qubits[1:]:
        item = CircuitInstruction(Measure(), clbits=[next(bits)])
        yield Timed(item, (qubit,), end, ticks_of(item, (qubit,), chip))


def _merged(
    timed: Sequence[Timed | None],
    insertions: Sequence[Insertion],
    chip: Device,
    bits: Iterator[Clbit],
) -> Iterator[Timed]:
    """Yield the circuit's instructions and the inserted ones, less those that they replace."""
    spare = {qubit for insertion in insertions for qubit in insertion.code.qubits[1:]}
    waiting = sorted(insertions, key=lambda insertion: insertion.window.end)
    replaced = {place for insertion in insertions for place in insertion.window.pulses}
    for entry in (entry for place, entry in enumerate(timed) if entry and place not in replaced):
        while waiting and waiting[0].window.end <= entry.start:
            yield from _instructions(waiting.pop(0), chip, bits)
        if entry.item.name in PASSIVE:
            after = entry.start + entry.ticks
            covered = {each.window.qubit for each in waiting if each.window.start < after}
            entry = entry._replace(wires=tuple(w for w in entry.wires if w not in spare | covered))
            if entry.item.name == "barrier":
                barrier = Barrier(len(entry.wires), entry.item.label)
                entry = entry._replace(item=CircuitInstruction(barrier))
        if entry.wires:
            yield entry
    for insertion in waiting:
        yield from _instructions(insertion, chip, bits)


def with_insertions(
    circuit: QuantumCircuit,
    timed: Sequence[Timed | None],
    insertions: Sequence[Insertion],
    chip: Device,
) -> QuantumCircuit:
    """Return a circuit with its insertions, and with the idle time of its qubits as delays.

    ``timed`` is the circuit's schedule, in which None is passed over. The spare qubits are measured
    into a new register ``flags``, with one bit for each use of one. A circuit that is narrower than
    the chip is widened if it lacks one of them.
    """
    spare = [qubit for each in insertions for qubit in each.code.qubits[1:]]
    result = widened(circuit.copy_empty_like(), max(spare, default=0) + 1)
    bits = ClassicalRegister(len(spare), FLAGS)
    if spare:
        result.add_register(bits)
    # With delays before the first gates too, the times hold however the backend schedules.
    used = [w for entry in timed if entry and entry.item.name != "barrier" for w in entry.wires]
    free, last = dict.fromkeys(used + spare, 0), dict[int, Timed]()

    def wait(wire: int, until: int) -> None:
        if (gap := until - free.get(wire, until)) >= shortest_delay(chip):
            put(result, delay_of(chip, gap), [wire])

    for entry in _merged(timed, insertions, chip, iter(bits)):
        for wire in entry.wires:
            wait(wire, entry.start)
            if wire in free:
                free[wire], last[wire] = entry.start + on_the_grid(chip, entry.ticks), entry
        put(result, entry.item, entry.wires)
    end = max(free.values())
    for wire in dict.fromkeys(spare):
        # A spare qubit that was left to be read at the end would have time to relax.
        if end - free[wire] > last[wire].ticks:
            wait(wire, end)
    return result
