"""From a trained model to short Qiskit circuits, and from those to files and other circuits."""

from qiskit_qgvl.circuits.compiler import gate_frontier, to_circuits
from qiskit_qgvl.circuits.instruction import CorrectorInstruction
from qiskit_qgvl.circuits.result import Circuits
from qiskit_qgvl.circuits.storage import load_circuits

__all__ = ["Circuits", "CorrectorInstruction", "gate_frontier", "load_circuits", "to_circuits"]
