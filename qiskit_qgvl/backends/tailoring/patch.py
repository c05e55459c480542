"""A few connected qubits of a device, and the task of keeping a state on them."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
from qiskit.transpiler import Target

from qiskit_qgvl.circuits import calibration
from qiskit_qgvl.circuits.calibration import stated
from qiskit_qgvl.circuits.fitting import task as tasks
from qiskit_qgvl.circuits.fitting.paulis import kron, transfer_matrix
from qiskit_qgvl.circuits.fitting.task import Task
from qiskit_qgvl.circuits.fitting.template import DECODER, ENCODER, Pair, Template
from qiskit_qgvl.core.channels import relabel
from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.noise import Noise, per_qubit

_PULSES = ("sx", "u", "u3", "rx", "ry", "r", "x")


def _infidelity(transfer_matrix: Array) -> float:
    return max(0.0, float(4 - np.trace(transfer_matrix)) / 6)


def misread(infidelity: float, error: float) -> float:
    """Return an infidelity as a measurement shows it that flips with probability ``error``."""
    return infidelity + error * (1 - 2 * infidelity)


@dataclass(frozen=True, eq=False)
class Device:
    """The qubits that may be used, and the wait that they face.

    Attributes:
        target: The whole device.
        qubits: The qubits to choose from.
        delay: The wait in seconds.
    """

    target: Target
    qubits: tuple[int, ...]
    delay: float

    @functools.cached_property
    def couplers(self) -> dict[Pair, calibration.Coupler]:
        """The working couplers among the qubits."""
        return calibration.couplers(self.target, self.qubits)

    @functools.cached_property
    def graph(self) -> dict[int, set[int]]:
        """Each qubit's neighbours."""
        return calibration.coupling_graph(self.target, self.qubits)

    def decay(self, qubit: int, time: float) -> Array:
        """Return the transfer matrix of a qubit's relaxation."""
        along, across = (math.exp(-time / t) for t in calibration.coherence(self.target, qubit))
        matrix = np.diag([1, across, across, along])
        matrix[3, 0] = 1 - along
        return matrix

    def bare(self, qubit: int) -> float:
        """Return the infidelity of a bare qubit over the wait."""
        return _infidelity(self.decay(qubit, self.delay))

    def readout(self, qubit: int) -> float:
        """Return the probability that measuring a qubit gives the wrong bit."""
        return stated(self.target, "measure", (qubit,))[0]

    def measured(self, qubit: int) -> float:
        """Return the infidelity of a bare qubit with its readout error."""
        return misread(self.bare(qubit), self.readout(qubit))

    def pulse(self, qubit: int) -> str:
        """Return the name of the native gate that tilts a qubit."""
        known = (name for name in _PULSES if self.target.instruction_supported(name, (qubit,)))
        return next(known, _PULSES[0])


@dataclass(frozen=True, eq=False)
class Patch:
    """Connected qubits of a device. Wire ``i`` is ``qubits[i]``, and wire 0 holds the state."""

    device: Device
    qubits: tuple[int, ...]
    _noises: dict[tuple[Pair, bool, int, int], Array] = field(default_factory=dict)

    @functools.cached_property
    def couplers(self) -> Mapping[Pair, calibration.Coupler]:
        """The couplers by their pair of wires."""
        pairs = itertools.combinations(enumerate(self.qubits), 2)
        found = {
            (i, j): self.device.couplers.get((min(a, b), max(a, b))) for (i, a), (j, b) in pairs
        }
        return {pair: coupler for pair, coupler in found.items() if coupler is not None}

    @functools.cached_property
    def noise(self) -> Noise:
        """The noise of the wait."""
        target, delay = self.device.target, self.device.delay
        return per_qubit([calibration.relaxation(target, qubit, delay) for qubit in self.qubits])

    @functools.cached_property
    def pulse_errors(self) -> list[float]:
        """The infidelity of one pulse on each wire, relaxation included."""
        return [_infidelity(matrix) for matrix in self._pulse_noises]

    @functools.cached_property
    def perfect(self) -> Task:
        """The task of keeping a state through the wait, with perfect gates."""
        n = len(self.qubits)
        return tasks.memory(n, 1, self.noise.factors(n), n, tuple(self.couplers))

    @functools.cached_property
    def noisy(self) -> Task:
        """The same task with the device's gates."""
        return _NoisyTask(**vars(self.perfect), patch=self)

    def rooted(self) -> list[Patch]:
        """Return the patch with each qubit first and the rest by distance, central ones first."""
        found = []
        for root in self.qubits:
            order, distance = [root], {root: 0}
            for qubit in order:
                for other in sorted(self.device.graph[qubit].intersection(self.qubits) - {*order}):
                    order.append(other)
                    distance[other] = distance[qubit] + 1
            found.append((sum(distance.values()), self.device.readout(root), tuple(order)))
        return [Patch(self.device, order) for *_, order in sorted(found)]

    def hosts(self, template: Template) -> Iterator[Patch]:
        """Yield each order of these qubits that has couplers for the gates of ``template``."""
        needed, graph = {template.pairs[at] for at in template.gates}, self.device.graph
        for order in itertools.permutations(self.qubits):
            if all(order[b] in graph[order[a]] for a, b in needed):
                yield Patch(self.device, order)

    def after(self, pair: Pair, gate: bool, idle: tuple[int, int]) -> Array:
        """Return the noise after a block: its gate's, then each wire's ``idle`` layers and pulse.

        A negative count is for a wire on which nothing follows.
        """
        key = (pair, gate, *idle)
        if key not in self._noises:
            matrix = kron(*map(self._between, pair, idle))
            self._noises[key] = matrix @ self._gate_noises[pair] if gate else matrix
        return self._noises[key]

    def _between(self, wire: int, layers: int) -> Array:
        if layers < 0:
            return np.eye(4)
        return self._pulse_noises[wire] @ self.device.decay(self.qubits[wire], layers * self._layer)

    @functools.cached_property
    def _layer(self) -> float:
        gates = np.mean([coupler.duration for coupler in self.couplers.values()])
        pulses = [stated(self.device.target, self.device.pulse(q), (q,))[1] for q in self.qubits]
        return float(gates + np.mean(pulses))

    @functools.cached_property
    def _pulse_noises(self) -> list[Array]:
        target, name = self.device.target, self.device.pulse
        channels = (calibration.instruction_noise(target, name(q), (q,)) for q in self.qubits)
        return [transfer_matrix(channel, 1) for channel in channels]

    @functools.cached_property
    def _gate_noises(self) -> dict[Pair, Array]:
        matrices = {}
        for (low, high), (name, qubits, *_) in self.couplers.items():
            channel = calibration.instruction_noise(self.device.target, name, qubits)
            # In a block's matrix the lower wire is the higher digit.
            digits = [int(qubit == self.qubits[low]) for qubit in qubits]
            matrices[low, high] = transfer_matrix(relabel(channel, digits), 2)
        return matrices


@dataclass(frozen=True, eq=False, kw_only=True)
class _NoisyTask(Task):
    """Charges each gate, one pulse for each rotation, and the idle time in layers of gates."""

    patch: Patch

    def noise(self, template: Template) -> dict[int, Array]:
        """Return the noise after each block, with gates as late as they can be."""
        waits, matrices = super().noise(template), {}
        # Going backwards: the layers until the end of the circuit, at each wire's next block.
        following: dict[int, int] = {}
        stages, waited = template.stages.tolist(), set()
        for at in reversed(range(len(stages))):
            pair, gate = template.pairs[at], stages[at] in (ENCODER, DECODER)
            if at in waits:
                if not waited:
                    wait = max(following.values())
                ends = [wait - following[w] if w in following.keys() - waited else -1 for w in pair]
                waited.update(pair)
                following.update(dict.fromkeys(pair, wait))
                matrices[at] = self.patch.after(pair, False, (ends[0], ends[1])) @ waits[at]
            elif gate:
                layer = max(following.get(wire, 0) for wire in pair)
                ends = [layer - following[wire] if wire in following else -1 for wire in pair]
                following.update(dict.fromkeys(pair, layer + 1))
                matrices[at] = self.patch.after(pair, True, (ends[0], ends[1]))
            else:
                following[0] = 0
        return matrices
