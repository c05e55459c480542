"""Process tomography: the measured channel of a part of the circuits, beside the exact one.

The files, in reading order:

- ``experiment``: ``process_tomography`` and ``plan_tomography``.
- ``framework``: ``CorrectorTomography``, the same as an experiment of qiskit-experiments.
- ``design``: from the arguments to native circuits, and to the exact channel.
- ``bases``: the states that are prepared and the bases that are measured, in native gates.
- ``settings``: what is needed to read the counts.
- ``jobs``: the plan and the job, whose record is also the file of a saved result.
- ``transfer``: Pauli transfer matrices.
- ``inversion``: from counts to a transfer matrix, a fidelity and a leakage, with their errors.
- ``agreement``: the p-value of the counts, were the exact channel true.
- ``library``: the positive Choi matrix and the ``ExperimentData``, from qiskit-experiments.
- ``result``: the result, and how it prints.
- ``figure``: its picture.
"""
