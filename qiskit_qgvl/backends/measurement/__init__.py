"""Measuring what idle qubits suffer on a device: each qubit's channel, and each coupler's ZZ.

The files, in reading order:

- ``experiment``: ``measure_noise``, its plan and its job.
- ``design``: which circuits are run, and which qubits are measured together.
- ``analysis``: from the counts to channels and to ZZ, and from those to one noise.
"""
