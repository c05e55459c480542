"""The size of one circuit."""

from __future__ import annotations

from dataclasses import dataclass

from qiskit import QuantumCircuit

from qiskit_qgvl.circuits.gates import longest_shot, two_qubit_gates
from qiskit_qgvl.support.printing import counted, joined


@dataclass(frozen=True)
class Cost:
    """The size of one circuit. With feed-forward, it is that of the shot with the most gates.

    Attributes:
        two_qubit_gates: None if the circuit holds wider gates, as the literal route's do.
        one_qubit_gates: Resets and measurements are not counted.
        resets: The number of resets.
        depth: Counting every gate and reset.
        two_qubit_depth: Counting only gates on more than one qubit.
        width: The number of qubits.
        measurements: The number of measurements.
        branches: The number of ``if_else``, whether that shot takes them or not.
    """

    two_qubit_gates: int | None
    one_qubit_gates: int
    resets: int
    depth: int
    two_qubit_depth: int
    width: int
    measurements: int = 0
    branches: int = 0

    @classmethod
    def of(cls, circuit: QuantumCircuit) -> Cost:
        """Count the gates of a circuit.

        Args:
            circuit: Any circuit. Barriers and delays are not counted as gates.

        Returns:
            Its counts, depths and width.
        """
        branches, circuit = circuit.count_ops().get("if_else", 0), longest_shot(circuit)
        sizes = [len(item.qubits) for item in circuit.data if item.name not in ("barrier", "delay")]
        resets, measured = (circuit.count_ops().get(name, 0) for name in ("reset", "measure"))
        return cls(
            None if max(sizes, default=0) > 2 else two_qubit_gates(circuit),
            sizes.count(1) - resets - measured,
            resets,
            circuit.depth(),
            circuit.depth(lambda item: len(item.qubits) > 1 and item.name != "barrier"),
            circuit.num_qubits,
            measured,
            branches,
        )

    def __str__(self) -> str:
        gates = "dense unitaries"
        if self.two_qubit_gates is not None:
            gates = f"{self.two_qubit_gates} two-qubit and {self.one_qubit_gates} one-qubit gates"
        measurements = counted(self.measurements, "measurement") if self.measurements else None
        resets = counted(self.resets, "reset") if self.resets else None
        branches = f"in the longest of {self.branches} if_else" if self.branches else None
        size = f"depth {self.depth}, width {self.width}"
        return joined(gates, measurements, resets, size, branches)
