"""A device's ``CircuitNoise`` in the form that the fitting kernel takes.

The kernel multiplies one Pauli transfer matrix for each block of an ansatz, which is a two-qubit
gate with a rotation on each of its wires. So that this is quick, time is counted in layers of
equal length, each rotation is charged one pulse, and ZZ is left out during the gates. The finished
circuits get an exact forecast.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np

from qiskit_qgvl.circuits.lowering import as_channel
from qiskit_qgvl.core.channels import Channel, relabel
from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.core.transfer import transfer_matrix
from qiskit_qgvl.devices.device import Device
from qiskit_qgvl.devices.noise import CircuitNoise
from qiskit_qgvl.devices.schedule import latest
from qiskit_qgvl.devices.waits import Wait
from qiskit_qgvl.noise import thermal_relaxation
from qiskit_qgvl.synthesis.fitting.ansatz import DECODER, ENCODER, WAIT, Ansatz, Pair
from qiskit_qgvl.synthesis.fitting.quaternions import kron
from qiskit_qgvl.synthesis.fitting.task import FitTask

_PULSES = ("sx", "u", "u3", "rx", "ry", "r", "x")


class NoiseMatrices:
    """The transfer matrices of a chip's noise, by physical qubit. Each is built once.

    Args:
        pool: The qubits that a search may choose from. A layer lasts as long as their median
            two-qubit gate and their median pulse together.
    """

    def __init__(self, pool: Device) -> None:
        self._chip = chip = pool.chip
        self._noise = CircuitNoise.from_device(chip)
        self._pulse_names = {
            qubit: next((name for name in _PULSES if chip.supports(name, (qubit,))), _PULSES[0])
            for qubit in pool.qubits
        }
        pulses = [chip.stated(name, (qubit,))[1] for qubit, name in self._pulse_names.items()]
        gates = [coupler.duration for coupler in pool.couplers.values()]
        self._layer = float(np.median(gates or [0]) + np.median(pulses))
        self.after_block = functools.cache(self._after_block)
        self.window = functools.cache(self._window)
        self.pulse_error = functools.cache(self._pulse_error)
        self._between, self._gate = functools.cache(self._idle), functools.cache(self._coupler)

    def gate_error(self, qubits: Pair) -> float:
        """Return about the infidelity of a two-qubit gate with a pulse on each of its qubits."""
        coupler = self._chip.couplers[min(qubits), max(qubits)]
        return coupler.error + sum(map(self.pulse_error, qubits))

    def _pulse_error(self, qubit: int) -> float:
        """Return the infidelity of one pulse, relaxation included."""
        return max(0.0, float(4 - np.trace(self._between(qubit, 0))) / 6)

    def _window(self, qubit: int, wait: Wait) -> Array:
        """Return the idle window of a lone qubit, with the errors of its pulses."""
        return transfer_matrix(wait_channel(self._chip.on([qubit]), wait), 1)

    def _after_block(self, qubits: Pair, gate: bool, idle: tuple[int | None, ...]) -> Array:
        """Return the noise after a block: its gate's, then each qubit's idle layers and pulse.

        A qubit whose ``idle`` is None is not needed again, and is charged nothing.
        """
        matrix = kron(*map(self._between, qubits, idle))
        return matrix @ self._gate(qubits) if gate else matrix

    def _idle(self, qubit: int, layers: int | None) -> Array:
        if layers is None:
            return np.eye(4)
        idle = thermal_relaxation(*self._chip.coherence(qubit), layers * self._layer).factors(1)
        pulse = self._noise.gate(self._pulse_names[qubit], (qubit,))
        return transfer_matrix(idle + pulse, 1)

    def _coupler(self, qubits: Pair) -> Array:
        name, native, *_ = self._chip.couplers[min(qubits), max(qubits)]
        # In a block's matrix the first qubit is the higher digit.
        digits = [int(qubit == qubits[0]) for qubit in native]
        return transfer_matrix(relabel(self._noise.gate(name, native), digits), 2)


def wait_channel(device: Device, wait: Wait) -> Channel:
    """Return an idle window on all of a device's wires as ``run_memory`` simulates it."""
    wires = range(device.width)
    circuit = CircuitNoise.from_device(device).written_in(
        wait.circuit(device, wires), wires, goes_on=True
    )
    return as_channel(circuit)


@dataclass(frozen=True, eq=False, kw_only=True)
class NoisyTask(FitTask):
    """A task that charges each gate, one pulse for each rotation, and idle time in layers.

    Attributes:
        matrices: The chip's noise.
        qubits: The physical qubit of each wire.
    """

    matrices: NoiseMatrices
    qubits: tuple[int, ...]

    def noise(self, ansatz: Ansatz) -> dict[int, Array]:
        """Return the noise after each block by its position, with gates as late as they can be."""
        windows, stages = super().noise(ansatz), ansatz.stages.tolist()
        # A gate takes one layer. The idle window takes none here, but it stops every wire.
        blocks = [
            (range(self.width) if stage == WAIT else pair, int(stage in (ENCODER, DECODER)))
            for pair, stage in zip(ansatz.pairs, stages, strict=True)
        ]
        starts, found = latest(blocks), {}
        # Going backwards: when each wire's next block starts, if it has one that needs its state.
        following = dict.fromkeys(range(self.outputs), starts[-1])
        waited = set[int]()
        for at in reversed(range(len(blocks))):
            (a, b), gate = ansatz.pairs[at], bool(blocks[at][1])
            if not gate and stages[at] != WAIT:
                continue
            due = following.keys() if gate else following.keys() - waited
            idle = tuple(following[w] - starts[at] - gate if w in due else None for w in (a, b))
            found[at] = self.matrices.after_block((self.qubits[a], self.qubits[b]), gate, idle)
            following[a] = following[b] = starts[at]
            if not gate:
                waited.update((a, b))
                if windows:
                    found[at] = found[at] @ windows[at]
        return found
