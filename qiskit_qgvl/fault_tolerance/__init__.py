"""Fault-tolerant correction cycles: finding them, counting their faults, and sampling them.

Counting and sampling:

- ``noise``, ``classes``: the rates of the faults, and the classes of errors on a code.
- ``schedule``, ``tableau``, ``conditions``, ``lowering``: from a user's circuit to ``frames``, a
  classical circuit on the bits of a Pauli frame.
- ``effects``: what single faults and pairs do to that. ``counting`` and ``sampling`` report it.

Finding:

- ``parts``: a code, split into what can be corrected one after another.
- ``readouts``, ``decoding``, ``gates``: reading checks, correcting by them, and the gates of both.
- ``stages``: the proven construction, and the rating of any other.
- ``moves``, ``annealing``, ``library``, ``search``: the search. ``find`` checks what it gives.
- ``cycle``, ``simulators``: the result with its files, and its noise for Aer and Stim.
"""

from qiskit_qgvl.fault_tolerance.counting import Fault, Faults, count_faults
from qiskit_qgvl.fault_tolerance.cycle import Cycle, load_cycle
from qiskit_qgvl.fault_tolerance.find import find_cycle
from qiskit_qgvl.fault_tolerance.noise import GateNoise
from qiskit_qgvl.fault_tolerance.sampling import SampledRate, pseudo_threshold, sample
from qiskit_qgvl.fault_tolerance.simulators import to_aer

__all__ = [
    "Cycle",
    "Fault",
    "Faults",
    "GateNoise",
    "SampledRate",
    "count_faults",
    "find_cycle",
    "load_cycle",
    "pseudo_threshold",
    "sample",
    "to_aer",
]
