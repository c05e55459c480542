"""From a code, a model or circuits to an experiment, with the defaults that suit the backend."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from qiskit_qgvl.backends.corrector import CorrectorResult, run_corrector
from qiskit_qgvl.backends.execution.record import LOCAL
from qiskit_qgvl.backends.execution.simulation import minutes_to_sample
from qiskit_qgvl.backends.memory.experiment import MemoryPlan, plan_memory
from qiskit_qgvl.backends.memory.result import MemoryPoint, MemoryResult, MemorySettings
from qiskit_qgvl.circuits.result import Circuits
from qiskit_qgvl.circuits.simulate import SLOW_DENSE_BITS
from qiskit_qgvl.codes import Code
from qiskit_qgvl.core.channels import Diagonal, Kraus
from qiskit_qgvl.core.factors import couples_wires
from qiskit_qgvl.devices.device import Device
from qiskit_qgvl.devices.waits import choose_wait
from qiskit_qgvl.noise import Noise
from qiskit_qgvl.support.progress import Callback
from qiskit_qgvl.support.stopping import uninterrupted
from qiskit_qgvl.synthesis.compiler import compile_request
from qiskit_qgvl.synthesis.request import Request
from qiskit_qgvl.training.baselines import best_bare
from qiskit_qgvl.training.model import Model
from qiskit_qgvl.training.train import train

EXPERIMENTS = ("memory", "corrector")

# On a plain simulator gates are perfect, so a long search for fewer of them changes no result.
_EFFORT_ON_AER = 0.1

_QUICK_MINUTES = 0.4  # What compiling leaves of a minute for Aer.
# Aer applies a noise on so many qubits at once as dense matrices, in every shot: over a minute.
_SLOW_NOISE_WIRES = range(8, 12)
_SLOW_LOGICAL = 2  # With more logical qubits, a noise that couples qubits takes Aer minutes.


@dataclass(frozen=True)
class Prepared:
    """Circuits, the model if there is one, and the arguments with which to run them."""

    model: Model | None
    circuits: Circuits
    arguments: dict[str, Any]


def _is_slow_to_sample(ready: Prepared, device: Device, shots: int) -> bool:
    """Return whether Aer would take long over the shots of one round on a plain simulator."""
    if device.kind != "simulator" or ready.arguments["delay"] is not None:
        return False
    circuits, code = ready.circuits, ready.circuits.code
    factors, d = (ready.arguments["noise"] or circuits.noise).factors(code.n), 2**code.k
    wide = (isinstance(f, Kraus | Diagonal) and len(f.wires) in _SLOW_NOISE_WIRES for f in factors)
    size = d * (d + 1) * (len(circuits.encoder) + len(factors) + len(circuits.decoder))
    long = minutes_to_sample(size, circuits.width, shots) > _QUICK_MINUTES
    # Bare qubits that a noise couples take 6**k circuits.
    many = code.k > _SLOW_LOGICAL and couples_wires(factors)
    return long or many or any(wide) or code.n + code.k >= SLOW_DENSE_BITS


def _checked_memory(ready: Prepared, device: Device) -> MemoryResult | None:
    """Return the exact result of one round, if compiling has found it already.

    With perfect gates and the noise of training, that result is the circuits' own fidelity.
    """
    given, circuits = ready.arguments, ready.circuits
    code, noise = circuits.code, circuits.noise
    perfect = device.kind == "simulator" and device.noise_model is None
    other = given["delay"] is not None or given["network_noise"] or given["echo"] or given["qubits"]
    plain = perfect and not other and (given["noise"] or noise) == noise
    if not plain or circuits.acceptance < 1:
        return None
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
    seed: int,
    callback: Callback,
    trained: Callable[[Model], None],
) -> Prepared:
    """Train and compile as far as ``source`` needs it, after checking that the wait can be run.

    Args:
        source: A code to train for ``noise``, or what an earlier call made.
        device: Where the circuits will run.
        noise: The noise to train for. It is also the wait, unless there is a ``delay``.
        delay: The wait on a device; by default the one that tailored circuits were made for.
        echo: As for ``run_memory``.
        network_noise: On a simulator, by default that of the model.
        qubits: The physical qubits to use.
        acceptance: For a code, the share of runs that its recovery keeps; by default all.
        compiling: The options of ``to_circuits`` that were stated.
        seed: For training, compiling and running.
        callback: Called with a ``Progress``.
        trained: Called with the model before it is compiled, which can take long.
    """
    options = dict(compiling)
    if device.kind == "simulator":
        if "max_two_qubit_gates" not in options and options.get("method") != "fitted":
            options.setdefault("effort", _EFFORT_ON_AER)
        if isinstance(source, Model) and options.get("method", "unitary") == "unitary":
            network_noise = network_noise or source.network_noise
    elif not isinstance(source, Circuits):
        options, qubits = options | {"backend": device, "qubits": qubits}, None
    elif delay is None and noise is None:
        delay = source.details.get("delay")
    if network_noise is not None:
        options.setdefault("method", "unitary")
    untrained = isinstance(source, Code)
    wait = None if delay is not None or (untrained and device.kind == "hardware") else noise
    if isinstance(source, Code):
        choose_wait(device, wait, delay, bool(echo), noise, source.n)
        kept = 1.0 if acceptance is None else acceptance
        source = train(
            source,
            noise,
            network_noise=network_noise,
            acceptance=kept,
            seed=seed,
            callback=callback,
        )
        uninterrupted(source)
    else:
        choose_wait(device, wait, delay, bool(echo), source.noise, source.code.n)
    arguments: dict[str, Any] = {"noise": wait, "delay": delay, "echo": echo, "qubits": qubits}
    arguments["network_noise"] = network_noise
    if isinstance(source, Circuits):
        return Prepared(None, source, arguments)
    trained(source)
    quick = "method" not in options
    request = Request.of(source, **options, seed=seed, callback=callback, quick=quick)
    (circuits,) = compile_request(request)
    return Prepared(source, circuits, arguments)


def run_or_plan(
    ready: Prepared,
    device: Device,
    *,
    experiment: str | None,
    rounds: tuple[int, ...],
    shots: int,
    exact: bool | None,
    needs_memory: bool,
    recorded: bool,
    seed: int,
    callback: Callback,
    note: Callable[[str], None],
) -> CorrectorResult | MemoryResult | MemoryPlan:
    """Choose the experiment and how to run it. Return its result, or a plan that is to be sent.

    Args:
        ready: What ``prepare`` returned.
        device: Where the circuits will run.
        experiment: By default the paper's for a noisy network if that will do, else the memory.
        rounds: The numbers of waits.
        shots: Of each circuit.
        exact: Whether to compute the result in place of shots; by default only if Aer is slow.
        needs_memory: Whether something was asked for that only the memory experiment gives.
        recorded: Whether the job will be recorded, which takes a plan.
        seed: For the shots.
        callback: Called with a ``Progress``.
        note: Called with a sentence on each choice that the caller might not expect.
    """
    arguments: dict[str, Any] = ready.arguments | {"shots": None if exact else shots}
    arguments |= {"seed": seed, "callback": callback}
    if experiment is None and arguments["network_noise"] is not None:
        experiment = "memory" if needs_memory else "corrector"
        choices = " or ".join(EXPERIMENTS)
        note(f"Running the {experiment} experiment. --experiment chooses {choices}.")
    if experiment == "corrector":
        return run_corrector(ready.circuits, device, **arguments)
    if exact is not False and _is_slow_to_sample(ready, device, shots):
        if not exact:
            note("Aer would be slow to sample this, so the run is exact. --shots samples it.")
        arguments["shots"] = None
        known = _checked_memory(ready, device) if rounds == (1,) and not recorded else None
        if known is not None:
            return known
    return plan_memory(ready.circuits, device, rounds=rounds, **arguments)
