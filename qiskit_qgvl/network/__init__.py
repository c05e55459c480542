"""Networks of unitaries: their shape, their matrices, and their action on states."""

from qiskit_qgvl.network.network import Network

__all__ = ["Network"]
