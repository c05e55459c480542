"""``count_faults``: every single fault and every pair of faults of a round, exactly."""

import math
from collections import Counter
from dataclasses import dataclass
from typing import Any, NamedTuple

from qiskit import QuantumCircuit

from qiskit_qgvl.codes.code import Code
from qiskit_qgvl.fault_tolerance.classes import ErrorClasses
from qiskit_qgvl.fault_tolerance.effects import RoundMap, SingleFaults, column_masks, subset_sums
from qiskit_qgvl.fault_tolerance.lowering import lower
from qiskit_qgvl.fault_tolerance.noise import GateNoise, as_gate_noise, fault_rates, noise_summary
from qiskit_qgvl.fault_tolerance.schedule import Scheduled
from qiskit_qgvl.fault_tolerance.tableau import on_qubit
from qiskit_qgvl.stabilizer.paulis import LETTERS
from qiskit_qgvl.support.printing import Rows, Tabulated, counted
from qiskit_qgvl.support.progress import Callback, Progress, reporter

_SHOWN = 5


class Fault(NamedTuple):
    """One fault: a Pauli error right after an operation.

    Attributes:
        gate: The operation's name, or ``"idle"``.
        position: Its index in ``circuit.data``. An operation inside an ``if_else`` or a composite
            instruction has the index of that, and an idle qubit that of its next instruction.
        pauli: The error, whose rightmost letter is on the first of ``qubits``, as Qiskit's
            ``circuit.pauli(fault.pauli, fault.qubits)`` takes it. At a measurement, an X
            stands for a wrong bit.
        qubits: The operation's wires.
        rate: The fault's probability over p.
    """

    gate: str
    position: int
    pauli: str
    qubits: tuple[int, ...]
    rate: float

    def __str__(self) -> str:
        where = f"{self.gate} on {', '.join(map(str, self.qubits))} at position {self.position}"
        if self.gate == "measure":
            return f"a wrong bit from {where}"
        letters = zip(self.pauli[::-1], self.qubits, strict=True)
        return f"{' '.join(f'{a}{qubit}' for a, qubit in letters if a != 'I')} after {where}"


@dataclass(frozen=True, repr=False)
class Faults(Tabulated):
    """What ``count_faults`` finds.

    The logical error per round is ``first_order * p + second_order * p**2`` and higher terms.

    Attributes:
        fatal: The single faults after which clean rounds do not bring the state back.
        uncorrected: The one-qubit errors before a round that one clean round does not remove, as
            labels on the code's qubits. With a ``defect`` it holds the identity alone.
        first_order: The coefficient of p, which is the sum of the rates of the fatal faults.
        second_order: The coefficient of p^2, per round of a long memory. Beside fatal faults it
            may be negative, since they exclude each other.
        noise: The noise that was counted.
        defect: What is wrong with a round that fails even without faults, and otherwise None.
            Nothing is counted for such a round, and both coefficients are infinite.
    """

    fatal: tuple[Fault, ...]
    uncorrected: tuple[str, ...]
    first_order: float
    second_order: float
    noise: GateNoise
    defect: str | None = None

    @property
    def fault_tolerant(self) -> bool:
        """Whether a clean round corrects every one-qubit error, and no single fault is fatal."""
        return not (self.fatal or self.uncorrected or self.defect)

    def summary(self) -> dict[str, Any]:
        """Return the findings as plain data."""
        return {
            "fault_tolerant": self.fault_tolerant,
            "first_order": self.first_order,
            "second_order": self.second_order,
            "fatal": [fault._asdict() for fault in self.fatal],
            "uncorrected": list(self.uncorrected),
            "defect": self.defect,
            "noise": noise_summary(self.noise),
        }

    def _table(self) -> tuple[str, Rows]:
        title = "Fault tolerant" if self.fault_tolerant else "NOT fault tolerant"
        if self.defect:
            return title, [("cause", self.defect)]
        by_gate = Counter(fault.gate for fault in self.fatal).most_common()
        counts = ", ".join(f"{count} at {gate}" for gate, count in by_gate)
        listed = ", ".join(self.uncorrected[:_SHOWN])
        if len(self.uncorrected) > _SHOWN:
            listed += f" and {len(self.uncorrected) - _SHOWN} more"
        return title, [
            ("noise", repr(self.noise)),
            ("logical error per round", expansion_text(self)),
            ("uncorrected input errors", listed or "none"),
            ("fatal faults", f"{len(self.fatal)}: {counts}" if self.fatal else "none"),
            *(("", str(fault)) for fault in self.fatal[:_SHOWN]),
            (
                "",
                f"and {counted(len(self.fatal) - _SHOWN, 'other')}"
                if self.fatal[_SHOWN:]
                else None,
            ),
        ]


def expansion_text(faults: Faults) -> str:
    """Write the first terms of the logical error per round."""
    if not faults.first_order:
        return f"{faults.second_order:.6g} p^2 + O(p^3)"
    sign = "-" if faults.second_order < 0 else "+"
    return f"{faults.first_order:.6g} p {sign} {abs(faults.second_order):.6g} p^2 + O(p^3)"


def _fatal_faults(round_map: RoundMap, fatal: set[int], noise: GateNoise) -> tuple[Fault, ...]:
    found = []
    for location, signatures in round_map.locations:
        item, rates = location.label, fault_rates(noise, location.kind)
        assert isinstance(item, Scheduled)
        for index, signature in enumerate(subset_sums(signatures)):
            if signature in fatal and rates[index]:
                letters = [LETTERS[index >> 2 * place & 3] for place in range(len(item.qubits))]
                rate = rates[index] * location.repeats
                found.append(
                    Fault(item.name, item.position, "".join(letters[::-1]), item.qubits, rate)
                )
    return tuple(found)


def uncorrected_inputs(round_map: RoundMap, classes: ErrorClasses) -> list[tuple[int, int]]:
    """Return the qubit and the letter of each input error that one clean round leaves."""
    errors = [(qubit, letter) for qubit in range(classes.n) for letter in (1, 3, 2)]
    entering = [classes.single[qubit][letter] << round_map.size for qubit, letter in errors]
    left = column_masks(round_map.after(entering)[: round_map.judged], len(errors))
    return [error for error, state in zip(errors, left, strict=True) if state]


def count_faults(
    circuit: QuantumCircuit,
    code: Code,
    *,
    noise: GateNoise | None = None,
    callback: Callback | None = None,
) -> Faults:
    """Count the single faults and the pairs of faults that make a round of correction fail.

    A round fails if three clean rounds of the same circuit after it do not bring back the state
    that it began with. No ideal decoder is assumed. The count is exact, and is per round of a long
    memory: a fault pairs with the other faults of its round and with all those of the next two.

    Args:
        circuit: One round, with the code on its first wires and the other wires starting in |0>.
            It may hold Clifford gates on one or two qubits (``u`` and ``rz`` with Clifford angles
            too), resets, Toffoli gates whose controls hold classical values, measurements and
            ``if_else``. A composite instruction is opened, and each gate in it is noisy. A
            transpiled circuit is read through its layout. A Pauli gate that depends on an outcome
            which is random without faults is charged its noise in every run.
        code: A stabilizer or subsystem code.
        noise: The rates of the faults: by default uniform, with no idle errors. A fault whose rate
            is zero is not counted.
        callback: Is given a ``Progress`` now and then while the pairs are counted.

    Returns:
        The fatal faults, the uncorrected input errors, and the coefficients of p and p^2.

    Raises:
        ValueError: If the code has no stabilizers, or an operation cannot be tracked. The message
            names the operation and its position.

    Example:
        A round that does nothing corrects nothing:

        >>> from qiskit_qgvl import codes
        >>> circuit = QuantumCircuit(5)
        >>> _ = circuit.id(0)
        >>> faults = count_faults(circuit, codes.five_qubit())
        >>> faults.fault_tolerant, len(faults.uncorrected), faults.first_order
        (False, 15, 1.0)
        >>> print(faults.fatal[0])
        X0 after id on 0 at position 0
    """
    classes, rates, report = ErrorClasses(code), as_gate_noise(noise), reporter(callback)
    frames, defect = lower(circuit, classes, bool(rates.idle))
    if defect:
        return Faults((), ("I" * code.n,), math.inf, math.inf, rates, defect)
    round_map = classes.round_map(frames)
    singles = SingleFaults(round_map, rates)
    left = uncorrected_inputs(round_map, classes)
    return Faults(
        _fatal_faults(round_map, singles.fatal, rates),
        tuple(on_qubit(*error).label(code.n) for error in left),
        singles.first_order,
        singles.second_order(lambda *done: report(Progress("counting pairs of faults", *done))),
        rates,
    )
