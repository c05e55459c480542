"""Another import path of ``Network``, which released programs may use."""

from qiskit_qgvl.training.network import Network

__all__ = ["Network"]
