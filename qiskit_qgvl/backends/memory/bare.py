"""The bare qubits that a code is compared with, and every advantage that they get.

- Any of the qubits in use may be the bare one, ancillas included.
- Its neighbours stay in |0>, so that their ZZ does not disturb it.
- In a simulation it gets the rotation that helps it most after each idle window, free of error.
- On hardware it gets dynamical decoupling. In a simulation it gets the better of with and without.
- If the code post-selects, the result also says whether a filter alone would have done as well.
"""

import contextlib
import itertools
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from qiskit import QuantumCircuit

from qiskit_qgvl.backends.execution.experiment import Experiment
from qiskit_qgvl.circuits import design
from qiskit_qgvl.circuits.channel import LogicalChannel
from qiskit_qgvl.core.ensembles import mean_fidelity
from qiskit_qgvl.core.factors import couples_wires
from qiskit_qgvl.core.linalg import Array, dagger
from qiskit_qgvl.core.transfer import best_rotation, to_operators, to_vectors
from qiskit_qgvl.devices.instructions import perfect
from qiskit_qgvl.devices.waits import Wait
from qiskit_qgvl.noise.idling import pulsed_only
from qiskit_qgvl.training.baselines import best_bare
from qiskit_qgvl.training.postselected_baselines import filtered_bare_fidelity

# A group of bare qubits is simulated as one density matrix, which is quick up to this size.
_LARGEST_GROUP = 5
# The best filter is found to about this fidelity.
_FILTER_ACCURACY = 1e-6


@dataclass(frozen=True, eq=False)
class BareGroup:
    """Bare qubits that wait together.

    Attributes:
        wires: The wires that hold a state.
        waiting: The wires that the idle noise acts on.
        wait: One idle window.
        rotations: The free gate after each window, for the wires that one helps.
        together: Whether the noise couples them, so that they are read as a whole.
    """

    wires: tuple[int, ...]
    waiting: tuple[int, ...]
    wait: Wait
    rotations: Mapping[int, Array] = field(default_factory=dict)
    together: bool = False

    def states(self) -> list[QuantumCircuit]:
        """Return circuits for the six Pauli eigenstates, or if ``together`` all their products."""
        six, count = design.two_design(1), len(self.wires)
        if self.together:
            return list(map(design.side_by_side, itertools.product(six, repeat=count)))
        return [design.side_by_side((state,) * count) for state in six]

    def alone(self, wire: int) -> "BareGroup":
        """Return the group with a state on only one wire. A given noise keeps all its wires."""
        return replace(self, wires=(wire,), waiting=self.waiting if self.wait.noise else (wire,))

    def round(self, experiment: Experiment) -> QuantumCircuit:
        """Return one idle window, and the rotations after it."""
        circuit = self.wait.between_barriers(experiment.device, self.waiting)
        for wire, rotation in self.rotations.items():
            if wire in self.wires and not np.array_equal(rotation, np.eye(2)):
                circuit.append(perfect(rotation), [wire])
        return circuit


def is_correlated(experiment: Experiment) -> bool:
    """Return whether the idle window has a noise that couples qubits."""
    noise, n = experiment.wait.noise, experiment.circuits.code.n
    return noise is not None and couples_wires(noise.factors(n))


def _one_round(experiment: Experiment, group: BareGroup, wire: int) -> tuple[Array, float]:
    """Return a wire's best rotation after one window, and its entanglement fidelity with that."""
    alone = replace(group.alone(wire), rotations={})
    images = experiment.lowered(alone.round(experiment), [wire], [wire])(to_operators(np.eye(4)))
    rotation = best_rotation(to_vectors(images).T[1:, 1:])
    return rotation, float(np.trace(to_vectors(rotation @ images @ dagger(rotation)))) / 4


def bare_groups(experiment: Experiment, rounds: int) -> list[BareGroup]:
    """Return the groups among which the best bare qubits are.

    Under a given noise on a simulator, or one that couples qubits, the best are known, and are the
    only group. Otherwise every qubit is run, and the counts choose.
    """
    device, wait, code = experiment.device, experiment.wait, experiment.circuits.code
    everyone, correlated = tuple(range(code.n)), is_correlated(experiment)
    only_noise = device.kind == "simulator" and device.noise_model is None
    if wait.noise is not None and (only_noise or correlated):
        # Choosing beforehand spares the bias of taking the best of several noisy estimates.
        wires, rotations, _ = best_bare(wait.noise, code.n, code.k, rounds=rounds)
        wait = replace(wait, noise=pulsed_only(wait.noise, wires))
        return [
            BareGroup(wires, everyone, wait, dict(zip(wires, rotations, strict=True)), correlated)
        ]
    groups = [BareGroup(everyone, everyone, wait)]
    if wait.noise is None:
        # Neighbours stay in |0>, or their ZZ would flatter the code.
        graph = device.graph if device.coupled else replace(device.graph, edges=())
        apart = graph.colours(range(device.width), _LARGEST_GROUP)
        groups = [BareGroup(wires, wires, own) for own in _waits(experiment) for wires in apart]
    if not experiment.simulated:
        return groups
    return [
        replace(group, rotations={w: _one_round(experiment, group, w)[0] for w in group.wires})
        for group in groups
    ]


def _waits(experiment: Experiment) -> list[Wait]:
    """Return the delays that a bare qubit may choose from, whatever the code gets.

    A real qubit needs its decoupling. A simulated one has no drift to cancel and only pays for the
    pulses, so it is also run without.
    """
    plain = Wait(delay=experiment.wait.delay)
    decoupled = replace(plain, echo=True)
    if experiment.simulated:
        return [decoupled, plain] if experiment.wait.echo else [plain]
    with contextlib.suppress(ValueError):  # The delay has no room for pulses, nor time to drift.
        for wire in range(experiment.device.width):
            decoupled.circuit(experiment.device, [wire])
        return [decoupled]
    return [plain]


def filter_that_ties(experiment: Experiment) -> tuple[float, float] | None:
    """Return the fidelity and acceptance of post-selected bare qubits, if they match the code.

    They keep as many runs as the code. Both have perfect gates here, and the noise of a delay is
    taken from the calibration.
    """
    circuits, wait, device = experiment.circuits, experiment.wait, experiment.device
    code, noise = circuits.code, wait.noise
    known = noise is not None or (wait.delay and device.relaxes)
    if not (experiment.postselection_bits and known):
        return None
    noise = noise or wait.ideal_noise(device, range(code.n))
    fidelity, kept = circuits.fidelity, circuits.acceptance
    if noise != circuits.noise:
        encoded = LogicalChannel.encoding(code.codewords).under(noise.factors(code.n))
        decoded = encoded.through(circuits.decoder, code.k)
        if decoded.acceptance < _FILTER_ACCURACY:
            return None
        fidelity, kept = decoded.fidelity, decoded.acceptance
    best = filtered_bare_fidelity(noise, code.n, code.k, kept)
    return (best, kept) if fidelity < best + _FILTER_ACCURACY else None


def bare_round_error(experiment: Experiment) -> float:
    """Return the mean infidelity that one window gives the best bare qubits of a simulation."""
    wait, code = experiment.wait, experiment.circuits.code
    if wait.noise is not None:
        return 1 - best_bare(wait.noise, code.n, code.k).fidelity
    best = np.zeros(experiment.device.width)
    for group in bare_groups(experiment, 1):
        for wire in group.wires:
            best[wire] = max(best[wire], _one_round(experiment, group, wire)[1])
    return 1 - mean_fidelity(float(np.sort(best)[-code.k :].prod()), 2**code.k)
