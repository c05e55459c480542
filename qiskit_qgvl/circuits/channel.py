"""``logical_channel``: what a circuit and its noise do to the logical qubits.

A channel ``E`` on ``d = 2**k`` dimensions is held as its images ``E(|i><j|)`` of the matrix units.
Only the runs in which every post-selection bit is 0 are followed, so ``E`` may lower the trace, and
``Tr E(psi)`` is the probability that the state ``psi`` is kept. Over uniformly random states::

    acceptance = sum_i Tr E(|i><i|) / d
    fidelity   = (sum_ij <i|E(|i><j|)|j> + sum_i Tr E(|i><i|)) / (d (d + 1) acceptance)

The fidelity is pooled over the kept runs, so a state that is kept more often counts more.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from qiskit import QuantumCircuit

from qiskit_qgvl.circuits.gates import postselection_bits
from qiskit_qgvl.circuits.lowering import Lowered
from qiskit_qgvl.core.channels import Channel, apply_channel
from qiskit_qgvl.core.ensembles import encode, matrix_units, uniform_targets
from qiskit_qgvl.core.linalg import Array, dagger, qubit_count
from qiskit_qgvl.devices.noise import CircuitNoise


@dataclass(frozen=True, eq=False)
class LogicalChannel:
    """A channel from the logical qubits to some qubits, which further circuits and noise extend.

    Its ``fidelity`` has a meaning once it ends on as many qubits as it began with.

    Attributes:
        images: The image of ``|i><j|`` at position ``i * d + j``, of shape ``(d * d, D, D)``.
        acceptances: The eigenvalues, ascending, of the operator that gives each logical state's
            acceptance. Without post-selection it is ``(1.0,)``, so that no rounding shows.
    """

    images: Array
    acceptances: tuple[float, ...] = (1.0,)

    @classmethod
    def encoding(cls, codewords: Array) -> LogicalChannel:
        """Return the perfect encoder of codewords, given as the columns of a matrix."""
        return cls(encode(codewords, matrix_units(codewords.shape[1])))

    @classmethod
    def from_images(cls, images: Array) -> LogicalChannel:
        """Return the channel with these images, whose traces say how many runs it keeps."""
        traces = np.trace(images, axis1=1, axis2=2).reshape(math.isqrt(len(images)), -1)
        return cls(images, tuple(np.linalg.eigvalsh(traces).clip(0, 1).tolist()))

    def under(self, channel: Channel) -> LogicalChannel:
        """Return this channel followed by a noise that takes no time, such as ``Noise.factors``."""
        return replace(self, images=apply_channel(channel, self.images))

    def through(
        self, circuit: QuantumCircuit, outputs: int, noise: CircuitNoise | None = None
    ) -> LogicalChannel:
        """Return this channel followed by a circuit, which reads it on its first wires.

        Args:
            circuit: As for ``logical_channel``.
            outputs: How many of the circuit's first wires hold the result.
            noise: The errors of the circuit's instructions. By default there are none.
        """
        inputs = range(qubit_count(self.images.shape[-1]))
        return self._through(circuit, inputs, range(outputs), noise)

    def _through(
        self,
        circuit: QuantumCircuit,
        inputs: Sequence[int],
        outputs: Sequence[int],
        noise: CircuitNoise | None,
    ) -> LogicalChannel:
        if noise is not None:
            ends_in_qubits = any(wire < circuit.num_qubits for wire in outputs)
            circuit = noise.written_in(circuit, inputs, goes_on=ends_in_qubits)
        images = Lowered(circuit, inputs, outputs)(self.images)
        if postselection_bits(circuit):
            return self.from_images(images)
        return replace(self, images=images)

    def in_code_space(self, codewords: Array) -> LogicalChannel:
        """Return the channel in the basis of the codewords. What left their span is an error."""
        return replace(self, images=dagger(codewords) @ self.images @ codewords)

    @property
    def acceptance(self) -> float:
        """The fraction of the runs that is kept, as a mean over logical states."""
        return float(np.mean(self.acceptances))

    @property
    def acceptance_range(self) -> tuple[float, float]:
        """The least and the greatest acceptance of any logical state."""
        return self.acceptances[0], self.acceptances[-1]

    @property
    def fidelity(self) -> float:
        """The mean fidelity among the kept runs. It is 0 if no run is kept."""
        overlap = float(np.vdot(uniform_targets(self.images.shape[-1]), self.images).real)
        return overlap / self.acceptance if self.acceptance else 0.0

    def error_added_to(self, earlier: LogicalChannel) -> float:
        """Return the mean infidelity of the channel that turns an earlier channel into this one.

        For memories of one round and of two, this is the logical error per round, among the kept
        runs. Whatever both have before and after the rounds, such as a noisy encoder, cancels.
        """
        d = self.images.shape[-1]
        before, after = earlier.images.reshape(d * d, -1), self.images.reshape(d * d, -1)
        step = np.linalg.lstsq(before, after, rcond=None)[0].reshape(-1, d, d)
        # This is no physical channel: its trace may exceed 1, and must not be clipped.
        trace = float(np.trace(step[:: d + 1], axis1=1, axis2=2).real.mean())
        return max(0.0, 1 - LogicalChannel(step, (trace,)).fidelity)


def logical_channel(
    circuit: QuantumCircuit,
    noise: CircuitNoise | None = None,
    *,
    inputs: Sequence[int] = (0,),
    outputs: Sequence[int] | None = None,
) -> LogicalChannel:
    """Return the exact channel of a circuit from some wires to others, with its gate noise.

    Args:
        circuit: Gates, resets, measurements, ``if_else`` and ``NoiseInstruction``. A run is
            discarded unless the register ``flags``, if there is one, ends as 0.
        noise: The errors of the circuit's instructions. By default there are none.
        inputs: The wires of the logical qubits. All other wires start in |0>.
        outputs: The wires that hold the result, by default ``inputs``. Classical bit ``i`` is the
            wire ``circuit.num_qubits + i``, and its probabilities are on the images' diagonals.

    Raises:
        ValueError: If the circuit holds an instruction that cannot be simulated.
        TooLargeError: If its density matrices do not fit in memory.

    Example:
        >>> circuit = QuantumCircuit(2)
        >>> _ = circuit.cx(0, 1), circuit.cx(0, 1)
        >>> channel = logical_channel(circuit, CircuitNoise.from_gate_error(0.015))
        >>> round(channel.fidelity, 4), channel.acceptance
        (0.9802, 1.0)
    """
    identity = LogicalChannel(matrix_units(2 ** len(inputs)))
    return identity._through(circuit, inputs, inputs if outputs is None else outputs, noise)
