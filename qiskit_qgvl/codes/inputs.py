"""Which wires of an encoder are its inputs, where nothing names them.

Any wire of a unitary ``U`` can be the input, and each gives another code: the images ``U Z U†`` of
the other wires are its stabilizers. A wrong wire makes a check of the true code a logical operator,
which mostly lowers the distance. So the distances of the candidates are compared.
"""

import contextlib
import functools
import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from qiskit_qgvl.codes.code import Code
from qiskit_qgvl.codes.detection import distance
from qiskit_qgvl.codes.gates import MAX_OPERATIONS, circuit_gates, unitary_part
from qiskit_qgvl.codes.generators import is_stim
from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.core.wires import Wires
from qiskit_qgvl.stabilizer.gf2 import packed
from qiskit_qgvl.stabilizer.group import Group
from qiskit_qgvl.stabilizer.paulis import Pauli
from qiskit_qgvl.stabilizer.trellis import least_logical_weight
from qiskit_qgvl.support.printing import plural
from qiskit_qgvl.support.resources import TooLargeError, require_stabilizer_qubits

_MAX_DENSE_QUBITS = 12
_MAX_CANDIDATES = 500
"""Past these, the codes of a circuit that is no Clifford, or the sets of wires, take minutes."""

_STIM_CONTROLS = {"CX": [0], "CY": [0], "CZ": [0, 1], "XCZ": [1], "YCZ": [1], "CXSWAP": [0]}
_SHOWN_CHOICES = 12


def listed(wires: Wires | list[int]) -> str:
    """Write wires as in ``qubit 3`` or ``qubits 2, 3``."""
    return f"{plural('qubit', len(wires))} {', '.join(map(str, wires))}"


def _commas(wires: Wires) -> str:
    return ",".join(map(str, wires))


def _remedy(wires: Wires) -> str:
    return f"Name the inputs with FILE@{_commas(wires)}, or inputs={list(wires)} in Python."


def _start_in_matrix(gate: Array, place: int) -> str:
    """Return what a gate is to one of its qubits: "control", "H", "other", or "" for a phase."""
    bit = np.arange(len(gate)) >> place & 1
    if abs(gate[bit[:, None] != bit]).max() < 1e-9:
        return "control" if len(gate) > 2 else ""
    return "H" if len(gate) == 2 and np.allclose(gate * 2**0.5, [[1, 1], [1, -1]]) else "other"


class InputSearch:
    """The wires that could be the inputs of an encoder, and the distances of their codes.

    Args:
        encoder: A Qiskit or Stim circuit.
        encode: Gives its code for some inputs.
    """

    def __init__(self, encoder: Any, encode: Callable[[list[int]], Code]) -> None:
        self._encode = encode
        self._starts: dict[int, str] = {}  # What the first gate on each wire does with it.
        self._distances: dict[Wires, int] = {}
        require_stabilizer_qubits(encoder.num_qubits, "the encoder")
        if is_stim(encoder, "Circuit"):
            self._tableau = self._walk_stim(encoder)
        else:
            self._tableau = self._walk_qiskit(encoder)

    def _walk_stim(self, encoder: Any) -> Any:
        tableau, reset = unitary_part(encoder, MAX_OPERATIONS)
        for item in encoder.flattened():
            if item.name in ("QUBIT_COORDS", "TICK", "SHIFT_COORDS"):
                continue
            for group in item.target_groups():
                for place, target in enumerate(group):
                    is_control = place in _STIM_CONTROLS.get(item.name, ())
                    self._starts.setdefault(target.value, "control" if is_control else item.name)
        # Stim numbers its qubits freely, so one without a gate is no part of the encoder.
        self._wires = [wire for wire in sorted(self._starts) if wire not in reset]
        self._first = self._wires or [0]
        self._place = list(range(encoder.num_qubits))
        return tableau

    def _walk_qiskit(self, encoder: QuantumCircuit) -> Any:
        """Return the tableau of a circuit, or None if some gate is no Clifford."""
        import stim

        n, layout = encoder.num_qubits, encoder.layout
        self._first = list(range(n))
        self._place = layout.initial_index_layout(filter_ancillas=False) if layout else self._first
        resets = [item for item in encoder.data if item.name in ("reset", "initialize")]
        reset = {encoder.find_bit(qubit).index for item in resets for qubit in item.qubits}
        self._wires = [wire for wire in range(n) if self._place[wire] not in reset]
        if not n or encoder.parameters:
            self._encode([0])  # It says what is wrong.
        tableau, known = stim.Tableau(n), dict[bytes, Any]()
        for gate, wires in circuit_gates(encoder, [], limit=MAX_OPERATIONS):
            for place, wire in enumerate(wires):
                if not self._starts.get(wire):
                    self._starts[wire] = _start_in_matrix(gate, place)
            if wires and tableau is not None:
                if (key := gate.tobytes()) not in known:
                    known[key] = _as_tableau(gate)
                if known[key] is None:
                    tableau = None
                else:
                    tableau.append(known[key], wires)
        return tableau

    @functools.cached_property
    def _images(self) -> tuple[list[Pauli], list[Pauli]]:
        """What a Clifford encoder makes of the X and of the Z of each wire, without signs."""
        xx, xz, zx, zz, *_ = self._tableau.to_numpy()
        xs = [Pauli.hermitian(packed(xx[wire]), packed(xz[wire])) for wire in self._place]
        return xs, [Pauli.hermitian(packed(zx[wire]), packed(zz[wire])) for wire in self._place]

    def _group(self, inputs: Wires) -> Group:
        xs, zs = self._images
        checks = [z for wire, z in enumerate(zs) if wire not in inputs]
        return Group(len(zs), checks, [xs[wire] for wire in inputs], [zs[wire] for wire in inputs])

    def _bound(self, inputs: Wires) -> int:
        """Return a number that the distance cannot exceed: the weight of a logical operator."""
        if self._tableau is None:
            return len(self._place)
        return min(images[wire].weight for images in self._images for wire in inputs)

    def distance(self, inputs: Wires) -> int:
        """Return the distance with these inputs. A ``TooLargeError`` says it costs too much."""
        if inputs not in self._distances:
            if self._bound(inputs) == 1:
                found: int | None = 1
            elif self._tableau is not None:
                found = least_logical_weight(self._group(inputs), [1, 2, 3], lambda _: None)
            elif len(self._place) <= _MAX_DENSE_QUBITS:
                found = distance(self._encode(list(inputs)))
            else:
                raise TooLargeError("the codes of so many qubits are not compared")
            self._distances[inputs] = found or 1
        return self._distances[inputs]

    def best(self, k: int) -> list[Wires]:
        """Return the sets of ``k`` wires with the highest distance, or none if too costly."""
        if math.comb(len(self._wires), k) > _MAX_CANDIDATES:
            return []
        best, highest = list[Wires](), 0
        try:
            for inputs in itertools.combinations(self._wires, k):
                if self._bound(inputs) >= highest and self.distance(inputs) >= highest:
                    best = [*best, inputs] if self.distance(inputs) == highest else [inputs]
                    highest = self.distance(inputs)
        except TooLargeError:
            return []
        return best

    def prepares_zero(self, inputs: Wires) -> bool:
        """Return whether a circuit of distance 1 looks like the preparation of a logical zero.

        Such a circuit has both X and Z checks, and no wire that starts as a control, since a
        control in |0> would do nothing. A graph state, with H first on each wire, counts too.
        """
        if self._tableau is None or "control" in self._starts.values():
            return False
        group = self._group(inputs)
        has_both = any(s.x for s in group.stabilizers) and any(s.z for s in group.stabilizers)
        return has_both and (group.is_css() or set(self._starts.values()) == {"H"})

    def _highest(self, best: list[Wires]) -> int:
        return self.distance(best[0]) if best else 0

    def _together(self, best: list[Wires]) -> Wires:
        """Return the first of the best inputs, with those others that do not lower its distance."""
        together = best[0]
        for wire in sorted({wire for wires in best for wire in wires}.difference(together)):
            with contextlib.suppress(TooLargeError):
                if self.distance((*together, wire)) == self._highest(best):
                    together = (*together, wire)
        return together

    def is_wire_rather_than_count(self, number: int) -> bool:
        """Return whether "inputs: 3" means wire 3: it gives a better code than any three wires."""
        best = self.best(1)
        if (number,) not in best or self._highest(best) == 1:
            return False
        return len(best) == 1 or 0 < self._highest(self.best(number)) < self._highest(best)

    def choose(self, k: int = 1) -> tuple[list[int], list[str]]:
        """Return the ``k`` inputs, and the warnings that the user should get about that choice.

        Wires that give a higher distance than the first ones are taken. Else the first ones are.

        Raises:
            ValueError: If several sets of wires are best, or the circuit seems to encode nothing.
        """
        first, best = tuple(self._first[:k]), self.best(k)
        highest = self._highest(best)
        if highest > 1 and first not in best:
            if len(best) > 1:
                raise self._tie(best)
            told = f"nothing names its input. It is taken to be {listed(best[0])}, which gives"
            return [*best[0]], [f"{told} the highest distance, {highest}. {_remedy(best[0])}"]
        if self._wires and first[0] not in self._wires:
            cause = "it resets qubit 0, and an encoder must be unitary on its input."
            raise ValueError(f"{cause} {_remedy(tuple(self._wires))}")
        if k > 1 and best != [first]:
            raise ValueError(f"it states k = {k}, and does not say which wires. {_remedy(first)}")
        if highest == 1 and self.prepares_zero(first):
            raise ValueError(
                "it looks like the preparation of a logical zero, which encodes nothing: no wire "
                f"starts as a control, and each gives a distance of 1. If {listed(first)} is an "
                f"input all the same, say so with FILE@{first[0]} (inputs=[{first[0]}] in Python)."
            )
        return [*first], self._doubts(first, best)

    def _tie(self, best: list[Wires]) -> ValueError:
        """Return the refusal of an encoder for which several choices of inputs are best."""
        choices = ", ".join(f"FILE@{_commas(wires)}" for wires in best[:_SHOWN_CHOICES])
        together = self._together(best)
        more = f" Or {listed(together)} may be inputs together." if together != best[0] else ""
        return ValueError(
            f"nothing names its inputs, and {len(best)} choices give different codes of the "
            f"highest distance, {self._highest(best)}: {choices}.{more} {_remedy(together)}"
        )

    def against_qubit_zero(self) -> str:
        """Return a warning if qubit 0, where that is the default, is clearly not the input."""
        best = self.best(1)
        highest = self._highest(best)
        if highest >= 3 and (0,) not in best:
            return (
                f"qubit 0 is taken as the encoder's input, but {listed(best[0])} gives the higher "
                f"distance {highest}. Name the input with inputs=[{best[0][0]}] or inputs=[0]."
            )
        if highest == 1 and self.prepares_zero((0,)):
            return (
                "the encoder looks like the preparation of a logical zero, which encodes nothing. "
                "If qubit 0 is an input all the same, say so with inputs=[0]."
            )
        return ""

    def _doubts(self, first: Wires, best: list[Wires]) -> list[str]:
        """Return the warnings about taking the first wire as the input."""
        assumed = f"{listed(first)} is assumed to be its input"
        if not best:
            return [f"{assumed}, since comparing the others is too costly. {_remedy(first)}"]
        if self.distance(best[0]) == 1:
            starts = [w for w in self._wires if self._starts.get(self._place[w]) == "control"]
            likely = tuple(starts) or first
            return [f"{assumed}, and gives a distance of 1, as each wire does. {_remedy(likely)}"]
        if (together := self._together(best)) != first:
            more = f"though {listed(together)} together give the same distance"
            return [f"{assumed}, {more}. {_remedy(together)}"]
        return []


def _as_tableau(gate: Array) -> Any:
    """Return the tableau of a small Clifford gate, and else None."""
    import stim

    with contextlib.suppress(ValueError):
        if len(gate) <= 8:
            tableau = stim.Tableau.from_unitary_matrix(gate, endian="little")
            # Stim rounds generously, so the match is checked.
            overlap = np.vdot(tableau.to_unitary_matrix(endian="little").astype(complex), gate)
            return tableau if abs(overlap) > len(gate) - 1e-6 else None
    return None
