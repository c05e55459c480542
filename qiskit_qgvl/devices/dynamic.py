"""A user's circuit in the terms of the schedule, with its feed-forward, stretches and boxes.

The timing follows IBM's rules as far as they are published:

- An ``if_else`` holds only gates. It stops its own qubits until its bits have arrived, and then for
  its longer block. Other qubits go on meanwhile.
- A ``box`` is its body between two barriers, and lasts its stated duration if it has one.
- A ``stretch`` fills the time that is free: it is the longest that moves no barrier and does not
  lengthen the circuit.
"""

import bisect
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from qiskit import QuantumCircuit
from qiskit.circuit import Barrier, CircuitInstruction, Clbit, Delay, ParameterExpression, Qubit
from qiskit.circuit.classical import expr
from qiskit.transpiler import TranspileLayout

from qiskit_qgvl.core.wires import Wires
from qiskit_qgvl.devices.branches import LocalSwitch
from qiskit_qgvl.devices.device import Device
from qiskit_qgvl.devices.instructions import PASSIVE, Hold, kind_of, on_wires, put
from qiskit_qgvl.devices.schedule import (
    Timed,
    delay_of,
    delay_ticks,
    grid,
    latest,
    on_the_grid,
    ticks_of,
    timed_in_order,
)

# A stretch may be divided in its delays, so it is sought up to so many lengths of the circuit.
_LONGEST_STRETCH = 64


def check_transpiled(circuit: QuantumCircuit, chip: Device) -> None:
    """Refuse a circuit that the chip cannot run as it is, or whose timing there is not known.

    As on IBM's devices, qubit ``i`` of the circuit is the physical qubit ``i``, and the circuit
    may be narrower than the chip.
    """
    if not isinstance(circuit, QuantumCircuit):
        raise TypeError(f"circuit must be one QuantumCircuit, got {type(circuit).__name__}")
    fault = "the circuit is not transpiled: "
    advice = f"Transpile it first: transpile(circuit, backend), for {chip.name}."
    if circuit.num_qubits != chip.width:
        fault += f"it has {circuit.num_qubits} qubits, and the backend {chip.width}. "
    if circuit.num_qubits > chip.width:
        raise ValueError(fault + advice)
    if circuit.num_vars:
        raise ValueError(
            "the circuit has classical variables (store), whose timing is not known. Write the "
            "conditions in terms of the measured bits."
        )
    for item, wires, in_branch in nested(circuit, range(circuit.num_qubits)):
        name = item.name
        if in_branch and (item.is_control_flow() or kind_of(name) in ("measure", "reset")):
            raise ValueError(f"an if_else holds {name}, and IBM allows only gates in a branch")
        if name == "store" or (item.is_control_flow() and name not in ("if_else", "box")):
            raise ValueError(
                f"the circuit has {name}, whose timing is not known. Write it out, with if_else "
                "as the only control flow."
            )
        if name not in ("barrier", "box") and not chip.supports(name, wires):
            raise ValueError(f"{fault}{name} on qubits {list(wires)} is not native. {advice}")
        if name == "delay" and isinstance(item.params[0], ParameterExpression):
            raise ValueError("the circuit has a delay of unknown length. Give it a number first.")


def nested(
    circuit: QuantumCircuit, places: Sequence[int], *, in_branch: bool = False
) -> Iterator[tuple[CircuitInstruction, Wires, bool]]:
    """Yield the instructions at every depth, their wires, and whether a branch holds them."""
    for item, own in on_wires(circuit):
        wires = tuple(places[wire] for wire in own)
        yield item, wires, in_branch
        if item.is_control_flow():
            for block in item.operation.blocks:
                yield from nested(block, wires, in_branch=in_branch or item.name != "box")


def widened(circuit: QuantumCircuit, width: int) -> QuantumCircuit:
    """Return a circuit on physical qubits with more of them, and with the same layout otherwise."""
    added = [Qubit() for _ in range(circuit.num_qubits, width)]
    if not added:
        return circuit
    result = circuit.copy()
    result._layout = None  # Qiskit has no public way to extend a layout.
    result.add_bits(added)
    if (layout := circuit.layout) is not None:
        places = {qubit: wire for wire, qubit in enumerate(added, circuit.num_qubits)}
        initial = layout.initial_layout.copy()
        final = layout.final_layout and layout.final_layout.copy()
        for qubit, wire in places.items():
            initial.add(qubit, wire)
            if final is not None:
                final.add(qubit, wire)
        inputs = layout._input_qubit_count or circuit.num_qubits
        mapping = {**layout.input_qubit_mapping, **places}
        result._layout = TranspileLayout(initial, mapping, final, inputs, list(result.qubits))
    return result


class ScheduledCircuit(NamedTuple):
    """A user's circuit with the times of its instructions, as ``scheduled`` returns it.

    Attributes:
        flat: The circuit with switches for ``if_else``, without boxes, and with fixed delays.
        timed: The schedule of ``flat``.
        written: For each entry of ``timed``, the user's instruction that it stands for. A whole box
            is at the place of its first entry, and its other entries have None.
    """

    flat: QuantumCircuit
    timed: list[Timed]
    written: list[Timed | None]

    @property
    def blocks(self) -> list[Timed]:
        """The user's boxes and ``if_else``."""
        return [entry for entry in self.written if entry and entry.item.is_control_flow()]


def scheduled(circuit: QuantumCircuit, chip: Device) -> ScheduledCircuit:
    """Return the schedule of a circuit that has passed ``check_transpiled``."""
    flattener = _Flattener(circuit, chip)
    spans = []
    for item, wires in on_wires(circuit):
        first = len(flattener.items)
        flattener.add(item, wires)
        spans.append((item, wires, first, len(flattener.items) - 1))
    flat = circuit.copy_empty_like(vars_mode="drop")
    for item, wires in _with_fixed_delays(flattener.items, chip):
        put(flat, item, wires)
    timed = timed_in_order(flat, chip)
    written: list[Timed | None] = [None] * len(timed)
    for item, wires, first, last in spans:
        start, end = timed[first].start, timed[last].start + timed[last].ticks
        written[first] = Timed(item, wires, start, end - start)
    order = sorted(range(len(timed)), key=lambda place: timed[place].start)
    return ScheduledCircuit(flat, [timed[at] for at in order], [written[at] for at in order])


_Placed = tuple[CircuitInstruction, Wires]


class _Flattener:
    """Lists a circuit's instructions with each ``if_else`` as a switch, and each box opened."""

    def __init__(self, circuit: QuantumCircuit, chip: Device) -> None:
        self.items: list[_Placed] = []
        self._circuit, self._chip = circuit, chip
        self._arrived: set[Clbit] = set()
        self._active = {
            wire
            for item, wires, _ in nested(circuit, range(circuit.num_qubits))
            if item.name not in (*PASSIVE, "box")
            for wire in wires
        }

    def add(self, item: CircuitInstruction, wires: Wires) -> None:
        """Add one instruction, whose classical bits are those of the outermost circuit."""
        if item.name == "box":
            self._add_box(item, wires)
        elif item.name == "if_else":
            switch = LocalSwitch.of(item, wires, self._chip.width, self._arrived)
            self.items.append((CircuitInstruction(switch, clbits=switch.tested), wires))
            self._arrived.update(switch.tested)
        else:
            self.items.append((item, wires))
            self._arrived.difference_update(item.clbits)

    def _add_box(self, item: CircuitInstruction, wires: Wires) -> None:
        box = item.operation
        barrier = CircuitInstruction(Barrier(len(wires))), wires
        # These end the idle windows at both edges of the box.
        edge = [(CircuitInstruction(Hold(0)), (wire,)) for wire in wires if wire in self._active]
        self.items += [barrier, *edge]
        first = len(self.items)
        body = self._circuit.copy_empty_like()
        body.compose(box.body, wires, item.clbits, inplace=True, inline_captures=True)
        for inner, places in on_wires(body):
            self.add(inner, places)
        if box.duration is not None:
            self.items[first:] = self._lasting(self.items[first:], wires, box.duration, box.unit)
        self.items += [*edge, barrier]

    def _lasting(self, body: list[_Placed], wires: Wires, length: Any, unit: str) -> list[_Placed]:
        """Return the body of a box, after the delay that gives it its stated length."""
        chip = self._chip
        stated = delay_ticks(Delay(length, unit), chip)
        # The body's stretches fill the length of the box, for which a wire of no qubit stands.
        body = _with_fixed_delays([*body, (CircuitInstruction(Hold(stated)), (-1,))], chip)[:-1]
        free = stated - _barriers_and_end(body, _lengths(body, chip))[-1]
        if free < 0 and unit != "expr":
            raise ValueError("a box is shorter than the instructions that it holds")
        delays = [(CircuitInstruction(delay_of(chip, max(free, 0))), (wire,)) for wire in wires]
        return [*delays, (CircuitInstruction(Barrier(len(wires))), wires), *body]


def _lengths(items: Sequence[_Placed], chip: Device) -> list[int]:
    return [on_the_grid(chip, ticks_of(item, wires, chip)) for item, wires in items]


def _barriers_and_end(items: Sequence[_Placed], ticks: Sequence[int]) -> list[int]:
    """Return the times of the barriers, and then the length of the whole."""
    slots = [((*wires, *item.clbits), own) for (item, wires), own in zip(items, ticks, strict=True)]
    starts = latest(slots)
    barriers = [at for at, (item, _) in zip(starts, items, strict=True) if item.name == "barrier"]
    return [*barriers, max(map(sum, zip(starts, ticks, strict=True)), default=0)]


def _with_fixed_delays(items: list[_Placed], chip: Device) -> list[_Placed]:
    """Return the instructions with a number of ticks for each delay that is an expression."""
    delays = {
        place: item.operation
        for place, (item, _) in enumerate(items)
        if item.name == "delay" and item.operation.unit == "expr"
    }
    if not delays:
        return items
    ticks = _lengths(items, chip)
    shortest = _barriers_and_end(items, ticks)
    users: dict[expr.Stretch, list[int]] = {}
    for place, delay in delays.items():
        stretches = set(expr.iter_identifiers(delay.duration))
        if len(stretches) > 1:
            raise ValueError("a delay has more than one stretch, and IBM allows only one")
        for stretch in stretches:
            users.setdefault(stretch, []).append(place)

    def resolve(places: list[int]) -> None:
        def is_too_long(stretch: int) -> bool:
            for place in places:
                length = delay_ticks(delays[place], chip, stretch)
                ticks[place] = length - length % grid(chip)
            return _barriers_and_end(items, ticks) != shortest

        lengths = range(_LONGEST_STRETCH * shortest[-1] + 1)
        is_too_long(max(0, bisect.bisect_left(lengths, True, key=is_too_long) - 1))

    for places in users.values():
        resolve(places)
    fixed = list(items)
    for place in delays:
        fixed[place] = CircuitInstruction(delay_of(chip, ticks[place])), items[place][1]
    return fixed
