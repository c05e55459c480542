"""Sweeps, plots and the experiments of the paper.

- ``sweeps``: training over a grid of settings, with a CSV file that a stopped sweep resumes from.
- ``workers``: running the tasks of a sweep on every core, or on a Dask cluster.
- ``plots``: pictures of sweeps, of training and compiling, and of experiments on a backend.
- ``paper``: the paper's experiments, and a page that sets its claims beside our results.
"""

from qiskit_qgvl.studies.paper.report import Report
from qiskit_qgvl.studies.paper.run import reproduce
from qiskit_qgvl.studies.plots.curves import plot_acceptance, plot_error_rate, plot_fidelity
from qiskit_qgvl.studies.plots.cycles import plot_pseudo_threshold
from qiskit_qgvl.studies.plots.measurement import plot_noise
from qiskit_qgvl.studies.plots.memory import plot_memory
from qiskit_qgvl.studies.plots.models import plot_frontier, plot_learning
from qiskit_qgvl.studies.plots.regions import break_even, plot_best, plot_region
from qiskit_qgvl.studies.plots.tomography import (
    plot_pauli_table,
    plot_pauli_tables,
    plot_ptm,
    plot_tomography,
)
from qiskit_qgvl.studies.sweeps.rows import Row, Sweep
from qiskit_qgvl.studies.sweeps.run import sweep
from qiskit_qgvl.studies.sweeps.store import read_sweep

__all__ = [
    "Report",
    "Row",
    "Sweep",
    "break_even",
    "plot_acceptance",
    "plot_best",
    "plot_error_rate",
    "plot_fidelity",
    "plot_frontier",
    "plot_learning",
    "plot_memory",
    "plot_noise",
    "plot_pauli_table",
    "plot_pauli_tables",
    "plot_pseudo_threshold",
    "plot_ptm",
    "plot_region",
    "plot_tomography",
    "read_sweep",
    "reproduce",
    "sweep",
]
