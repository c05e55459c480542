"""Optimizers over lists of isometries. They know nothing of the problem."""

from qiskit_qgvl.training.optimizers.ascent import OPTIMIZERS, Ascent, maximize

__all__ = ["OPTIMIZERS", "Ascent", "maximize"]
