"""The idle windows of a user's circuit: when its qubits hold a state and do nothing."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from qiskit.circuit import Gate
from qiskit.quantum_info import Statevector

from qiskit_qgvl.devices.branches import SWITCH
from qiskit_qgvl.devices.device import Device
from qiskit_qgvl.devices.instructions import HOLD, PASSIVE, kind_of
from qiskit_qgvl.devices.schedule import Timed, end_of, on_the_grid

# These leave a qubit in |0> as it is.
_HARMLESS = (*PASSIVE, HOLD, "id", "rz", "cz", "rzz", "measure", "reset")
# Dynamical decoupling is made of these.
_PULSES = ("id", "rz", "x", "y")
# Up to so many qubits, simulating the circuit's state takes under a millisecond a gate.
_SIMULATED_QUBITS = 14


class IdleWindow(NamedTuple):
    """A physical qubit that is idle from one tick to another, but for pulses that undo each other.

    Attributes:
        start: Its first tick.
        end: The tick after its last.
        qubit: The qubit.
        since: When the qubit last had a gate that is no pulse. Windows that share this are the
            parts of one decoupling sequence.
        pulses: The places of those pulses in the schedule.
        coherent: Whether the qubit may be in a superposition, so that a Z rotation harms it.
        collapsed: Whether it holds the outcome of measuring such a state. A random bit flips as
            often with decoupling as without.
    """

    start: int
    end: int
    qubit: int
    since: int
    pulses: tuple[int, ...]
    coherent: bool
    collapsed: bool

    @property
    def ticks(self) -> int:
        """Its length."""
        return self.end - self.start


def is_unmeasured(timed: Sequence[Timed]) -> bool:
    """Return whether a circuit's result is its final state, as for an Estimator.

    That is so if it measures nothing, or only bits on which it branches.
    """
    last = {bit: entry.item.name for entry in timed for bit in entry.item.clbits}
    return all(name == SWITCH for name in last.values())


class _Gate(NamedTuple):
    """An instruction on one wire, and the start of the next if the wire's state matters then."""

    place: int
    entry: Timed
    until: int | None


def _undone(gates: Sequence[_Gate], first: int) -> int:
    """Return where the longest run of pulses ends that undo each other.

    The run starts at position ``first``, and the product of its gates is a multiple of the
    identity. Such pulses are the user's own dynamical decoupling.
    """
    product, found = np.eye(2), first
    for at in range(first, len(gates)):
        item = gates[at].entry.item
        if item.name not in _PULSES or item.is_parameterized() or gates[at].until is None:
            break
        product = item.operation.to_matrix() @ product
        if abs(product - product[0, 0] * np.eye(2)).max() < 1e-12:
            found = at + 1
    return found


def _of_one(qubit: int, gates: Sequence[_Gate], chip: Device) -> Iterator[IdleWindow]:
    """Yield the idle windows of one qubit, given its gates in order of time."""
    at, since, excited, coherent, collapsed = 0, 0, False, False, False
    while at < len(gates):
        _, (item, _, start, ticks), until = gates[at]
        free, at = start + on_the_grid(chip, ticks), at + 1
        kind = kind_of(item.name)
        excited = kind != "reset" and (excited or kind not in _HARMLESS)
        mixes = kind not in (*_HARMLESS, *_PULSES)
        collapsed = excited and not mixes and (collapsed or (coherent and kind == "measure"))
        coherent = kind not in ("measure", "reset") and (coherent or mixes)
        since = since if item.name in _PULSES else free
        if excited and until is not None and until > free:
            # A code in only one gap of a user's decoupling would leave the others uncancelled.
            after = _undone(gates, at)
            pulses = tuple(gate.place for gate in gates[at:after])
            end = gates[after - 1].until or until
            yield IdleWindow(free, end, qubit, since, pulses, coherent, collapsed)
            at = after


def _not_in_zero(found: list[IdleWindow], timed: Sequence[Timed]) -> Iterator[IdleWindow]:
    """Leave out the windows that a small circuit's state shows to be spent in |0>.

    Such a qubit, an uncomputed ancilla for one, has no error that a code or decoupling could save.
    """
    gates = [entry for entry in timed if entry.item.name not in (*PASSIVE, HOLD)]
    place = {q: i for i, q in enumerate(sorted({q for entry in gates for q in entry.wires}))}
    if len(place) > _SIMULATED_QUBITS:
        yield from found
        return
    state, unknown, at = Statevector.from_int(0, 2 ** len(place)), set[int](), 0
    for own in found:
        while at < len(gates) and gates[at].start <= own.start and len(unknown) < len(place):
            (item, wires, *_), at = gates[at], at + 1
            known = isinstance(item.operation, Gate) and not item.is_parameterized()
            if known and unknown.isdisjoint(wires):
                state = state.evolve(item.operation, [place[wire] for wire in wires])
            else:
                unknown.update(wires)
        if own.pulses or own.qubit in unknown or state.probabilities([place[own.qubit]])[1] > 1e-9:
            yield own


def idle_windows(timed: Sequence[Timed], chip: Device) -> list[IdleWindow]:
    """Return the idle windows of qubits that have left |0> and can still affect the outcome.

    If the circuit ``is_unmeasured``, each qubit that does not end in a measurement is part of that.
    """
    needed_at: dict[int, int] = {}
    if is_unmeasured(timed):
        active = (entry for entry in timed if entry.item.name not in PASSIVE)
        last = {wire: kind_of(entry.item.name) for entry in active for wire in entry.wires}
        outputs = [wire for wire, kind in last.items() if kind != "measure"]
        needed_at = dict.fromkeys(outputs, on_the_grid(chip, end_of(timed)))
    gates: dict[int, list[_Gate]] = {}
    for index, entry in reversed(list(enumerate(timed))):
        item, wires, start, _ = entry
        if item.name in PASSIVE:
            continue
        ends = {wire: needed_at.pop(wire) for wire in wires if wire in needed_at}
        for wire in wires:
            gates.setdefault(wire, []).append(_Gate(index, entry, ends.get(wire)))
        if kind_of(item.name) != "reset" and (ends or item.clbits):
            needed_at.update(dict.fromkeys(wires, start))
    found = sorted(each for q, own in gates.items() for each in _of_one(q, own[::-1], chip))
    return list(_not_in_zero(found, timed))
