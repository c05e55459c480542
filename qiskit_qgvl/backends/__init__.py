"""Running circuits on Aer, on device snapshots and on IBM hardware.

There are four experiments. Each is set up, planned, run and recorded by ``execution/``, and all but
the corrector's have a ``plan_...`` function that shows the circuits and their cost first.

The files, in reading order:

- ``execution/``: what all experiments share, from the choice of qubits to the record of a job.
- ``estimates``: from counts to fidelities and acceptances with their standard errors.
- ``memory/``: ``run_memory``, which keeps a state in the code and in bare qubits.
- ``corrector``: ``run_corrector``, the paper's fidelity of a noisy corrector.
- ``tomography/``: ``process_tomography``, the channel of a part of the circuits.
- ``measurement/``: ``measure_noise``, the noise of idle qubits, as a noise to train for.
- ``collect``: ``load_job``, which opens the record of any of those jobs, and ``load_tomography``.
- ``threshold``: ``gate_threshold``, the gate error up to which correction pays.
- ``circuit``: ``run_circuit``, any transpiled circuit under the device model.
- ``postselection``: ``drop_flagged``, which post-selects a Sampler's result.
- ``primitives``: a Sampler and an Estimator that post-select.
- ``simple``: ``simple_device``, a simulated device from a few numbers.
- ``pipeline``: from a code to an experiment with suitable defaults, for ``qgvl run``.
"""

from typing import TYPE_CHECKING, Any

from qiskit_qgvl.backends.circuit import run_circuit
from qiskit_qgvl.backends.collect import load_job, load_tomography
from qiskit_qgvl.backends.corrector import CorrectorResult, run_corrector
from qiskit_qgvl.backends.measurement.experiment import measure_noise, plan_noise_measurement
from qiskit_qgvl.backends.memory.experiment import MemoryJob, plan_memory, run_memory, submit_memory
from qiskit_qgvl.backends.memory.result import MemoryResult
from qiskit_qgvl.backends.postselection import drop_flagged
from qiskit_qgvl.backends.primitives import PostSelectedEstimator, PostSelectedSampler
from qiskit_qgvl.backends.simple import simple_device
from qiskit_qgvl.backends.threshold import gate_threshold
from qiskit_qgvl.backends.tomography.experiment import plan_tomography, process_tomography
from qiskit_qgvl.backends.tomography.result import TomographyResult
from qiskit_qgvl.backends.tomography.transfer import stabilizer_channel
from qiskit_qgvl.devices.names import get_backend
from qiskit_qgvl.devices.waits import idle_noise
from qiskit_qgvl.synthesis.protection.layout import protection_layout
from qiskit_qgvl.synthesis.protection.protect import ProtectIdleQubits, protect
from qiskit_qgvl.synthesis.protection.report import protection_of
from qiskit_qgvl.synthesis.tailoring.tailor import tailor

if TYPE_CHECKING:
    from qiskit_qgvl.backends.tomography.framework import CorrectorTomography

__all__ = [
    "CorrectorResult",
    "CorrectorTomography",
    "MemoryJob",
    "MemoryResult",
    "PostSelectedEstimator",
    "PostSelectedSampler",
    "ProtectIdleQubits",
    "TomographyResult",
    "drop_flagged",
    "gate_threshold",
    "get_backend",
    "idle_noise",
    "load_job",
    "load_tomography",
    "measure_noise",
    "plan_memory",
    "plan_noise_measurement",
    "plan_tomography",
    "process_tomography",
    "protect",
    "protection_layout",
    "protection_of",
    "run_circuit",
    "run_corrector",
    "run_memory",
    "simple_device",
    "stabilizer_channel",
    "submit_memory",
    "tailor",
]


def __getattr__(name: str) -> Any:
    """Import ``CorrectorTomography`` on first use, since qiskit-experiments takes seconds."""
    if name == "CorrectorTomography":
        from qiskit_qgvl.backends.tomography.framework import CorrectorTomography

        return CorrectorTomography
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
