"""Writing guards into a circuit, with every instruction left at its time."""

from collections.abc import Iterator, Sequence

from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit import Barrier, CircuitInstruction, Clbit, Measure

from qiskit_qgvl.circuits.gates import FLAGS
from qiskit_qgvl.devices.device import Device
from qiskit_qgvl.devices.instructions import PASSIVE, put
from qiskit_qgvl.devices.schedule import (
    Timed,
    delay_of,
    on_the_grid,
    schedule,
    shortest_delay,
    ticks_of,
)
from qiskit_qgvl.synthesis.protection.guards import Guard


def _instructions(guard: Guard, chip: Device, bits: Iterator[Clbit]) -> Iterator[Timed]:
    """Yield a guard's circuit on the chip, and then the measurements of its flags."""
    assert guard.circuit is not None
    qubits, (start, end, *_) = guard.code.qubits, guard.stretch
    for item, wires, at, ticks in schedule(guard.circuit, chip.on(qubits)):
        yield Timed(item, tuple(qubits[wire] for wire in wires), start + at, ticks)
    for qubit in qubits[1:]:
        item = CircuitInstruction(Measure(), clbits=[next(bits)])
        yield Timed(item, (qubit,), end, ticks_of(item, (qubit,), chip))


def _merged(
    timed: Sequence[Timed], guards: Sequence[Guard], chip: Device, bits: Iterator[Clbit]
) -> Iterator[Timed]:
    """Yield the circuit's instructions and the guards', less what a guard stands in for."""
    spare = {qubit for guard in guards for qubit in guard.code.qubits[1:]}
    waiting = sorted(guards, key=lambda guard: guard.stretch.end)
    replaced = {place for guard in guards for place in guard.stretch.pulses}
    for entry in (entry for place, entry in enumerate(timed) if place not in replaced):
        while waiting and waiting[0].stretch.end <= entry.start:
            yield from _instructions(waiting.pop(0), chip, bits)
        if entry.item.name in PASSIVE:
            after = entry.start + entry.ticks
            guarded = {guard.stretch.qubit for guard in waiting if guard.stretch.start < after}
            entry = entry._replace(wires=tuple(w for w in entry.wires if w not in spare | guarded))
            if entry.item.name == "barrier":
                barrier = Barrier(len(entry.wires), entry.item.label)
                entry = entry._replace(item=CircuitInstruction(barrier))
        if entry.wires:
            yield entry
    for guard in waiting:
        yield from _instructions(guard, chip, bits)


def with_guards(
    circuit: QuantumCircuit, timed: Sequence[Timed], guards: Sequence[Guard], chip: Device
) -> QuantumCircuit:
    """Return a circuit with its guards, and with the idle time of its qubits as delays."""
    result, spare = circuit.copy_empty_like(), [q for g in guards for q in g.code.qubits[1:]]
    flags = ClassicalRegister(len(spare), FLAGS)
    result.add_register(*[flags] * bool(spare))
    # With delays before the first gates too, the times hold however the backend schedules.
    used = [wire for entry in timed if entry.item.name != "barrier" for wire in entry.wires]
    free, last = dict.fromkeys(used + spare, 0), dict[int, Timed]()

    def wait(wire: int, until: int) -> None:
        if (gap := until - free.get(wire, until)) >= shortest_delay(chip):
            put(result, delay_of(chip, gap), [wire])

    for entry in _merged(timed, guards, chip, iter(flags)):
        for wire in entry.wires:
            wait(wire, entry.start)
            if wire in free:
                free[wire], last[wire] = entry.start + on_the_grid(chip, entry.ticks), entry
        put(result, entry.item, entry.wires)
    end = max(free.values())
    for wire in dict.fromkeys(spare):
        # A flag that was left to be read at the end would have time to relax.
        if end - free[wire] > last[wire].ticks:
            wait(wire, end)
    return result
