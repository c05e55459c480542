"""What ``qgvl run`` does: train, compile and run, with the defaults that suit the backend.

``prepare`` takes a code, a model or circuits as far as circuits, and settles the ``Conditions``
under which they run. ``run_or_plan`` then chooses the experiment, and whether to sample it or to
compute it exactly. The command line only parses and prints, so every such default is here.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from qiskit_qgvl.backends.corrector import CorrectorResult, run_corrector
from qiskit_qgvl.backends.execution.plan import ExperimentPlan
from qiskit_qgvl.backends.execution.record import LOCAL
from qiskit_qgvl.backends.execution.simulation import minutes_to_sample
from qiskit_qgvl.backends.memory.experiment import plan_memory
from qiskit_qgvl.backends.memory.result import MemoryPoint, MemoryResult, MemorySettings
from qiskit_qgvl.backends.tomography.experiment import plan_tomography
from qiskit_qgvl.circuits.result import Circuits
from qiskit_qgvl.circuits.simulate import SLOW_DENSE_BITS
from qiskit_qgvl.codes import Code
from qiskit_qgvl.core.channels import Diagonal, Kraus
from qiskit_qgvl.core.factors import couples_wires
from qiskit_qgvl.devices.device import Device
from qiskit_qgvl.devices.noise import MAX_GATE_ERROR
from qiskit_qgvl.devices.read import read_device
from qiskit_qgvl.devices.waits import choose_wait
from qiskit_qgvl.noise import Noise
from qiskit_qgvl.support.progress import Callback
from qiskit_qgvl.support.stopping import uninterrupted
from qiskit_qgvl.synthesis.compiler import compile_request
from qiskit_qgvl.synthesis.request import Request
from qiskit_qgvl.training.baselines import best_bare
from qiskit_qgvl.training.model import Model
from qiskit_qgvl.training.train import train

EXPERIMENTS = ("memory", "corrector", "tomography")

# On a plain simulator gates are perfect, so a long search for fewer of them changes no result.
_EFFORT_ON_AER = 0.1

_QUICK_MINUTES = 0.4  # What compiling leaves of a minute for Aer.
# Aer applies a noise on so many qubits at once as dense matrices, in every shot: over a minute.
_SLOW_NOISE_WIRES = range(8, 12)
_SLOW_LOGICAL = 2  # With more logical qubits, a noise that couples qubits takes Aer minutes.


@dataclass(frozen=True)
class Conditions:
    """What the qubits go through in an experiment. These are arguments of ``run_memory``.

    Attributes:
        noise: The noise of each idle window, or None for the circuits' own or for a ``delay``.
        delay: The length of each idle window on a device.
        echo: Whether it has dynamical decoupling, or None for the default.
        network_noise: On a simulator, the noise after each unitary of the network.
        qubits: The physical qubits, unless the circuits were compiled for them.
    """

    noise: Noise | None
    delay: float | None
    echo: bool | None
    network_noise: Noise | None
    qubits: Sequence[int] | None


@dataclass(frozen=True)
class Prepared:
    """Circuits, their model if this run has it, and the conditions under which to run them."""

    model: Model | None
    circuits: Circuits
    conditions: Conditions


def with_gate_error(device: Device, error: float | None) -> Device:
    """Return a plain simulator with this error in each CX. Any other keeps its own errors."""
    if not error or device.coupled or device.noise_model is not None:
        return device
    from qiskit_aer import AerSimulator
    from qiskit_aer.noise import NoiseModel, depolarizing_error

    model = NoiseModel(basis_gates=["u", "cx"])
    model.add_all_qubit_quantum_error(depolarizing_error(error / MAX_GATE_ERROR, 2), "cx")
    return read_device(AerSimulator(**device.options), model)


def _is_slow_to_sample(ready: Prepared, device: Device, shots: int) -> bool:
    """Return whether Aer would take long over the shots of one round on a plain simulator."""
    if device.kind != "simulator" or ready.conditions.delay is not None:
        return False
    circuits, code = ready.circuits, ready.circuits.code
    factors = (ready.conditions.noise or circuits.noise).factors(code.n)
    if code.n + code.k >= SLOW_DENSE_BITS:
        return True
    if any(isinstance(f, Kraus | Diagonal) and len(f.wires) in _SLOW_NOISE_WIRES for f in factors):
        return True
    if code.k > _SLOW_LOGICAL and couples_wires(factors):
        return True  # Bare qubits that a noise couples take 6**k circuits.
    states = 2**code.k * (2**code.k + 1)
    instructions = states * (len(circuits.encoder) + len(factors) + len(circuits.decoder))
    return minutes_to_sample(instructions, circuits.width, shots) > _QUICK_MINUTES


def _is_known_from_compiling(ready: Prepared, device: Device) -> bool:
    """Return whether one round of memory is what the compiler has simulated already.

    That takes perfect gates, the noise of training and nothing else, and every run kept.
    """
    given, circuits = ready.conditions, ready.circuits
    if device.kind != "simulator" or device.noise_model is not None or circuits.acceptance < 1:
        return False
    if given.delay is not None or given.network_noise or given.echo or given.qubits:
        return False
    return given.noise is None or given.noise == circuits.noise


def _result_of_compiling(circuits: Circuits, device: Device) -> MemoryResult:
    """Return the circuits' own fidelity as the exact result of one round of memory."""
    code, noise = circuits.code, circuits.noise
    wires, _, bare = best_bare(noise, code.n, code.k)
    settings = MemorySettings(
        code=code.name,
        k=code.k,
        backend=device.name,
        simulated=True,
        qubits=tuple(range(circuits.width)),
        noise=repr(noise),
        delay=None,
        network_noise=None,
        rounds=(1,),
        shots=None,
        seed=None,
        bare_groups=((wires,),),
        correlated=False,
        readout_errors=((0.0, 0.0),) * circuits.width,
    )
    return MemoryResult(
        (MemoryPoint(1, circuits.fidelity, 0.0, bare, 0.0, wires),), settings, LOCAL
    )


def _compile_options(
    source: Code | Model, device: Device, given: Conditions, stated: Mapping[str, Any]
) -> tuple[dict[str, Any], Conditions]:
    """Return the options of ``to_circuits``, and the conditions that are left for the run."""
    options = dict(stated)
    if device.kind != "simulator":
        # The circuits are compiled for their qubits, so the run need not name them again.
        options |= {"backend": device, "qubits": given.qubits}
        given = replace(given, qubits=None)
    elif "gate_error" not in options:
        if "max_two_qubit_gates" not in options and options.get("method") != "fitted":
            options.setdefault("effort", _EFFORT_ON_AER)
        if isinstance(source, Model) and options.get("method", "unitary") == "unitary":
            given = replace(given, network_noise=given.network_noise or source.network_noise)
    if given.network_noise is not None:
        # Network noise strikes after each trained unitary, which only the paper's circuit has.
        options.setdefault("method", "unitary")
    return options, given


def prepare(
    source: Code | Model | Circuits,
    device: Device,
    *,
    noise: Noise | None,
    delay: float | None,
    echo: bool | None,
    network_noise: Noise | None,
    qubits: Sequence[int] | None,
    acceptance: float | None,
    compiling: Mapping[str, Any],
    must_wait: bool,
    seed: int,
    callback: Callback,
    trained: Callable[[Model], None],
) -> Prepared:
    """Train and compile as far as ``source`` needs it, after checking that the idle window can run.

    Args:
        source: A code to train for ``noise``, or what an earlier call made.
        device: Where the circuits will run.
        noise: The noise to train for. It also strikes in the run, unless there is a ``delay``.
        delay: The idle window on a device; by default that for which circuits were tailored.
        echo: As for ``run_memory``.
        network_noise: On a simulator, by default that of the model.
        qubits: The physical qubits to use.
        acceptance: For a code, the fraction of runs that its recovery keeps; by default all.
        compiling: The options of ``to_circuits`` that were stated.
        must_wait: Whether the experiment needs an idle window even if none is given.
        seed: For training, compiling and running.
        callback: Called with a ``Progress``.
        trained: Called with the model before it is compiled, which can take long.
    """
    # With a delay, and for a new code on hardware, the noise is only what the code is trained for.
    only_trains = delay is not None or (isinstance(source, Code) and device.kind == "hardware")
    given = Conditions(None if only_trains else noise, delay, echo, network_noise, qubits)

    def check_wait(conditions: Conditions, trained_for: Noise | None, n: int) -> None:
        if must_wait or echo or conditions.noise is not None or conditions.delay is not None:
            choose_wait(device, conditions.noise, conditions.delay, bool(echo), trained_for, n)

    if isinstance(source, Circuits):
        if must_wait and device.kind != "simulator" and delay is None and noise is None:
            given = replace(given, delay=source.details.get("delay"))
        check_wait(given, source.noise, source.code.n)
        return Prepared(None, source, given)

    options, given = _compile_options(source, device, given, compiling)
    if isinstance(source, Model):
        model = source
        check_wait(given, model.noise, model.code.n)
    else:
        check_wait(given, noise, source.n)
        model = train(
            source,
            noise,
            network_noise=network_noise,
            acceptance=1.0 if acceptance is None else acceptance,
            seed=seed,
            callback=callback,
        )
        uninterrupted(model)
    trained(model)
    quick = "method" not in options
    request = Request.of(model, **options, seed=seed, callback=callback, quick=quick)
    (circuits,) = compile_request(request)
    return Prepared(model, circuits, given)


def run_or_plan(
    ready: Prepared,
    device: Device,
    *,
    experiment: str | None,
    rounds: tuple[int, ...],
    shots: int,
    exact: bool | None,
    tomography: Mapping[str, Any],
    needs_memory: bool,
    recorded: bool,
    seed: int,
    callback: Callback,
    note: Callable[[str], None],
) -> CorrectorResult | MemoryResult | ExperimentPlan[Any, Any]:
    """Choose the experiment and how to run it. Return its result, or a plan that is to be sent.

    Args:
        ready: What ``prepare`` returned.
        device: Where the circuits will run.
        experiment: By default the paper's for a noisy network if that will do, else the memory.
        rounds: The numbers of rounds of idling and correction.
        shots: Of each circuit.
        exact: Whether to compute the result in place of shots; by default only if Aer is slow.
        tomography: The options that only ``plan_tomography`` takes, as far as they were stated.
        needs_memory: Whether something was asked for that only the memory experiment gives.
        recorded: Whether the job will be recorded, which takes a plan.
        seed: For the shots.
        callback: Called with a ``Progress``.
        note: Called with a sentence on each choice that the caller might not expect.
    """
    arguments: dict[str, Any] = {**vars(ready.conditions), "seed": seed, "callback": callback}
    arguments["shots"] = None if exact else shots
    if experiment is None and ready.conditions.network_noise is not None:
        experiment = "memory" if needs_memory else "corrector"
        choices = ", ".join(EXPERIMENTS)
        note(f"Running the {experiment} experiment. --experiment chooses from {choices}.")
    if experiment == "corrector":
        return run_corrector(ready.circuits, device, **arguments)
    if experiment == "tomography":
        if tomography.get("part") == "encoder":
            # The network noise served training, and the encoder has no trained unitary to follow.
            arguments["network_noise"] = None
        return plan_tomography(ready.circuits, device, rounds=rounds[0], **tomography, **arguments)
    if exact is not False and _is_slow_to_sample(ready, device, shots):
        if not exact:
            note("Aer would be slow to sample this, so the run is exact. --shots samples it.")
        arguments["shots"] = None
        if rounds == (1,) and not recorded and _is_known_from_compiling(ready, device):
            return _result_of_compiling(ready.circuits, device)
    return plan_memory(ready.circuits, device, rounds=rounds, **arguments)
