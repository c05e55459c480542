"""The class of an error on a code's qubits: its syndrome and its logical effect."""

from qiskit_qgvl.codes.code import Code, as_code
from qiskit_qgvl.fault_tolerance.effects import RoundMap, set_bits
from qiskit_qgvl.fault_tolerance.frames import FrameCircuit
from qiskit_qgvl.stabilizer.gf2 import solve
from qiskit_qgvl.stabilizer.group import Group
from qiskit_qgvl.stabilizer.paulis import Pauli


class ErrorClasses:
    """A stabilizer or subsystem code, as the classes of the errors on it.

    Two errors have one class if they differ by stabilizers and gauge operators. A class has a bit
    for each stabilizer generator, and above those one for each logical operator.

    Attributes:
        group: The stabilizers and the logical operators, which for a subsystem code are bare.
        gauges: The gauge operators.
        single: The class of each of ``LETTERS`` on each qubit, at ``[qubit][letter]``.
        ends: The class of each frame bit of the data.
        starts: For each bit of a class, the frame bits of an error that has this bit alone.
    """

    def __init__(self, code: Code) -> None:
        as_code(code, subsystem=True)
        if code.stabilizers is None or code.logical_x is None or code.logical_z is None:
            kind = "a learned code" if code.learned else "given by codewords"
            raise ValueError(
                f"{code.name} is {kind} and has no stabilizers, so its faults cannot be tracked as "
                "Pauli errors. Use a stabilizer code, such as codes.five_qubit() or one from "
                "codes.from_stabilizers."
            )
        self.group = Group.from_labels(code.stabilizers, code.logical_x, code.logical_z)
        self.gauges = [Pauli.from_label(label) for label in code.gauges]
        self.n = n = code.n
        flips = self.group.class_flips()
        self.single = [(0, x, z, x ^ z) for x, z in zip(flips[:n], flips[n:], strict=True)]
        self.ends = {2 * q + side: flips[side * n + q] for q in range(n) for side in (0, 1)}
        duals = [check.dual(n) for check in self.group.checks]
        errors = [solve(duals, 1 << bit, 2 * n) for bit in range(len(duals))]
        self.starts = [[2 * (bit % n) + bit // n for bit in set_bits(error)] for error in errors]

    def round_map(self, frames: FrameCircuit) -> RoundMap:
        """Return the map of a round whose first qubits are the data.

        Any other bit that the round reads before it clears it becomes a part of the state.
        """
        ends, starts = dict(self.ends), list(self.starts)
        while True:
            found = RoundMap(frames, ends, starts, len(self.starts))
            read = [bit for bit, flips in enumerate(found.entering) if flips and bit not in ends]
            if not read:
                return found
            for bit in read:
                ends[bit] = 1 << len(starts)
                starts.append([bit])
