"""The two ways from circuits for the blocks to one decoder: without a measurement, and with one."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol

from qiskit import QuantumCircuit

from qiskit_qgvl.circuits.gates import plain, trimmed
from qiskit_qgvl.devices.branches import moved_to
from qiskit_qgvl.devices.graph import Graph
from qiskit_qgvl.devices.unitaries import tidy
from qiskit_qgvl.synthesis.block.classes import Classes, clean_wire
from qiskit_qgvl.synthesis.block.states import BlockStates
from qiskit_qgvl.synthesis.feed_forward import branched
from qiskit_qgvl.synthesis.request import Request
from qiskit_qgvl.synthesis.swaps import renumbered, swapped


class Lowering(Protocol):
    """A decoder that lacks only a circuit for each of its ``parts``.

    Attributes:
        parts: The blocks of each circuit, with the ancillas that it may use.
        before: The gates that come first.
        graph: The couplers to grow the circuits on. Swaps are added for any that the request lacks.
    """

    parts: list[BlockStates]
    before: QuantumCircuit
    graph: Graph

    def decoder(self, circuits: Sequence[QuantumCircuit], flags: Sequence[int]) -> QuantumCircuit:
        """Return the whole decoder on the request's couplers, with these post-selection wires."""


def _is_connected(graph: Graph, wires: Sequence[int]) -> bool:
    return len(graph.among(wires).distances(wires[:1])) == len(wires)


class Unmeasured:
    """One circuit for all blocks, whose rotations depend on the bits through gates."""

    def __init__(
        self, request: Request, reader: QuantumCircuit, classes: Classes, ancillas: int
    ) -> None:
        self._request = request
        logic, garbage = classes.circuit.copy(), list(classes.garbage)
        clean = tuple(clean_wire(logic, garbage) for _ in range(ancillas))
        blocks = replace(classes.blocks, ancillas=clean)
        self.parts = [blocks]
        self.before = tidy(plain(reader, logic.num_qubits).compose(logic))
        together = (blocks.quantum, (*blocks.quantum, *blocks.bits))
        direct = all(_is_connected(request.graph, wires) for wires in together)
        self.graph = request.graph if direct and not logic.num_nonlocal_gates() else Graph()

    def decoder(self, circuits: Sequence[QuantumCircuit], flags: Sequence[int]) -> QuantumCircuit:
        """Return the whole decoder on the request's couplers, with these post-selection wires."""
        request, k = self._request, self._request.model.code.k
        (circuit,) = circuits
        whole = tidy(trimmed(self.before.compose(circuit), k, flags))
        return swapped(request.graph, whole, k, request.seed, flags)


class Measured:
    """One circuit for each block, in the branch of its syndrome.

    The wires that were measured hold known values in a branch, so they serve as its ancillas,
    except for the ``checks``, which are post-selection bits.
    """

    def __init__(
        self,
        request: Request,
        reader: QuantumCircuit,
        blocks: BlockStates,
        checks: Sequence[int],
        ancillas: int,
    ) -> None:
        self._request, self._blocks, self.graph = request, blocks, request.graph
        used = len(blocks.wires) + ancillas
        width = max(reader.num_qubits, used + len(checks))
        free = [wire for wire in range(width) if wire not in checks]
        self._wires = list(request.graph.among(free).distances(blocks.wires))[:used]
        self.before = tidy(plain(reader, width))
        wide = replace(blocks, ancillas=tuple(self._wires[len(blocks.wires) :]))
        self.parts = list(map(wide.branch, range(len(blocks.values))))

    def _branch(self, circuit: QuantumCircuit, value: int, flags: Sequence[int]) -> QuantumCircuit:
        """Return a block's circuit after gates that clear its ancillas, routed on its own wires."""
        request, k, wires = self._request, self._request.model.code.k, self._wires
        body = QuantumCircuit(len(wires))
        for place, wire in enumerate(wires):
            if value >> wire & 1:
                body.x(place)
        moved_to(circuit, {wire: place for place, wire in enumerate(wires)}, body)
        places = [place for place, wire in enumerate(wires) if wire in flags]
        graph = renumbered(request.graph, wires)
        body = swapped(graph, tidy(trimmed(body, k, places)), k, request.seed, places)
        return QuantumCircuit(1 + max(wires)).compose(body, wires)

    def decoder(self, circuits: Sequence[QuantumCircuit], flags: Sequence[int]) -> QuantumCircuit:
        """Return the whole decoder on the request's couplers, with these post-selection wires."""
        pairs = zip(circuits, self._blocks.values.tolist(), strict=True)
        branches = [self._branch(circuit, value, flags) for circuit, value in pairs]
        return branched(self.before, self._blocks.bits, dict(enumerate(branches)))
