"""A backend, read once, so that compiling, forecasting and running all see the same device.

In reading order:

- ``calibration`` and ``calibration_table``: a backend from a properties JSON or IBM's CSV table.
- ``names`` and ``read``: from a name, a backend or a ``Target`` to a ``Device``.
- ``device`` and ``graph``: its qubits, couplers and calibration.
- ``placement``: choosing qubits for a code.
- ``instructions`` and ``branches``: noise as an instruction, and ``if_else`` as one switch.
- ``schedule``: when each instruction runs.
- ``dynamic`` and ``expressions``: a user's circuit in those terms, with its stretches and boxes.
- ``waits``: the idle window between corrections, and its dynamical decoupling.
- ``noise``: ``CircuitNoise``, the errors of a circuit's instructions.
- ``idling`` and ``noise_models``: what it takes from idle time, and from an Aer ``NoiseModel``.
- ``unitaries`` and ``channels``: a circuit, a matrix or a channel in the gates ``u`` and ``cx``.
"""
