"""Fault-tolerant correction cycles: finding them, counting their faults, and sampling them."""

from qiskit_qgvl.fault_tolerance.counting import Fault, Faults, count_faults
from qiskit_qgvl.fault_tolerance.cycle import Cycle, load_cycle
from qiskit_qgvl.fault_tolerance.find import find_cycle
from qiskit_qgvl.fault_tolerance.noise import GateNoise
from qiskit_qgvl.fault_tolerance.sampling import SampledRate, pseudo_threshold, sample
from qiskit_qgvl.fault_tolerance.simulators import to_aer

__all__ = [
    "Cycle",
    "Fault",
    "Faults",
    "GateNoise",
    "SampledRate",
    "count_faults",
    "find_cycle",
    "load_cycle",
    "pseudo_threshold",
    "sample",
    "to_aer",
]
