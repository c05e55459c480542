"""A trained corrector as a Qiskit instruction, and the transpiler plugin that expands it."""

from typing import Any, NoReturn

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Instruction
from qiskit.qasm2 import QASM2ExportError
from qiskit.transpiler.passes.synthesis.plugin import HighLevelSynthesisPlugin

from qiskit_qgvl.circuits.result import Circuits
from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.devices.unitaries import BASIS, flatten
from qiskit_qgvl.support.warning import warn
from qiskit_qgvl.synthesis.compiler import to_circuits
from qiskit_qgvl.training.model import Model

NAME = "qgvl_corrector"

_TRANSPILE_FIRST = (
    "OpenQASM has no gate that holds resets, so transpile the circuit, or call its decompose(), "
    "before dumping it"
)
_NO_FEED_FORWARD = (
    "a CorrectorInstruction holds no if_else, so it cannot hold feed-forward. Compose "
    "circuits.corrector into your circuit instead."
)


def _gate_rows(circuit: QuantumCircuit) -> Array:
    """Return a row for each operation: its place in ``BASIS``, two bits' places, three angles."""
    flat = flatten(circuit, np.random.default_rng(0))
    items = [item for item in flat.data if item.name in BASIS]
    table = np.zeros((len(items), 6))
    for row, item in zip(table, items, strict=True):
        row[0] = BASIS.index(item.name)
        bits = [*item.qubits, *item.clbits]
        row[1 : 1 + len(bits)] = [flat.find_bit(bit).index for bit in bits]
        row[3 : 3 + len(item.params)] = item.params
    return table


def _expand(instruction: Instruction) -> QuantumCircuit:
    circuit = QuantumCircuit(instruction.num_qubits, instruction.num_clbits)
    for kind, first, second, *angles in np.asarray(instruction.params[0]).tolist():
        if (name := BASIS[int(kind)]) == "u":
            circuit.u(*angles, int(first))
        elif name == "cx":
            circuit.cx(int(first), int(second))
        elif name == "measure":
            circuit.measure(int(first), int(second))
        else:
            circuit.reset(int(first))
    return circuit


class CorrectorInstruction(Instruction):
    """One round of correction, to append to any circuit. ``transpile`` gives its short form.

    It acts on the code's qubits and then, if ``num_qubits`` is more than that, on ancillas that
    start in |0>. If the model post-selects, it also measures into ``num_clbits`` classical bits,
    and a run is to be kept only if they all read 0. Give each use of it bits of its own.

    Args:
        source: Compiled circuits, or a model to compile now.
        label: The label in drawings.
        **options: For a model, the options of ``to_circuits``. Here ``keep_code`` is true
            by default, so that the instruction corrects ``model.code``.

    Attributes:
        circuits: The circuits that it comes from. Their ``encoder`` prepares the code that it
            corrects.

    Raises:
        TypeError: If ``source`` is neither, or circuits come with options.
        ValueError: If the circuits have feed-forward, or the model cannot be compiled as asked.

    Warns:
        UserWarning: For a model of a learned code, unless ``keep_code=True`` is stated. Each
            compilation may move such a code, so that its encoder does not suit this instruction.

    Example:
        >>> from qiskit.quantum_info import DensityMatrix
        >>> from qiskit_qgvl import codes, noise, train
        >>> model = train(codes.repetition(3), noise.bit_flip(0.1))
        >>> circuit = QuantumCircuit(3)
        >>> _ = circuit.x(1)  # an error on the codeword 000
        >>> _ = circuit.append(CorrectorInstruction(model, seed=1), [0, 1, 2])
        >>> print(DensityMatrix(circuit).probabilities(decimals=6)[0b000])
        1.0
    """

    def __init__(
        self, source: Model | Circuits, *, label: str | None = "corrector", **options: Any
    ) -> None:
        if not isinstance(source, Model | Circuits):
            raise TypeError(f"source must be a Model or Circuits, got {type(source).__name__}")
        if isinstance(source, Circuits) and options:
            raise TypeError(f"these circuits are compiled, so {', '.join(options)} cannot apply")
        if isinstance(source, Model):
            if source.code.learned and options.get("keep_code") is not True:
                warn(
                    "to_circuits(model) may move a learned code, and its encoder then prepares "
                    "another code than this instruction corrects. Compile once and pass those "
                    "circuits to CorrectorInstruction, or state keep_code=True in both calls."
                )
            options.setdefault("keep_code", True)
            source = to_circuits(source, **options)
        if source.corrector.has_control_flow_op():
            raise ValueError(_NO_FEED_FORWARD)
        self.circuits = source
        corrector = self.circuits.corrector
        # QPY keeps only the name and the parameters of an instruction, so the gates go there.
        rows = _gate_rows(corrector)
        super().__init__(NAME, corrector.num_qubits, corrector.num_clbits, [rows], label=label)

    def _define(self) -> None:
        self.definition = _expand(self)

    def _qasm_decomposition(self) -> NoReturn:
        """Refuse in clear words when Qiskit's OpenQASM 2 exporter asks for a gate."""
        raise QASM2ExportError(str(self))

    def __str__(self) -> str:
        # Qiskit's OpenQASM 3 exporter quotes this in its error, and offers no other way in.
        return f"{self!r} ({_TRANSPILE_FIRST})"

    def __repr__(self) -> str:
        return f"<CorrectorInstruction for {self.circuits.code.name} on {self.num_qubits} qubits>"


class CorrectorSynthesis(HighLevelSynthesisPlugin):
    """The entry point ``qgvl_corrector.default`` in the group ``qiskit.synthesis``."""

    def run(
        self,
        high_level_object: Instruction,
        coupling_map: Any = None,
        target: Any = None,
        qubits: Any = None,
        **options: Any,
    ) -> QuantumCircuit | None:
        """Expand an instruction for the transpiler, whose later passes place and route it.

        Args:
            high_level_object: A ``CorrectorInstruction``, or one that was read back from QPY.
            coupling_map: Not used.
            target: Not used.
            qubits: Not used.
            **options: Not used.

        Returns:
            The corrector's gates, or None for an instruction that only has its name.
        """
        parameters = high_level_object.params
        if len(parameters) != 1 or np.shape(parameters[0])[1:] != (6,):
            return None
        return _expand(high_level_object)
