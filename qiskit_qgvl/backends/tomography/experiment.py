"""Process tomography of the circuits, in the states and bases of qiskit-experiments.

Each input qubit is prepared in ``|0>``, ``|1>``, ``|+>`` or ``|+i>``, and each output qubit is
measured in Z, X or Y. One circuit runs each combination. The part in between is routed once, so all
circuits have the same gates there, where the library would route each by itself.
"""

from collections.abc import Iterable
from typing import Any

from qiskit import QuantumCircuit
from qiskit import quantum_info as qi

from qiskit_qgvl.backends.execution.experiment import (
    Body,
    Experiment,
    check_circuits,
    check_shots,
    runnable,
    set_up,
)
from qiskit_qgvl.backends.tomography import transfer
from qiskit_qgvl.backends.tomography.bases import choices, native_bases
from qiskit_qgvl.backends.tomography.jobs import ORDERS, TomographyPlan, TomographySettings
from qiskit_qgvl.backends.tomography.result import TomographyResult
from qiskit_qgvl.circuits.gates import postselection_bits
from qiskit_qgvl.circuits.lowering import Lowered
from qiskit_qgvl.circuits.result import Circuits
from qiskit_qgvl.core.channels import apply_channel
from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.noise import Noise
from qiskit_qgvl.noise.base import NoiseLike, superop_of
from qiskit_qgvl.support import checks
from qiskit_qgvl.support.progress import Callback, Progress, reporter
from qiskit_qgvl.support.resources import TooLargeError, require_memory

# Enough for a 4-qubit corrector, which takes 20,736.
MAX_CIRCUITS = 25_000
# What Python holds for each instruction of a circuit, and for each outcome in its counts.
_BYTES_AN_ITEM = 400


def _exact(circuits: Circuits, part: str, noise: Noise | None, sizes: tuple[int, int]) -> qi.Choi:
    """Return the channel of a part with perfect gates, and with ``noise`` as its wait."""
    n, k = circuits.code.n, circuits.code.k

    def apply(operators: Array) -> Array:
        for name in ORDERS[part]:
            if name != "wait":
                inputs, outputs = k if name == "encoder" else n, k if name == "decoder" else n
                operators = Lowered(circuits.part(name), range(inputs), range(outputs))(operators)
            elif noise is not None:
                operators = apply_channel(noise.factors(n), operators)
        return operators

    return qi.Choi(superop_of(apply, *sizes))


def _known_noise(experiment: Experiment, body: Body) -> tuple[Noise | None, str]:
    """Return the wait as a noise on the code's qubits, and the exact channel's meaning in words."""
    perfect, wait, device = "perfect gates and readout", experiment.wait, experiment.device
    if wait.noise is not None:
        return wait.noise, f"{perfect}, with the wait's noise"
    if wait.delay and (device.relaxes or device.shifts):
        idle = wait.ideal_noise(device, body.waiting)
        return idle, f"{perfect}, with the calibration's idle noise"
    return None, f"{perfect}, and no wait"


def _native(
    experiment: Experiment, body: Body, inputs: int, report: Callback
) -> list[QuantumCircuit]:
    """Return the experiment's circuits in native gates, all around the same routed body."""
    prepare, rotate = native_bases(experiment.device)
    found, settings = [], choices(inputs, len(body.outputs))
    for done, (states, bases) in enumerate(settings):
        report(Progress("building circuits", done, len(settings)))
        before, after = map(prepare, range(inputs), states), map(rotate, body.outputs, bases)
        found.append(experiment.joined([*before, body.circuit, *after], body.outputs))
    return found


def plan_tomography(
    circuits: Circuits,
    backend: Any,
    *,
    part: str = "logical",
    noise: NoiseLike = None,
    delay: float | None = None,
    shots: int = 4096,
    seed: int | None = None,
    qubits: Iterable[int] | None = None,
    noise_model: Any = None,
    callback: Callback | None = None,
    echo: bool | None = None,
) -> TomographyPlan:
    """Build the circuits of ``process_tomography``, to see their cost or to submit them.

    Args:
        circuits: From ``to_circuits`` or ``tailor``.
        backend: An ``AerSimulator``, a fake backend, an IBM device, or a name for ``get_backend``.
        part: ``"logical"``, ``"encoder"``, ``"corrector"`` or ``"decoder"``.
        noise: The noise of one wait. Not for hardware.
        delay: One wait in seconds, under the backend's idle noise and ZZ.
        shots: The shots of each circuit.
        seed: The simulator's seed.
        qubits: A physical qubit for each wire, by default ``circuits.qubits`` or a good choice.
        noise_model: An Aer ``NoiseModel`` in place of the backend's, on physical qubits.
        callback: Called with a ``Progress``.
        echo: Whether each delay has dynamical decoupling, as in ``run_memory``.

    Returns:
        The plan. It has ``circuits``, ``settings`` and ``qpu_seconds``, prints its cost, and runs
        by ``submit()``.

    Raises:
        TypeError: If an argument has the wrong type, or the backend is of another provider.
        ValueError: If the backend cannot run these circuits or this wait.
        TooLargeError: If it takes over 25,000 circuits, or too much memory or time to simulate.

    Example:
        >>> from qiskit_qgvl import codes, noise, to_circuits, train
        >>> circuits = to_circuits(train(codes.repetition(3), noise.bit_flip(0.1)))
        >>> len(plan_tomography(circuits, "aer", part="encoder").circuits)  # 4 * 3**3
        108
    """
    circuits, report = check_circuits(circuits), reporter(callback)
    order, shots = ORDERS[checks.choice("part", part, ORDERS)], check_shots(shots)
    n, k = circuits.code.n, circuits.code.k
    inputs, outputs = k if order[0] == "encoder" else n, k if order[-1] == "decoder" else n
    count = 4**inputs * 3**outputs
    if count > MAX_CIRCUITS:
        raise TooLargeError(
            f"tomography from {inputs} to {outputs} qubits takes {count} circuits, and the limit "
            f'is {MAX_CIRCUITS}. part="logical" takes {12**k}.'
        )
    experiment = set_up(
        circuits,
        runnable(backend, noise_model),
        order,
        noise=noise,
        delay=delay,
        echo=echo,
        seed=seed,
        qubits=qubits,
        must_wait=part == "logical",
    )
    body = experiment.body(order)
    size = count * _BYTES_AN_ITEM * (len(body.circuit) + 20 + min(shots, 2**outputs))
    require_memory(size, f"tomography with {count} circuits", "Choose a smaller part")
    known, meaning = _known_noise(experiment, body)
    exact = _exact(circuits, part, known, (inputs, outputs))

    from qiskit_experiments.library import ProcessTomography

    tomography = None
    if not body.circuit.num_clbits:
        tomography = ProcessTomography(
            body.circuit,
            physical_qubits=experiment.device.qubits,
            preparation_indices=range(inputs),
            measurement_indices=body.outputs,
            target=None,
        )
    settings = TomographySettings(
        **experiment.common_settings(),
        wait=experiment.wait_text,
        shots=shots,
        part=part,
        flags=len(postselection_bits(body.circuit)),
        exact=meaning,
        exact_ptm=transfer.transfer_matrix(exact),
        experiment=tomography,
    )
    return TomographyPlan(settings, experiment, _native(experiment, body, inputs, report))


def process_tomography(
    circuits: Circuits,
    backend: Any,
    *,
    part: str = "logical",
    noise: NoiseLike = None,
    delay: float | None = None,
    shots: int = 4096,
    seed: int | None = None,
    qubits: Iterable[int] | None = None,
    noise_model: Any = None,
    callback: Callback | None = None,
    echo: bool | None = None,
) -> TomographyResult:
    """Measure the channel of a part of the circuits, and give the exact one beside it.

    It takes ``4**inputs * 3**outputs`` circuits. On hardware the job is recorded before the call
    waits, so after Ctrl-C ``load_job`` collects it.

    With post-selection, the channel is the map of the runs that are kept. That map is not
    renormalised: the trace of its output is the acceptance of its input.

    Args:
        circuits: From ``to_circuits`` or ``tailor``.
        backend: An ``AerSimulator``, a fake backend, an IBM device, or a name for ``get_backend``.
        part: ``"logical"`` is encoder, one wait and decoder, with the wait as in ``run_memory``.
            ``"encoder"``, ``"corrector"`` and ``"decoder"`` are that circuit alone. They wait only
            if ``noise`` or ``delay`` is given: after the encoder, or before the other two.
        noise: The noise of the wait. Not for hardware.
        delay: The wait in seconds, under the backend's idle noise.
        shots: The shots of each circuit.
        seed: The simulator's seed.
        qubits: A physical qubit for each wire, by default ``circuits.qubits`` or a good choice.
        noise_model: An Aer ``NoiseModel`` in place of the backend's, on physical qubits.
        callback: Called with a ``Progress``.
        echo: Whether a delay has dynamical decoupling, as in ``run_memory``.

    Returns:
        The measured channel as a Choi matrix and as a Pauli transfer matrix with standard errors,
        the exact channel, and for the logical part the mean fidelity.

    Raises:
        TypeError: If an argument has the wrong type, or the backend is of another provider.
        ValueError: If the backend cannot run these circuits or this wait, or post-selection keeps
            no shot.
        TooLargeError: If it takes over 25,000 circuits, or too much memory or time to simulate.
        OSError: If IBM cannot be reached, or the job ends without data.

    Example:
        >>> from qiskit_qgvl import codes, noise, to_circuits, train
        >>> circuits = to_circuits(train(codes.repetition(3), noise.bit_flip(0.1)))
        >>> round(process_tomography(circuits, "aer", shots=20_000, seed=1).fidelity, 2)
        0.98
    """
    return plan_tomography(**locals()).submit(callback=callback).result()
