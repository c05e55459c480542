"""What a code protects from.

Wherever a noise is taken, so is a Qiskit channel, gate, circuit or ``PauliLindbladMap``, or an Aer
``QuantumError``: on one qubit it is applied to each, and otherwise it must cover them all. As in
Qiskit, qubit 0 is the rightmost letter of a label. Times are in seconds.

The files, in reading order:

- ``base``: the ``Noise`` type, which is a call that can be repeated, and its form in files.
- ``independent``: textbook channels that act on each qubit alike.
- ``joint``: channels that act on several qubits together, or on one that is singled out.
- ``heralded``: erasure of which the recovery is told, and the channel for each set of lost qubits.
- ``coherent``: gates and circuits as errors.
- ``matrices``: which kinds of channel a lone matrix could be.
- ``learned``: the results of IBM's noise learner, and their part on a few qubits.
- ``custom``: Kraus operators, the objects of Qiskit and Aer, and noises made of other noises.
- ``master``: Lindblad master equations.
- ``idling``: idle qubits on a device, with relaxation, ZZ and dynamical decoupling.
- ``measured``: the channel nearest to an estimate from tomography.
- ``measured_wait``: the result of ``backends.measure_noise``, and its file.
- ``stim_circuits``: the errors of a Stim circuit.
- ``files``: a noise from a file.
- ``parse``: a noise from text, as on the command line.
"""

from qiskit_qgvl.noise.base import Noise
from qiskit_qgvl.noise.custom import from_kraus, mixture, on, per_qubit, sequence
from qiskit_qgvl.noise.files import read
from qiskit_qgvl.noise.heralded import heralded_erasure
from qiskit_qgvl.noise.independent import (
    amplitude_damping,
    bit_flip,
    dephasing,
    depolarizing,
    pauli,
    phase_damping,
    phase_flip,
    thermal_relaxation,
)
from qiskit_qgvl.noise.joint import (
    collective_dephasing,
    correlated,
    erasure,
    pair_flip,
    single_flip,
)
from qiskit_qgvl.noise.master import lindblad
from qiskit_qgvl.noise.measured import from_measured
from qiskit_qgvl.noise.measured_wait import load_measured

__all__ = [
    "Noise",
    "amplitude_damping",
    "bit_flip",
    "collective_dephasing",
    "correlated",
    "dephasing",
    "depolarizing",
    "erasure",
    "from_kraus",
    "from_measured",
    "heralded_erasure",
    "lindblad",
    "load_measured",
    "mixture",
    "on",
    "pair_flip",
    "pauli",
    "per_qubit",
    "phase_damping",
    "phase_flip",
    "read",
    "sequence",
    "single_flip",
    "thermal_relaxation",
]
