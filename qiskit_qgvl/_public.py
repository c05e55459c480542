"""The names of the package, which ``__init__`` loads when one is first used."""

from importlib.metadata import version as _version

from qiskit_qgvl import codes, fault_tolerance, logical, noise
from qiskit_qgvl.circuits.result import Circuits, load_circuits
from qiskit_qgvl.support.progress import Progress
from qiskit_qgvl.support.resources import TooLargeError
from qiskit_qgvl.synthesis.compiler import gate_frontier, to_circuits
from qiskit_qgvl.synthesis.encoders import to_encoder
from qiskit_qgvl.synthesis.instruction import CorrectorInstruction
from qiskit_qgvl.training.corrections import CorrectionTable
from qiskit_qgvl.training.diagnostics import Diagnosis, diagnose, knill_laflamme
from qiskit_qgvl.training.discover import discover
from qiskit_qgvl.training.discovery.report import Discovery
from qiskit_qgvl.training.fit import fit
from qiskit_qgvl.training.loading import load
from qiskit_qgvl.training.model import Model
from qiskit_qgvl.training.network import Network
from qiskit_qgvl.training.options import ConvergenceWarning
from qiskit_qgvl.training.train import train

__version__ = _version("qiskit-qgvl")

__all__ = [
    "Circuits",
    "ConvergenceWarning",
    "CorrectionTable",
    "CorrectorInstruction",
    "Diagnosis",
    "Discovery",
    "Model",
    "Network",
    "Progress",
    "TooLargeError",
    "codes",
    "diagnose",
    "discover",
    "fault_tolerance",
    "fit",
    "gate_frontier",
    "knill_laflamme",
    "load",
    "load_circuits",
    "logical",
    "noise",
    "to_circuits",
    "to_encoder",
    "train",
]
