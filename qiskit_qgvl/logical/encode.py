"""``encode_circuit``: a user's circuit, instruction by instruction, on encoded qubits.

Qubit ``i`` of the circuit is logical qubit ``i % k`` of block ``i // k``. A gate becomes the best
circuit that ``find`` has for it. A measurement or a reset acts on a decoded wire. A delay, an
``id`` and a barrier go on all the qubits of the block, and control flow keeps its conditions around
its encoded blocks.

A round of correction is placed just before whatever follows it. So where a final measurement
follows, a trained decoder can take its place, and the block is not encoded again only to be read.
"""

import collections
import math
from collections.abc import Container, Mapping, Sequence

from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import (
    CircuitInstruction,
    Clbit,
    ControlFlowOp,
    Qubit,
)

from qiskit_qgvl.circuits.gates import FLAGS, SYNDROME, postselection_bits
from qiskit_qgvl.circuits.result import Circuits
from qiskit_qgvl.codes.code import Code
from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.core.wires import Wires
from qiskit_qgvl.fault_tolerance.cycle import Cycle
from qiskit_qgvl.logical.block import CodeBlock, block_of
from qiskit_qgvl.logical.correction import Round, corrects_any_one_error, read_correction
from qiskit_qgvl.logical.decoded import decoded_gate, decoding
from qiskit_qgvl.logical.find import kind_of, local_gate
from qiskit_qgvl.logical.gate import SPREADING, TRANSVERSAL, PlacedGate
from qiskit_qgvl.logical.instructions import (
    JUMPS,
    WAITS,
    Home,
    Waits,
    empty_like,
    final_measurements,
    flattened,
    generic_gate,
)
from qiskit_qgvl.support import checks
from qiskit_qgvl.support.resources import blas_threads
from qiskit_qgvl.training.model import Model

_Z = 2  # The index of Z in LETTERS.

_WEAKNESSES = {
    "code": "it does not correct every one-qubit error, so one fault can be a logical error",
    "encoding": "one fault in the encoder can spread to a logical error",
    "measure": "it reads one decoded qubit, where one fault is a wrong result",
    "reset": "it encodes a new |0>, and one fault there can be a logical error",
}


class _Translator:
    """Writes the encoded form of instructions, and records which are fault tolerant.

    Attributes:
        transversal: The names of the gates that were transversal.
        weaknesses: By its name, why each other part is not fault tolerant.
    """

    def __init__(self, block: CodeBlock, stored: Sequence[Array], encoder: QuantumCircuit) -> None:
        self._block, self._stored, self._encoder = block, stored, encoder
        self._gates: dict[object, QuantumCircuit] = {}
        self.transversal: dict[str, None] = {}
        self.weaknesses = {"encoding": _WEAKNESSES["encoding"]}

    def _gate(self, item: CircuitInstruction, wires: Wires, blocks: int) -> QuantumCircuit:
        """Return the circuit of a gate on some logical qubits, and record what kind it is."""
        block, (named, is_free) = self._block, generic_gate(item)
        gate = PlacedGate(*named, wires, block.code.k, blocks)
        given = item.operation if item.is_standard_gate() else None
        if is_free:
            circuit = decoded_gate(block, gate, given)
        elif (key := (named.matrix.tobytes(), wires)) in self._gates:
            circuit = self._gates[key]
        else:
            found = local_gate(block, gate.trimmed(), self._stored)[0] if blocks <= 2 else None
            circuit = self._gates[key] = (
                decoded_gate(block, gate, given) if found is None else found
            )
        if (kind := kind_of(circuit, block.code.n)) == TRANSVERSAL:
            self.transversal[named.name] = None
        else:
            self.weaknesses[named.name] = SPREADING[kind]
        return circuit

    def _measure_or_reset(self, out: QuantumCircuit, item: CircuitInstruction, home: Home) -> None:
        qubits, index = home
        self.weaknesses[item.name] = _WEAKNESSES[item.name]
        if item.name == "reset" and self._block.code.k == 1:
            out.reset(qubits)
            out.compose(self._encoder, qubits, inplace=True)
            return
        decoder, (wire,) = decoding(self._block, (index,), (None if item.name == "reset" else _Z,))
        out.compose(decoder, qubits, inplace=True)
        out.append(item.replace(qubits=[qubits[wire]]))
        out.compose(decoder.inverse(), qubits, inplace=True)

    def _body(
        self, body: QuantumCircuit, homes: Sequence[Home], qubits: list[Qubit]
    ) -> QuantumCircuit:
        """Return a block of control flow, encoded on the physical ``qubits``."""
        out, own = empty_like(body, qubits), dict(zip(body.qubits, homes, strict=True))
        items, out.global_phase = flattened(body)
        waits = Waits()
        for item in items:
            if (rest := waits.remaining(item, own)) is not None:
                self.write(out, rest, own)
        return out

    def write(
        self, out: QuantumCircuit, item: CircuitInstruction, homes: Mapping[Qubit, Home]
    ) -> None:
        """Append the encoded form of one instruction."""
        own, operation = [homes[qubit] for qubit in item.qubits], item.operation
        blocks = list(dict.fromkeys(qubits for qubits, _ in own))
        qubits = [qubit for block in blocks for qubit in block]
        if isinstance(operation, ControlFlowOp):
            bodies = [self._body(body, own, qubits) for body in operation.blocks]
            out.append(operation.replace_blocks(bodies), qubits, item.clbits)
        elif item.name in JUMPS:
            out.append(operation.base_class(out.num_qubits, out.num_clbits), out.qubits, out.clbits)
        elif not qubits:
            out.append(item)
        elif item.name == "barrier":
            out.barrier(qubits, label=item.label)
        elif item.name in WAITS:
            out.append(operation, [qubits])
        elif item.name in ("measure", "reset"):
            self._measure_or_reset(out, item, own[0])
        else:
            k = self._block.code.k
            wires = tuple(blocks.index(block) * k + index for block, index in own)
            out.compose(self._gate(item, wires, len(blocks)), qubits, inplace=True)


def _unused(name: str, taken: Container[str]) -> str:
    """Return a name, with underscores after it if the user's circuit has it already."""
    while name in taken:
        name += "_"
    return name


class _RoundWriter:
    """Writes rounds of correction, with registers of their own for their ancillas and bits."""

    def __init__(self, out: QuantumCircuit, n: int, taken: Container[str]) -> None:
        self._out, self._n, self._taken = out, n, taken
        self._ancillas: list[Qubit] = []
        self._flags: list[Clbit] = []
        self._syndromes: list[list[Clbit]] = []
        self.count = 0

    def write(self, circuit: QuantumCircuit, qubits: Sequence[Qubit], *, reusable: bool) -> None:
        """Append one round. The blocks share their ancillas, if those can be reset."""
        out, needed = self._out, circuit.num_qubits - self._n
        first = 0 if reusable else len(self._ancillas)
        fresh = [Qubit() for _ in range(first + needed - len(self._ancillas))]
        self._ancillas += fresh
        bits = {bit: Clbit() for bit in circuit.clbits}
        out.add_bits([*fresh, *bits.values()])
        self._flags += [bits[bit] for bit in postselection_bits(circuit)]
        for register in circuit.cregs:
            if register.name != FLAGS:
                name = _unused(f"{SYNDROME}{len(self._syndromes)}", self._taken)
                self._syndromes.append([bits[bit] for bit in register])
                out.add_register(ClassicalRegister(name=name, bits=self._syndromes[-1]))
        wires = [*qubits, *self._ancillas[first : first + needed]]
        out.compose(circuit, wires, list(bits.values()), inplace=True)
        self.count += 1

    def add_registers(self) -> str | None:
        """Name the ancillas and the post-selection bits, and return the name of the latter."""
        out, name = self._out, _unused(FLAGS, self._taken)
        if self._ancillas:
            out.add_register(
                QuantumRegister(name=_unused("ancilla", self._taken), bits=self._ancillas)
            )
        if not self._flags:
            return None
        out.add_register(ClassicalRegister(name=name, bits=self._flags))
        return name


class _Encoding:
    """One pass over a user's circuit, which decides where the corrections and readouts go."""

    def __init__(
        self,
        circuit: QuantumCircuit,
        block: CodeBlock,
        stored: Sequence[Array],
        correction: Round | None,
        every: int,
    ) -> None:
        n, k = block.code.n, block.code.k
        self._block, self._round, self._every = block, correction, every
        named = (*circuit.cregs, *circuit.iter_vars(), *circuit.parameters)
        taken = {each.name for each in named}
        count = math.ceil(circuit.num_qubits / k)
        registers = [QuantumRegister(n, _unused(f"block{index}", taken)) for index in range(count)]
        self.out = empty_like(circuit, [qubit for register in registers for qubit in register])
        self._homes = {
            qubit: (tuple(registers[index // k]), index % k)
            for index, qubit in enumerate(circuit.qubits)
        }
        encoder = None if correction is None else correction.encoder
        encoder = block.encoder if encoder is None else encoder
        for register in registers:
            self.out.add_register(register)
            self.out.compose(encoder, register, inplace=True)
        self.translator = _Translator(block, stored, encoder)
        self.corrections = _RoundWriter(self.out, n, taken)
        self._uncorrected = dict.fromkeys(map(tuple, registers), 0)

    def _blocks(self, item: CircuitInstruction) -> dict[tuple[Qubit, ...], None]:
        return dict.fromkeys(self._homes[qubit][0] for qubit in item.qubits)

    def _correct(self, qubits: tuple[Qubit, ...], due: int) -> None:
        """Place a round on a block if ``due`` operations have passed since its last one."""
        if self._round is not None and self._uncorrected[qubits] >= due:
            self.corrections.write(self._round.circuit, qubits, reusable=self._round.reusable)
            self._uncorrected[qubits] = 0

    def _read(self, qubits: tuple[Qubit, ...], measurements: list[CircuitInstruction]) -> None:
        """Write the final measurements of a block, after a last correction."""
        indices = [self._homes[item.qubits[0]][1] for item in measurements]
        measured = tuple(sorted(set(indices)))
        self.translator.weaknesses["measure"] = _WEAKNESSES["measure"]
        if self._round is not None and self._round.decoder is not None:
            self.corrections.write(self._round.decoder, qubits, reusable=self._round.reusable)
            wires = measured
        else:
            self._correct(qubits, 1)
            decoder, wires = decoding(self._block, measured, (_Z,) * len(measured))
            self.out.compose(decoder, qubits, inplace=True)
        self._uncorrected[qubits] = 0
        for item, index in zip(measurements, indices, strict=True):
            self.out.append(item.replace(qubits=[qubits[wires[measured.index(index)]]]))

    def write(self, items: Sequence[CircuitInstruction]) -> None:
        """Write the instructions, with each block's final measurements after all its others."""
        final, waits = final_measurements(items), Waits()
        acting = [(place, item) for place, item in enumerate(items) if item.name != "barrier"]
        last = {block: place for place, item in acting for block in self._blocks(item)}
        measurements = collections.defaultdict(list)
        for place, item in enumerate(items):
            blocks = self._blocks(item)
            if place in final:
                measurements[next(iter(blocks))].append(item)
            elif (rest := waits.remaining(item, self._homes)) is not None:
                if item.name != "barrier":
                    for block in blocks:
                        # A round that is due would be wasted on a block that starts afresh.
                        if item.name == "reset" and self._block.code.k == 1:
                            self._uncorrected[block] = 0
                        self._correct(block, self._every)
                        self._uncorrected[block] += 1
                self.translator.write(self.out, rest, self._homes)
            for block in blocks:
                if last.get(block) == place and block in measurements:
                    self._read(block, measurements[block])
        for block in self._uncorrected:
            self._correct(block, self._every)


def encode_circuit(
    circuit: QuantumCircuit,
    code: Code | Model | Circuits,
    *,
    correction: Model | Circuits | Cycle | None = None,
    every: int = 1,
    seed: int | None = None,
) -> QuantumCircuit:
    """Return a circuit that does the same as ``circuit``, on qubits that are encoded in a code.

    Qubit ``i`` becomes logical qubit ``i % k`` of the register ``block<i // k>``, which is encoded
    first. Each gate becomes the best circuit that ``find_gate`` has for it. A gate with free
    parameters keeps them, and acts on decoded qubits. A delay or an ``id`` goes on every qubit of
    the block. Measurements, resets, barriers and control flow may stand anywhere.

    The user's classical registers come first and are unchanged, so their counts compare one to one.
    Each syndrome is measured into a register ``syndrome0``, ``syndrome1`` and so on, and all
    post-selection bits into ``flags``, for ``backends.drop_flagged``. Where the user's circuit has
    one of these names, ours gets an underscore after it.

    The whole is never fault tolerant, since encoding and measuring are not. The result's
    ``metadata`` has the user's entries, and:

    - ``"not_fault_tolerant"``: each part in which one fault can be a logical error, and why.
    - ``"transversal"``: the names of the gates that leave at most one error in a block for a fault.
    - ``"corrections"``: the number of rounds.
    - ``"noiseless_fidelity"``: the mean fidelity of a clean state after one round. It is below 1
      for a corrector that expects a noise such as damping.
    - ``"postselection_register"``: the name of ``flags``, if a run may be discarded.

    Args:
        circuit: Any circuit of unitary gates, measurements, resets, delays, barriers and control
            flow. It is not changed.
        code: A code, or a model or compiled circuits for their code.
        correction: A model or compiled circuits for their trained corrector, or a
            ``fault_tolerance.Cycle``. It must be for this code. By default nothing is corrected.
        every: A block is corrected after every so many operations on it, and before its final
            measurements. Delays count and barriers do not. A ``for`` loop is written out, and any
            other control flow counts as one operation.
        seed: The seed of the searches. By default it is 0, so that a call always repeats.

    Returns:
        The encoded circuit. The blocks share any ancillas, which are in the register ``ancilla``.

    Raises:
        TypeError: If an argument is of the wrong kind.
        ValueError: If an instruction cannot be encoded, or the correction is for another code.
        TooLargeError: If the code's encoder is out of reach.

    Example:
        >>> from qiskit.primitives import StatevectorSampler
        >>> from qiskit_qgvl import codes
        >>> bell = QuantumCircuit(2)
        >>> _ = bell.h(0), bell.cx(0, 1), bell.measure_all()
        >>> encoded = encode_circuit(bell, codes.steane())
        >>> sorted(StatevectorSampler(seed=1).run([encoded]).result()[0].data.meas.get_counts())
        ['00', '11']
        >>> encoded.metadata["transversal"], list(encoded.metadata["not_fault_tolerant"])
        (['h', 'cx'], ['encoding', 'measure'])
    """
    if not isinstance(circuit, QuantumCircuit):
        raise TypeError(f"circuit must be a QuantumCircuit, got {checks.kind_of(circuit)}")
    every = checks.integer("every", every, minimum=1)
    if correction is None and every != 1:
        raise ValueError("every says how often to correct, so it needs a correction")
    items, phase = flattened(circuit)
    block, stored = block_of(code, seed)
    each_round = read_correction(correction, block)
    with blas_threads(0):
        encoding = _Encoding(circuit, block, stored, each_round, every)
        encoding.write(items)
    out, weaknesses = encoding.out, encoding.translator.weaknesses
    if not corrects_any_one_error(block):
        weaknesses = {"code": _WEAKNESSES["code"], **weaknesses}
    if each_round is not None and each_round.weakness and encoding.corrections.count:
        weaknesses["correction"] = each_round.weakness
    out.global_phase += phase
    out.metadata = {
        **circuit.metadata,
        "not_fault_tolerant": weaknesses,
        "transversal": [name for name in encoding.translator.transversal if name not in weaknesses],
        "corrections": encoding.corrections.count,
        "noiseless_fidelity": 1.0 if each_round is None else each_round.noiseless_fidelity,
    }
    if (flags := encoding.corrections.add_registers()) is not None:
        out.metadata["postselection_register"] = flags
    return out
