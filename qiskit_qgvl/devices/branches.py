"""``if_else`` as a switch: the branches on one register, of which a shot takes at most one.

A decoder with feed-forward has one ``if_else`` for each syndrome, since IBM allows no nesting. Read
one by one, each would wait for the measurement again, and would take its time in every shot.
``with_switches`` gathers them into one ``Switch``, which scheduling, noise and simulation all use.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias

from qiskit import QuantumCircuit
from qiskit.circuit import (
    CircuitInstruction,
    ClassicalRegister,
    Clbit,
    IfElseOp,
    Instruction,
    Qubit,
)
from qiskit.circuit.classical import expr

from qiskit_qgvl.core.wires import Wires
from qiskit_qgvl.devices.expressions import value_of
from qiskit_qgvl.devices.instructions import on_wires, put

SWITCH = "qgvl_switch"

Tested: TypeAlias = Clbit | ClassicalRegister | tuple[Clbit, ...]
"""What a condition reads: a bit, a register, or the bits of a classical expression."""


def condition_of(item: CircuitInstruction) -> tuple[Clbit | ClassicalRegister, int]:
    """Return what an ``if_else`` tests, and the value for which its first block runs.

    Qiskit's classical expressions are refused, since no route writes them and OpenQASM 2 has none.
    """
    condition = item.operation.condition
    if not isinstance(condition, tuple):
        raise ValueError("a condition must compare one bit or one register with a number")
    return condition[0], int(condition[1])


def bits_of(tested: Tested) -> list[Clbit]:
    """Return the bits that a condition tests."""
    return [tested] if isinstance(tested, Clbit) else list(tested)


def tested_by(item: CircuitInstruction) -> Tested:
    """Return what the condition of an ``if_else`` reads."""
    if isinstance(condition := item.operation.condition, tuple):
        return condition[0]
    return tuple(dict.fromkeys(b for leaf in expr.iter_vars(condition) for b in bits_of(leaf.var)))


def block_taken(item: CircuitInstruction, bits: Mapping[Clbit, int]) -> QuantumCircuit | None:
    """Return the block of an ``if_else`` that runs for these values of its bits, if any does."""

    def number(tested: Tested) -> int:
        return sum(bits[bit] << place for place, bit in enumerate(bits_of(tested)))

    condition, (first, second) = item.operation.condition, item.operation.params
    if isinstance(condition, tuple):
        return first if number(condition[0]) == condition[1] else second
    return first if value_of(condition, number) else second


def empty_branch(qubits: Sequence[Qubit], tested: Clbit | ClassicalRegister) -> QuantumCircuit:
    """Return a circuit to fill as the block of an ``if_else`` on this bit or register."""
    return QuantumCircuit(qubits, [tested] if isinstance(tested, Clbit) else tested)


def moved_to(circuit: QuantumCircuit, places: Any, result: QuantumCircuit) -> QuantumCircuit:
    """Append a branch to ``result``, with its wire ``i`` on ``places[i]``."""
    for item, wires in on_wires(circuit):
        if item.clbits:
            raise ValueError("a branch of if_else must hold only gates")
        put(result, item, [places[wire] for wire in wires])
    return result


class Switch(Instruction):
    """For some values of a bit or a register, a circuit. It stands on all wires of a circuit.

    Attributes:
        tested: The bit or the register.
        branches: The circuits by value, written on all wires.
        wires: Those that any of them uses.
        waits: Whether the bits were measured since the last switch, and have yet to arrive.
    """

    def __init__(
        self,
        tested: Tested,
        branches: Mapping[int, QuantumCircuit],
        width: int = 0,
        *,
        waits: bool = True,
    ) -> None:
        super().__init__(SWITCH, width, len(bits_of(tested)), [])
        self.tested, self.branches, self.waits = tested, branches, waits
        distinct = {id(branch): branch for branch in branches.values()}.values()
        self.wires = tuple(sorted({w for b in distinct for _, own in on_wires(b) for w in own}))

    def with_branches(self, branches: Mapping[int, QuantumCircuit]) -> Switch:
        """Return a switch on the same condition with other branches."""
        return Switch(self.tested, branches)

    def append_to(self, circuit: QuantumCircuit) -> None:
        """Write it as one ``if_else`` for each value, without an ``else``.

        All name the same qubits, so that no pass puts other gates on those between them.
        """
        qubits, bits = [circuit.qubits[wire] for wire in self.wires], bits_of(self.tested)
        place = {wire: index for index, wire in enumerate(self.wires)}
        for value, branch in sorted(self.branches.items()):
            if branch.data:
                body = moved_to(branch, place, empty_branch(qubits, self.tested))
                circuit._append(
                    CircuitInstruction(IfElseOp((self.tested, value), body), qubits, bits)
                )


class LocalSwitch(Switch):
    """One ``if_else`` of a user's, on any condition. It stands only on its own wires.

    Branch 1 is its first block, and branch 0 is its ``else``.
    """

    def __init__(
        self,
        item: CircuitInstruction,
        branches: Mapping[int, QuantumCircuit],
        *,
        waits: bool = True,
    ) -> None:
        super().__init__(tuple(bits_of(tested_by(item))), branches, len(item.qubits), waits=waits)
        self._item = item

    @classmethod
    def of(
        cls, item: CircuitInstruction, wires: Wires, width: int, arrived: set[Clbit]
    ) -> LocalSwitch:
        """Return the switch of an ``if_else`` among ``width`` wires, given the bits at hand."""
        branches = {}
        for value, block in zip((1, 0), item.operation.blocks, strict=False):
            branch = QuantumCircuit(width)
            branch.barrier(wires)
            branches[value] = moved_to(block, wires, branch)
        return cls(item, branches, waits=not arrived.issuperset(bits_of(tested_by(item))))

    def with_branches(self, branches: Mapping[int, QuantumCircuit]) -> LocalSwitch:
        """Return a switch on the same condition with other branches."""
        return LocalSwitch(self._item, branches)

    def append_to(self, circuit: QuantumCircuit) -> None:
        """Write it as one ``if_else``."""
        qubits, bits = [circuit.qubits[wire] for wire in self.wires], bits_of(self.tested)
        place = {wire: index for index, wire in enumerate(self.wires)}
        blocks = [
            moved_to(own, place, QuantumCircuit(qubits, bits)) for own in self.branches.values()
        ]
        if qubits:
            operation = IfElseOp(self._item.operation.condition, *blocks)
            circuit._append(CircuitInstruction(operation, qubits, bits))


def touched(item: CircuitInstruction) -> tuple[Any, ...]:
    """Return an instruction's qubits and bits, with any that only its condition names."""
    tested = bits_of(tested_by(item)) if item.name == "if_else" else ()
    return (*item.qubits, *item.clbits, *tested)


def _split(
    items: Sequence[CircuitInstruction], needed: Iterable[Any]
) -> tuple[list[CircuitInstruction], list[CircuitInstruction]]:
    """Return the instructions that must precede something on the bits ``needed``, and the rest.

    Both keep their order, so the first list followed by the second is the same circuit.
    """
    live, before, after = set(needed), [], []
    for item in reversed(items):
        if live.isdisjoint(touched(item)):
            after.append(item)
        else:
            before.append(item)
            live.update(touched(item))
    return before[::-1], after[::-1]


def _blocks_by_value(item: CircuitInstruction) -> Iterator[tuple[int, QuantumCircuit]]:
    """Yield each value of the tested bits for which a block of an ``if_else`` runs, with it."""
    condition, bits = item.operation.condition, bits_of(tested_by(item))
    if isinstance(condition, tuple) and len(item.operation.blocks) == 1:
        yield int(condition[1]), item.operation.blocks[0]
        return
    for value in range(2 ** len(bits)):
        block = block_taken(item, {bit: value >> place & 1 for place, bit in enumerate(bits)})
        if block is not None:
            yield value, block


def with_switches(
    circuit: QuantumCircuit, items: Iterable[CircuitInstruction] | None = None
) -> list[CircuitInstruction]:
    """Return a circuit's instructions, or some ``items`` of them, with ``if_else`` as switches.

    Each switch comes as early as it can. So what happens to a qubit after it was measured follows
    the switch, unless the switch depends on it.
    """
    wire_of, width = {qubit: wire for wire, qubit in enumerate(circuit.qubits)}, circuit.num_qubits
    done: list[CircuitInstruction] = []
    waiting: list[CircuitInstruction] = []
    run: list[CircuitInstruction] = []
    arrived: set[Clbit] = set()

    def close() -> None:
        """Turn the run of ``if_else`` on one condition into a switch."""
        tested, branches = tested_by(run[0]), dict[int, QuantumCircuit]()
        for item in run:
            places = [wire_of[qubit] for qubit in item.qubits]
            for value, block in _blocks_by_value(item):
                moved_to(block, places, branches.setdefault(value, QuantumCircuit(width)))
        switch = Switch(tested, branches, width, waits=not arrived.issuperset(bits_of(tested)))
        done.append(CircuitInstruction(switch, circuit.qubits, bits_of(tested)))
        arrived.update(bits_of(tested))
        run.clear()

    if items is None:
        items = circuit.data
    for item in items:
        if item.name != "if_else":
            waiting.append(item)
            continue
        before, waiting = _split(waiting, touched(item))
        if run and (before or tested_by(item) != tested_by(run[0])):
            close()
        done += before
        arrived.difference_update(bit for earlier in before for bit in earlier.clbits)
        run.append(item)
    if run:
        close()
    return done + waiting


def each_gate(circuit: QuantumCircuit) -> Iterator[tuple[CircuitInstruction, Wires]]:
    """Yield what ``on_wires`` does, and after each ``if_else`` the gates of its blocks."""
    for item, wires in on_wires(circuit):
        yield item, wires
        if item.name == "if_else":
            for block in item.operation.blocks:
                for gate, places in on_wires(block):
                    yield gate, tuple(wires[place] for place in places)


def in_each_branch(
    item: CircuitInstruction,
    wires: Sequence[int],
    rewrite: Callable[[QuantumCircuit], QuantumCircuit],
) -> CircuitInstruction:
    """Return an ``if_else`` on ``wires`` with its blocks rewritten, as circuits on those wires.

    A block numbers its own qubits from 0. ``rewrite`` sees it on the numbers of the outer circuit,
    so that it can look up the noise of the right qubits.
    """
    place = {wire: index for index, wire in enumerate(wires)}
    wide = (moved_to(b, wires, QuantumCircuit(1 + max(wires))) for b in item.operation.blocks)
    blocks = [
        moved_to(rewrite(own), place, block.copy_empty_like())
        for own, block in zip(wide, item.operation.blocks, strict=True)
    ]
    return item.replace(operation=item.operation.replace_blocks(blocks))
