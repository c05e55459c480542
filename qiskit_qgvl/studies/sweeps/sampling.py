"""Sweeps on a backend: each trained model is compiled, and ``run_corrector`` runs its circuits.

That experiment measures what training computes, the overlap of the corrector's output with the
encoded state. On an ideal simulator the two agree to within the shot noise, and on a device's
calibration the difference is what its gates cost.
"""

from typing import Any

from qiskit_qgvl.backends.corrector import run_corrector
from qiskit_qgvl.backends.execution.experiment import runnable
from qiskit_qgvl.devices.device import Device
from qiskit_qgvl.devices.names import is_local
from qiskit_qgvl.studies.sweeps.rows import Setting
from qiskit_qgvl.synthesis.compiler import to_circuits
from qiskit_qgvl.training.model import Model

_LITERAL_WIRES = 8  # On more wires, Aer runs compiled gates faster than the network's unitaries.
_EFFORT_FOR_PERFECT_GATES = 0.1  # A long search for fewer perfect gates changes no result.


def simulator_for(backend: Any, has_network_noise: bool) -> Device:
    """Read the backend of a sweep, and refuse one that cannot run its experiment."""
    # The name of a real device is refused as it stands, so that no account is opened for it.
    device = None if isinstance(backend, str) and not is_local(backend) else runnable(backend)
    if device is None or device.kind == "hardware":
        raise ValueError(
            "the backend of a sweep must be a simulator, such as aer or fake_boston, since the "
            f"corrector is compared with perfect states; got {device.name if device else backend!r}"
            ". On hardware, use run_memory or qgvl run."
        )
    if has_network_noise and device.coupled:
        raise ValueError(
            f"network_noise follows each trained unitary, and {device.name} runs them as gates "
            "with noise of their own. Use the backend aer, or leave out network_noise."
        )
    return device


def noise_record(device: Device) -> list[Any]:
    """Return what decides a simulator's results as JSON data, since its name does not."""
    record: list[Any] = [device.name, repr(sorted(device.options.items()))]
    if device.noise_model is not None:
        errors = device.noise_model.to_dict(serializable=True)["errors"]
        record += [{key: error[key] for key in error.keys() - {"id"}} for error in errors]
    if device.coupled:
        target = device.calibration
        record += [sorted(device.zz.items()), list(map(device.stated_coherence, device.qubits))]
        for name in sorted(target.operation_names):
            places = sorted(target.qargs_for_operation_name(name) or ())
            record.append([name, [(place, device.stated(name, place)) for place in places]])
    return record


def _compile_options(model: Model, setting: Setting, device: Device) -> dict[str, Any]:
    """Return how to compile: short circuits where gates are noisy, and else the network itself."""
    if model.network_noise is not None:
        return {"method": "unitary"}
    if device.coupled:
        return {"backend": device, "gate_error": setting.gate_error}
    if device.noise_model is not None or setting.gate_error is not None:
        return {"gate_error": setting.gate_error}
    if model.post_selects or setting.n + setting.hidden > _LITERAL_WIRES:
        return {"effort": _EFFORT_FOR_PERFECT_GATES}
    return {"method": "unitary"}


def sample(model: Model, setting: Setting, device: Device) -> dict[str, float]:
    """Compile a task's model and run it, and return the sampled columns of its row."""
    circuits = to_circuits(model, seed=setting.seed, **_compile_options(model, setting, device))
    result = run_corrector(
        circuits,
        device,
        noise=model.noise,
        network_noise=model.network_noise,
        shots=setting.shots,
        # With the seed of training, the points of one curve would share their shot noise.
        seed=int(setting.task[1:8], 16),
    )
    return {
        "sampled_fidelity": float(result.fidelity),
        "sampled_stderr": float(result.stderr),
        "sampled_acceptance": float(result.acceptance),
    }
