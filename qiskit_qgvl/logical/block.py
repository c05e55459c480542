"""``CodeBlock``: what is known about one code, worked out on request and kept for later gates."""

import functools
from collections.abc import Sequence

import numpy as np
from qiskit import QuantumCircuit

from qiskit_qgvl.circuits.gates import after_rotations, plain, two_qubit_gates
from qiskit_qgvl.circuits.result import Circuits
from qiskit_qgvl.codes.build import from_group
from qiskit_qgvl.codes.code import Code, as_code, fingerprint, group_of
from qiskit_qgvl.codes.gates import circuit_gates, circuit_isometry
from qiskit_qgvl.codes.local_equivalence import stabilizer_form
from qiskit_qgvl.core.gates import apply_gates
from qiskit_qgvl.core.linalg import Array, dagger
from qiskit_qgvl.core.products import apply_layer, distance_up_to_phase
from qiskit_qgvl.devices.unitaries import require_synthesis, synthesize, tidy
from qiskit_qgvl.logical.axes import StabilizerAxes, codeword_axes, stabilizer_axes
from qiskit_qgvl.logical.cliffords import CliffordEquations
from qiskit_qgvl.logical.diagonal import SMALLEST_AMPLITUDES, CodewordPhases, StabilizerPhases
from qiskit_qgvl.logical.gate import PlacedGate
from qiskit_qgvl.logical.layers import LocalGate, with_named_gates
from qiskit_qgvl.stabilizer.group import Group
from qiskit_qgvl.stabilizer.paulis import Pauli
from qiskit_qgvl.support import checks
from qiskit_qgvl.synthesis.encoders import to_encoder
from qiskit_qgvl.synthesis.fitting import fit_encoder
from qiskit_qgvl.training.model import Model
from qiskit_qgvl.training.transversal.gates import MAX_GATE_QUBITS, stored_layers

_SIMULATED = 18  # Blocks with so many physical and logical qubits in all are simulated in 0.1 s.
_KEPT = 32  # So many of the latest codes are remembered.


class CodeBlock:
    """A code, with the tools that suit it. Make one with ``block_of``.

    A code that is a stabilizer code but for one-qubit gates and its logical basis is treated as
    that stabilizer code. ``to_group`` and ``from_group`` translate between the two.

    Attributes:
        code: The code.
        seed: The seed of every search on it.
        gauges: The gauge operators of a subsystem code.
        group: The stabilizer code that it is, without any stabilizers that fix a gauge; or None.
        change: The unitary from the code's logical basis to the group's, if they differ.
        rotations: The one-qubit gates from the group's qubits to the code's, if there are any.
    """

    def __init__(self, code: Code, seed: int) -> None:
        self.code, self.seed = code, seed
        self.gauges = [Pauli.from_label(label) for label in code.gauges]
        self.group: Group | None = None
        self.change: Array | None = None
        self.rotations: Array | None = None
        if (group := group_of(code)) is not None:
            self.group = group._replace(
                stabilizers=group.stabilizers[: len(code.stabilizers or ())]
            )
        elif (form := stabilizer_form(code)) is not None:
            self.group, self.change = form.group, form.change
            self.rotations = np.array(form.gates) if form.gates else None
        elif self.equations_find_all:
            # A larger code than that search takes may still show itself by its axes.
            bases = self.codeword_phases[-1].positive_bases()
            if form := stabilizer_form(Code(apply_layer(dagger(bases), code.codewords))):
                self.group, self.change = form.group, form.change
                self.rotations = bases @ np.array(form.gates) if form.gates else bases

    def rng(self) -> np.random.Generator:
        """Return a new generator, so that no result depends on what was asked before it."""
        return np.random.default_rng(self.seed)

    def is_simulated(self, blocks: int = 1) -> bool:
        """Return whether gates on so many blocks are checked on the codewords."""
        is_dense = blocks == 1 and self.code.stabilizers is None
        is_small = blocks * (self.code.n + self.code.k) <= _SIMULATED
        return not self.gauges and (is_dense or is_small)

    def codewords(self, blocks: int) -> Array:
        """Return the codewords of some blocks, with the first block on the lowest qubits."""
        return functools.reduce(np.kron, [self.code.codewords + 0j] * blocks)

    def simulated_error(self, circuit: QuantumCircuit, gate: PlacedGate) -> float:
        """Return a circuit's error on the code space, and give it the gate's global phase."""
        codewords = self.codewords(gate.blocks)
        reached = apply_gates(circuit_gates(circuit), codewords)
        error, phase = distance_up_to_phase(reached, codewords @ gate.whole())
        circuit.global_phase += phase
        return error

    def action(self, layer: Array) -> Array:
        """Return the part of a product of one-qubit gates that stays in the code."""
        return dagger(self.code.codewords) @ apply_layer(layer, self.code.codewords)

    def to_group(self, gate: PlacedGate) -> PlacedGate:
        """Return a gate in the logical basis of the ``group``."""
        if self.change is None:
            return gate
        change = functools.reduce(np.kron, [self.change] * gate.blocks)
        wires = tuple(range(gate.k * gate.blocks))
        return gate._replace(matrix=change @ gate.whole() @ dagger(change), wires=wires)

    def from_group(self, gate: LocalGate) -> LocalGate:
        """Return the one-qubit gates that do to the code what these do to the ``group``."""
        if (before := self.rotations) is None:
            return gate
        if gate.layer.shape[-1] == 4:
            before = np.array([np.kron(rotation, rotation) for rotation in before])
        after = before if gate.places is None else before[list(gate.places)]
        return gate._replace(layer=after @ gate.layer @ dagger(before))

    @functools.cached_property
    def cliffords(self) -> CliffordEquations:
        """The equations for the transversal Cliffords of the ``group``."""
        assert self.group is not None
        return CliffordEquations(self.group, self.gauges)

    @functools.cached_property
    def group_axes(self) -> StabilizerAxes:
        """What the ``group`` proves about the gate of each qubit."""
        assert self.group is not None
        return stabilizer_axes(self.group, self.gauges)

    @functools.cached_property
    def _bases(self) -> list[Array | None]:
        return codeword_axes(self.code.codewords, self.rng())

    @functools.cached_property
    def codeword_phases(self) -> list[CodewordPhases]:
        """The equations for phase gates from the codewords: for exact ones, and for inexact."""
        bases = [np.eye(2) if basis is None else basis for basis in self._bases]
        codewords = self.code.codewords
        return [CodewordPhases(codewords, np.array(bases), least) for least in SMALLEST_AMPLITUDES]

    @functools.cached_property
    def phases(self) -> Sequence[StabilizerPhases | CodewordPhases]:
        """The equations for phase gates, about Z where a qubit has no axis of its own.

        There are none where there are only Cliffords to find, and for the codes that they do not
        serve: subsystem codes, and those with too many logical qubits for a matrix.
        """
        if self.group is None:
            return self.codeword_phases
        if self.group_axes.cliffords_only or self.gauges or self.code.k > MAX_GATE_QUBITS:
            return []
        return [StabilizerPhases(self.group, [letter or 2 for letter in self.group_axes.letters])]

    @property
    def equations_find_all(self) -> bool:
        """Whether it is proven that ``cliffords`` and ``phases`` miss no transversal gate."""
        if self.group is None:
            return all(basis is not None for basis in self._bases)
        letters, cliffords_only = self.group_axes
        return cliffords_only or (None not in letters and len(self.phases) > 0)

    @functools.cached_property
    def encoder(self) -> QuantumCircuit:
        """The shortest encoder that the synthesis finds, from the first ``k`` wires."""
        code = self.code
        if code.stabilizers is not None:
            encoder = to_encoder(code, seed=self.seed)
        elif self.group is not None and self.change is not None:
            encoder = plain(synthesize(self.change, self.rng()), code.n)
            encoder.compose(to_encoder(from_group(self.group, None), seed=self.seed), inplace=True)
            if self.rotations is not None:
                last = after_rotations(list(self.rotations), QuantumCircuit(code.n))
                encoder = tidy(encoder.compose(last))
        else:
            require_synthesis(code.n, f"an encoder for {code.name}, which has no stabilizers,")
            exact = synthesize(code.codewords, self.rng())
            fitted = fit_encoder(code.codewords, seed=self.seed)
            encoder = exact if fitted is None else min(exact, fitted, key=two_qubit_gates)
        encoder = with_named_gates(encoder)
        if code.stabilizers is None:
            prepared = circuit_isometry(encoder, range(code.k))
            encoder.global_phase += distance_up_to_phase(prepared, code.codewords)[1]
        return encoder

    @functools.cached_property
    def encoder_error(self) -> float:
        """The norm of the encoder's error. For stated stabilizers it is checked to be 0."""
        if self.code.stabilizers is not None:
            return 0.0
        prepared = circuit_isometry(self.encoder, range(self.code.k))
        return distance_up_to_phase(prepared, self.code.codewords)[0]

    @functools.cached_property
    def group_error(self) -> float:
        """How far the codewords are from those that the ``group`` stands for."""
        if self.group is None or self.change is None:
            return 0.0
        exact = self.group.codewords() @ self.change
        exact = exact if self.rotations is None else apply_layer(self.rotations, exact)
        return distance_up_to_phase(exact, self.code.codewords)[0]


_blocks: dict[object, CodeBlock] = {}


def block_of(source: object, seed: int | None) -> tuple[CodeBlock, Sequence[Array]]:
    """Return the block of a code, a model or compiled circuits, and any gates that a model stores.

    Without a seed, it is 0, so that the same call gives the same circuit.
    """
    code = as_code(source.code if isinstance(source, Model | Circuits) else source, subsystem=True)
    seed = 0 if seed is None else checks.seed(seed)
    operators = code.stabilizers, code.logical_x, code.logical_z, code.gauges
    key = fingerprint(code) if code.stabilizers is None else operators, code.name, seed
    _blocks[key] = block = _blocks.pop(key, None) or CodeBlock(code, seed)
    if len(_blocks) > _KEPT:
        del _blocks[next(iter(_blocks))]
    return block, stored_layers(source.settings, code.n) if isinstance(source, Model) else ()
