"""What ``encode_circuit`` places between gates, and what it says about fault tolerance."""

import itertools
from typing import NamedTuple

from qiskit import QuantumCircuit

from qiskit_qgvl.circuits.result import Circuits
from qiskit_qgvl.circuits.simulate import simulate_fidelities
from qiskit_qgvl.codes.code import Code
from qiskit_qgvl.codes.detection import TOLERANCE, violations
from qiskit_qgvl.fault_tolerance.cycle import Cycle
from qiskit_qgvl.logical.block import CodeBlock
from qiskit_qgvl.noise.independent import bit_flip
from qiskit_qgvl.support import checks
from qiskit_qgvl.support.warning import warn
from qiskit_qgvl.synthesis.compiler import to_circuits
from qiskit_qgvl.training.model import Model

_HARMFUL = 0.9  # A corrector that leaves a clean state with less than this fidelity gets a warning.


class Round(NamedTuple):
    """One round of correction on a block, whose code is on the first wires of each circuit.

    Attributes:
        circuit: The round.
        encoder: An encoder of the same code, if one came with it.
        decoder: The same correction with its output on the first ``k`` wires, if there is one.
        reusable: Whether a later round may use the same ancillas.
        weakness: Why it is not fault tolerant, or None if it is.
        noiseless_fidelity: The mean fidelity that it leaves a state with if no noise came before.
    """

    circuit: QuantumCircuit
    encoder: QuantumCircuit | None
    decoder: QuantumCircuit | None
    reusable: bool
    weakness: str | None
    noiseless_fidelity: float


def read_correction(correction: object, block: CodeBlock) -> Round | None:
    """Return the round of a model, of circuits or of a cycle, which must be for the code."""
    if correction is None:
        return None
    if not isinstance(correction, Model | Circuits | Cycle):
        raise TypeError(
            "correction must be a model from train or discover, circuits from to_circuits, or a "
            f"cycle from fault_tolerance.find_cycle; got {checks.kind_of(correction)}"
        )
    code = block.code
    if correction.code != code:
        moved = isinstance(correction, Circuits) and code.learned
        raise ValueError(
            f"the correction is for other codewords ({correction.code.name}, n = "
            f"{correction.code.n}) than the code ({code.name}, n = {code.n}). Encode in "
            f"correction.code{', or compile with keep_code=True' if moved else ''}."
        )
    if isinstance(correction, Cycle):
        return Round(correction.circuit, None, None, True, None, 1.0)
    if isinstance(correction, Model):
        correction = to_circuits(correction, keep_code=True, seed=block.seed)
    encoder, corrector, decoder = (
        correction.encoder.copy(),
        correction.corrector,
        correction.decoder,
    )
    fidelity = simulate_fidelities(encoder, corrector, decoder, correction.code, bit_flip(0))[1]
    if fidelity < _HARMFUL:
        warn(
            f"this corrector expects {correction.noise!r} before each round. Without it, a round "
            f"leaves a state with a fidelity of only {fidelity:.4f}."
        )
    return Round(
        corrector,
        encoder if encoder.num_qubits == code.n else None,
        decoder,
        correction.reusable,
        "a trained corrector decodes the block, and one fault in it can be a logical error",
        fidelity,
    )


def corrects_any_one_error(block: CodeBlock) -> bool:
    """Return whether the code has a distance of 3 or more, without finding its distance."""
    if block.group is None:
        return _detects_two(block.code)
    n, syndrome = block.code.n, (1 << len(block.group.stabilizers)) - 1
    flips = block.group.class_flips()
    classes = {0, *flips, *(flips[qubit] ^ flips[n + qubit] for qubit in range(n))}
    return len({each & syndrome for each in classes}) == len(classes)


def _detects_two(code: Code) -> bool:
    return all(violation <= TOLERANCE for violation in itertools.islice(violations(code), 2))
