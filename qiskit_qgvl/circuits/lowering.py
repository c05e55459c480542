"""From a circuit to steps of the chain: gates, resets, noise, measurements and ``if_else``.

Classical bit ``i`` is the wire ``num_qubits + i``. A measurement copies a qubit onto it, unless
the bit only serves to choose a branch, for which the qubit itself will do. A wire exists only from
its first use to its last.

Only the runs in which the register ``flags`` is 0 are followed, so the trace that is left is the
acceptance. Measuring a post-selection bit is then an operator on its qubit, and needs no wire.
"""

import collections
import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Clbit, Gate, Qubit
from qiskit.quantum_info import Operator

from qiskit_qgvl.circuits.gates import OUT, light_cone, postselection_bits
from qiskit_qgvl.core.chain import forward
from qiskit_qgvl.core.channels import Channel, Factor, Kraus, apply_channel, leaves, relabel
from qiskit_qgvl.core.ensembles import matrix_units
from qiskit_qgvl.core.gates import apply_gates
from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.core.steps import AddWires, Branching, Discard, Fixed, Isometry, Step
from qiskit_qgvl.core.wires import Wires, gather, row_bits
from qiskit_qgvl.devices.branches import SWITCH, with_switches
from qiskit_qgvl.devices.instructions import NOISE
from qiskit_qgvl.support.resources import blas_threads, require_memory

# Between noises, fewer gates than this are quicker one by one than as one matrix on all wires.
_MERGED_FROM = 12
_MERGED_WIRES = 7  # The gates of a branch on more wires are quicker one by one.
_COPY = np.eye(4)[[0, 3, 2, 1]]


class _Action(NamedTuple):
    """A gate's ``matrix``, or the ``channel`` of a noise or a switch, or with neither a reset."""

    wires: Wires
    matrix: Array | None = None
    channel: Channel | Branching | None = None


def reads_zero(items: Sequence[CircuitInstruction], bits: Iterable[Clbit]) -> dict[Clbit, Array]:
    """Return for each bit the probabilities that it ends as 0 if its qubit was in 0, and in 1.

    These are ``(1, 0)`` unless ``items`` hold a readout error on that bit, which is applied to the
    projector on 0 in the Heisenberg picture.
    """
    effects = dict.fromkeys(bits, np.diag([1.0, 0.0])[None])
    for item in reversed(items):
        if item.name == NOISE and item.clbits and (bit := item.clbits[0]) in effects:
            effects[bit] = apply_channel(item.operation.channel, effects[bit], adjoint=True)
    return {bit: np.diagonal(effect[0]).real for bit, effect in effects.items()}


def _kept(wire: int, probabilities: Array) -> _Action:
    """Return what a qubit undergoes in the runs that read it as 0, given ``reads_zero``."""
    if tuple(probabilities) == (1, 0):
        return _Action((wire,), np.diag(probabilities))
    operators = np.sqrt(probabilities)[:, None, None] * matrix_units(2)[::3]
    return _Action((wire,), channel=(Kraus(operators, (0,)),))


def _actions(
    items: Iterable[CircuitInstruction],
    wire_of: dict[Any, int],
    postselected: Mapping[Clbit, Array],
) -> Iterator[_Action]:
    """Yield the actions of instructions that are no switches.

    ``postselected`` holds ``reads_zero`` of each post-selection bit, with its readout error.
    """
    for item in items:
        wires = tuple(wire_of[bit] for bit in (*item.qubits, *item.clbits))
        if item.is_standard_gate():
            yield _Action(wires, item.matrix)
        elif item.name in ("measure", NOISE) and item.clbits and item.clbits[0] in postselected:
            if item.name == "measure":
                yield _kept(wires[0], postselected[item.clbits[0]])
        elif item.name == NOISE:
            yield _Action(wires, channel=item.operation.channel)
        elif item.name == "reset":
            yield _Action(wires)
        elif item.name == "measure":
            yield from (_Action(wires[1:]), _Action(wires, _COPY))
        elif isinstance(item.operation, Gate):
            yield _Action(wires, Operator(item.operation).data)
        elif item.name not in ("barrier", "delay"):
            raise ValueError(f"cannot simulate the instruction {item.name!r}")


def as_channel(circuit: QuantumCircuit) -> Channel:
    """Return a circuit of gates and noise as a channel, with one matrix if it has no noise."""
    actions = list(_actions(circuit.data, {q: wire for wire, q in enumerate(circuit.qubits)}, {}))
    gates = [(matrix, wires) for wires, matrix, _ in actions if matrix is not None]
    used = sorted({wire for _, wires in gates for wire in wires})
    if gates and len(gates) == len(actions) and len(used) <= _MERGED_WIRES:
        moved = ((matrix, tuple(map(used.index, wires))) for matrix, wires in gates)
        return (Kraus(apply_gates(moved, np.eye(2 ** len(used)))[None], tuple(used)),)
    factors: list[Factor] = []
    for wires, matrix, channel in actions:
        if matrix is not None:
            factors.append(Kraus(matrix[None], wires))
        elif isinstance(channel, tuple):
            factors += relabel(channel, wires)
        else:
            raise ValueError("a branch of if_else must hold only gates")
    return tuple(factors)


def _keeps_value(item: CircuitInstruction, qubit: Qubit) -> bool:
    """Return whether an instruction is known to leave a qubit in 0 or in 1 as it is."""
    if qubit not in item.qubits or item.name != NOISE:
        return qubit not in item.qubits
    wire = item.qubits.index(qubit)
    for leaf in leaves(item.operation.channel):
        if isinstance(leaf, Kraus) and wire in leaf.wires:
            bits = np.arange(leaf.operators.shape[1]) >> leaf.wires.index(wire) & 1
            if leaf.operators[:, bits[:, None] != bits].any():
                return False
    return True


def _reading(items: Sequence[CircuitInstruction], switch: int, bit: Clbit) -> list[int]:
    """Return the places of a bit's measurement and its errors, if the qubit can stand for it.

    It can if the bit only chooses the branch of the switch at position ``switch``, and nothing
    changes the qubit's value until then. That saves a wire, and so three quarters of the memory.
    Otherwise the list is empty.
    """
    places = [index for index, item in enumerate(items) if bit in item.clbits]
    position = places.index(switch)
    if any(items[later].name != "measure" for later in places[position + 1 :][:1]):
        return []
    first = position - 1
    while first >= 0 and items[places[first]].name == NOISE:
        first -= 1
    if first < 0 or (measure := items[places[first]]).name != "measure":
        return []
    between = items[places[first] + 1 : switch]
    kept = all(_keeps_value(item, measure.qubits[0]) for item in between)
    return places[first:position] if kept else []


def _switched_actions(
    items: Sequence[CircuitInstruction],
    wire_of: dict[Any, int],
    postselected: Mapping[Clbit, Array],
    outputs: Sequence[int],
) -> Iterator[_Action]:
    """Yield the actions of instructions among which are switches.

    Each switch becomes one ``Branching`` step, which takes in the measurements that it can.
    """
    switches, absorbed = {}, set[int]()
    for index, item in enumerate(items):
        if item.name != SWITCH:
            continue
        controls, zeros = [], []
        for bit in item.clbits:
            if bit in postselected:
                raise ValueError("cannot simulate an if_else that tests a post-selection bit")
            places = [] if wire_of[bit] in outputs else _reading(items, index, bit)
            absorbed.update(places)
            controls.append(wire_of[items[places[0]].qubits[0] if places else bit])
            zeros.append(reads_zero([items[place] for place in places], [bit])[bit])
        channels = {value: as_channel(own) for value, own in item.operation.branches.items()}
        step = Branching(tuple(controls), np.array(zeros), channels)
        switches[index] = _Action((*{*controls, *item.operation.wires},), channel=step)
    for index, item in enumerate(items):
        if index in switches:
            yield switches[index]
        elif index not in absorbed:
            yield from _actions([item], wire_of, postselected)


def _with_gates_in_errors(actions: Iterable[_Action]) -> list[_Action]:
    """Multiply into each error on two wires the gates on those wires that come just before it.

    A noisy CX with its one-qubit gates is then one pass over the states, and not four.
    """
    result: dict[int, _Action] = {}
    on_wire: dict[int, list[int]] = collections.defaultdict(list)
    for position, action in enumerate(actions):
        wires, _, channel = action
        error = channel[0] if isinstance(channel, tuple) and len(channel) == 1 else None
        if len(wires) == 2 and isinstance(error, Kraus) and error.wires == (0, 1):
            gates: list[tuple[Array, Wires]] = []
            while (place := _last_gate(result, on_wire, wires)) is not None:
                gate = result.pop(place)
                assert gate.matrix is not None
                gates.insert(0, (gate.matrix, tuple(map(wires.index, gate.wires))))
                for wire in gate.wires:
                    on_wire[wire].pop()
            operators = error.operators @ apply_gates(gates, np.eye(4))
            action = _Action(wires, channel=(Kraus(operators, (0, 1)),))
        for wire in wires:
            on_wire[wire].append(position)
        result[position] = action
    return list(result.values())


def _last_gate(
    actions: Mapping[int, _Action], on_wire: Mapping[int, list[int]], wires: Wires
) -> int | None:
    """Return the position of a gate within ``wires`` that no other action follows, or None."""
    for place in (place for wire in wires for place in on_wire[wire][-1:]):
        gate = actions[place]
        if gate.matrix is None:
            continue
        if all(wire in wires and on_wire[wire][-1] == place for wire in gate.wires):
            return place
    return None


def _between_resets(actions: Sequence[_Action]) -> list[list[_Action]]:
    """Group the actions by the number of resets that they must wait for.

    The gates of one group can be multiplied into one matrix, after which its resets act.
    """
    groups: list[list[_Action]] = [[]]
    level: dict[int, int] = {}
    for action in actions:
        position = max((level.get(wire, 0) for wire in action.wires), default=0)
        if position == len(groups):
            groups.append([])
        groups[position].append(action)
        level.update(dict.fromkeys(action.wires, position + (action.matrix is None)))
    return groups


def _grouped(actions: Sequence[_Action]) -> list[list[_Action]]:
    """Return the actions in groups, within which all gates are multiplied into one matrix."""
    groups: list[list[_Action]] = []
    for noisy, same in itertools.groupby(actions, lambda action: action.channel is not None):
        run = list(same)
        if noisy or len(run) < min(_MERGED_FROM, len(actions)):
            groups += [[action] for action in run]
        else:
            groups += _between_resets(run)
    return groups


def _needed_wires(groups: Sequence[list[_Action]], outputs: Sequence[int]) -> list[set[int]]:
    """Return the wires whose state matters at the end, before the last group, and so on back."""
    needed = [set(outputs)]
    for group in reversed(groups):
        wires = set(needed[-1])
        for action in reversed(group):
            if action.matrix is None and action.channel is None:
                wires.difference_update(action.wires)
            else:
                wires.update(action.wires)
        needed.append(wires)
    return needed


class Lowered:
    """A circuit as a map from operators on the wires ``inputs`` to operators on ``outputs``.

    The other wires start in |0> and are discarded. On classical bits only the diagonal of the
    result has a meaning.

    Attributes:
        steps: The steps of the chain.
        parameters: The matrices of its ``Isometry`` steps.
    """

    def __init__(
        self, circuit: QuantumCircuit, inputs: Sequence[int], outputs: Sequence[int]
    ) -> None:
        self.steps: list[Step] = []
        self.parameters: list[Array] = []
        self._live, self._outputs = list(inputs), list(outputs)
        self._widest = len(inputs)
        bits = [*circuit.qubits, *circuit.clbits]
        postselected = postselection_bits(circuit)
        items = light_cone(circuit, [*postselected, *(bits[wire] for wire in outputs)])
        wire_of = {bit: wire for wire, bit in enumerate(bits)}
        items = with_switches(circuit, items)
        actions = _switched_actions(items, wire_of, reads_zero(items, postselected), outputs)
        groups = _grouped(_with_gates_in_errors(actions))
        needed = _needed_wires(groups, outputs)
        self._keep(needed.pop())
        for group in groups:
            gates = [(action.matrix, action.wires) for action in group if action.matrix is not None]
            if len(gates) > 1:
                resets = {action.wires[0] for action in group if action.matrix is None}
                self._merge(gates, needed.pop() - resets)
                continue
            for wires, matrix, channel in group:
                if matrix is not None:
                    self._apply((Kraus(matrix[None], tuple(range(len(wires)))),), wires)
                elif channel is not None:
                    self._apply(channel, wires)
                else:
                    self._keep(set(self._live).difference(wires))
            self._keep(needed.pop())
        self._add(self._outputs)
        if self._live != self._outputs:
            self._merge([], set(outputs))

    def _add(self, wires: Sequence[int]) -> None:
        """Bring in, in |0>, those of these wires that do not exist yet."""
        if new := [wire for wire in wires if wire not in self._live]:
            self.steps.append(AddWires(len(new)))
            self._live += new
            self._widest = max(self._widest, len(self._live))

    def _keep(self, needed: set[int]) -> None:
        """Trace out the wires that are not needed."""
        if gone := tuple(i for i, wire in enumerate(self._live) if wire not in needed):
            self.steps.append(Discard(gone))
            self._live = [wire for wire in self._live if wire in needed]

    def _apply(self, channel: Channel | Branching, wires: Wires) -> None:
        self._add(wires)
        place = {wire: self._live.index(wire) for wire in wires}
        if isinstance(channel, Branching):
            moved = {value: relabel(own, place) for value, own in channel.channels.items()}
            controls = tuple(place[wire] for wire in channel.controls)
            self.steps.append(Branching(controls, channel.zeros, moved))
        else:
            self.steps.append(Fixed(relabel(channel, [place[wire] for wire in wires])))

    def _merge(self, gates: list[tuple[Array, Wires]], needed: set[int]) -> None:
        """Multiply gates into one isometry, so that no operator on their ancillas is ever held."""
        used = {wire for _, wires in gates for wire in wires}
        order = self._live + sorted(used.difference(self._live))
        kept = [w for w in dict.fromkeys(self._outputs + order) if w in needed and w in order]
        size = 4 * 16 * 2.0 ** (len(order) + len(self._live))
        require_memory(size, f"simulating a circuit on {len(order)} qubits")
        moved = ((matrix, tuple(map(order.index, wires))) for matrix, wires in gates)
        with blas_threads(2 ** len(self._live)):
            matrix = apply_gates(moved, np.eye(2 ** len(order), 2 ** len(self._live)))
        if kept:
            on_top = row_bits(matrix, tuple(map(order.index, kept)))
            matrix = gather(matrix, on_top).reshape(matrix.shape)
        self.steps.append(Isometry(len(self.parameters), len(kept)))
        self.parameters.append(matrix)
        self._live, self._widest = kept, max(self._widest, len(kept))

    def __call__(self, operators: Array) -> Array:
        """Send a stack of operators through the circuit."""
        size = 3 * 16 * len(operators) * 4.0**self._widest
        require_memory(size, f"simulating a circuit on {self._widest} qubits")
        with blas_threads(2**self._widest):
            return forward(self.steps, self.parameters, operators)


def outcome_wires(circuit: QuantumCircuit) -> range:
    """Return the wires of the register ``out``, which comes first, or else of all bits."""
    count = next((own.size for own in circuit.cregs if own.name == OUT), circuit.num_clbits)
    return range(circuit.num_qubits, circuit.num_qubits + count)
