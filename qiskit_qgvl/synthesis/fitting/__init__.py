"""The fitted route: circuits of CZ gates and free rotations, found by numerical search.

An outer search changes where the CZ gates are, and after each change a descent fits the rotations.
It finds the shortest circuits of any route, for codes of a few qubits. Tailoring uses the same
search under a device's gate noise. In reading order:

- ``quaternions``: one-qubit gates as quaternions.
- ``ansatz``: the circuit that is fitted, and its conversion to and from Qiskit.
- ``task``: what it is fitted to.
- ``kernel``: its infidelity and gradient. ``amplitudes`` is a faster case for perfect gates.
- ``descent``: the fit of the rotations.
- ``moves``: the random changes of the gates.
- ``search``: annealing and growth, which keep the best circuit of each size.
- ``encoder``: that search for an encoder.
- ``problem``: that search for a decoder, and ``imitation``: decoders for it to start from.
- ``circuits``: ``fit_circuits``, which runs all of the above.
- ``route``: from a request to candidates. ``postselection`` holds a fit's acceptance,
  and ``smaller`` tries a learned code on fewer qubits.
- ``pulses``: a last fit that saves one-qubit pulses on a device.
"""

from qiskit_qgvl.synthesis.fitting.circuits import fit_circuits
from qiskit_qgvl.synthesis.fitting.encoder import fit_encoder
from qiskit_qgvl.synthesis.fitting.task import MAX_FITTED_QUBITS, can_fit

__all__ = ["MAX_FITTED_QUBITS", "can_fit", "fit_circuits", "fit_encoder"]
