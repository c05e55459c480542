"""From a trained model to short Qiskit circuits, and from those to files and other circuits."""

from qiskit_qgvl.circuits.compiler import to_circuits
from qiskit_qgvl.circuits.result import Circuits

__all__ = ["Circuits", "to_circuits"]
