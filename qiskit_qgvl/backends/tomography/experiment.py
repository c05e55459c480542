"""Process tomography of the circuits, in the states and bases of qiskit-experiments."""

from collections.abc import Iterable
from typing import Any

from qiskit_qgvl.backends.execution.experiment import runnable
from qiskit_qgvl.backends.tomography.jobs import TomographyPlan
from qiskit_qgvl.backends.tomography.result import TomographyResult
from qiskit_qgvl.circuits.result import Circuits
from qiskit_qgvl.noise.base import NoiseLike
from qiskit_qgvl.support.progress import Callback


def plan_tomography(
    circuits: Circuits,
    backend: Any,
    *,
    part: str = "logical",
    inputs: str = "all",
    rounds: int = 1,
    noise: NoiseLike = None,
    delay: float | None = None,
    network_noise: NoiseLike = None,
    shots: int | None = 4096,
    mitigate_readout: bool = False,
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
        inputs: ``"all"``, or ``"logical"`` for code states alone.
        rounds: The number of idle windows, with the corrector between them.
        noise: The noise of one idle window. Not for hardware.
        delay: One idle window in seconds, under the backend's idle noise and ZZ.
        network_noise: Noise after each trained unitary of ``method="unitary"`` circuits.
        shots: The shots of each circuit, or on a simulator None for exact probabilities.
        mitigate_readout: Whether to undo the readout errors that the backend states.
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
        ValueError: If the backend cannot run these circuits or this idle window.
        TooLargeError: If it takes over 25,000 circuits, or too much memory or time to simulate.

    Example:
        >>> from qiskit_qgvl import codes, noise, to_circuits, train
        >>> circuits = to_circuits(train(codes.repetition(3), noise.bit_flip(0.1)))
        >>> len(plan_tomography(circuits, "aer", part="corrector", inputs="logical").circuits)
        108
    """
    from qiskit_qgvl.backends.tomography.framework import CorrectorTomography

    experiment = CorrectorTomography(
        circuits,
        runnable(backend, noise_model),
        part=part,
        inputs=inputs,
        rounds=rounds,
        noise=noise,
        delay=delay,
        network_noise=network_noise,
        mitigate_readout=mitigate_readout,
        qubits=qubits,
        echo=echo,
    )
    return experiment._plan(shots, seed, callback)


def process_tomography(
    circuits: Circuits,
    backend: Any,
    *,
    part: str = "logical",
    inputs: str = "all",
    rounds: int = 1,
    noise: NoiseLike = None,
    delay: float | None = None,
    network_noise: NoiseLike = None,
    shots: int | None = 4096,
    mitigate_readout: bool = False,
    seed: int | None = None,
    qubits: Iterable[int] | None = None,
    noise_model: Any = None,
    callback: Callback | None = None,
    echo: bool | None = None,
) -> TomographyResult:
    """Measure the channel of a part of the circuits, score it, and test it against the exact one.

    It takes 4 circuits for each input qubit times 3 for each output qubit. On hardware the job is
    recorded before the call waits, so after Ctrl-C ``load_job`` collects it.

    With post-selection, the channel is the map of the runs that are kept. That map is not
    renormalised: the trace of its output is the acceptance of its input.

    Args:
        circuits: From ``to_circuits`` or ``tailor``.
        backend: An ``AerSimulator``, a fake backend, an IBM device, or a name for ``get_backend``.
        part: ``"logical"`` is encoder, wait and decoder, with the idle window as in ``run_memory``.
            ``"encoder"``, ``"corrector"`` and ``"decoder"`` are that circuit alone. They wait only
            if ``noise`` or ``delay`` is given: after the encoder, or before the other two.
        inputs: ``"all"`` prepares states of every input qubit. ``"logical"`` prepares only code
            states for the corrector or the decoder, so the channel starts from the ``k`` logical
            qubits. The encoder prepares them, and its errors count.
        rounds: The number of idle windows, with the corrector between them and the part after the
            last. The encoder has only one.
        noise: The noise of one idle window. Not for hardware.
        delay: One idle window in seconds, under the backend's idle noise and ZZ.
        network_noise: Noise after each trained unitary of ``method="unitary"`` circuits. The exact
            channel has it too. Not for hardware.
        shots: The shots of each circuit. On a simulator, None gives the exact probabilities, with
            the backend's gate and readout errors.
        mitigate_readout: Whether to undo the readout errors of the output qubits, as the backend's
            calibration or noise model states them. The error bars grow accordingly. Errors of
            preparation, of post-selection bits and of a measured syndrome stay in.
        seed: The simulator's seed.
        qubits: A physical qubit for each wire, by default ``circuits.qubits`` or a good choice.
        noise_model: An Aer ``NoiseModel`` in place of the backend's, on physical qubits.
        callback: Called with a ``Progress``.
        echo: Whether each delay has dynamical decoupling, as in ``run_memory``.

    Returns:
        The measured channel and the exact one, the fidelity and the leakage of each, the standard
        errors, and the p-value of their agreement.

    Raises:
        TypeError: If an argument has the wrong type, or the backend is of another provider.
        ValueError: If the backend cannot run these circuits or this idle window, or post-selection
            keeps no shot.
        TooLargeError: If it takes over 25,000 circuits, or too much memory or time to simulate.
        OSError: If IBM cannot be reached, or the job ends without data.

    Example:
        >>> from qiskit_qgvl import codes, noise, to_circuits, train
        >>> circuits = to_circuits(train(codes.repetition(3), noise.bit_flip(0.1)))
        >>> result = process_tomography(circuits, "aer", shots=20_000, seed=1)
        >>> round(result.fidelity, 2), round(result.exact_fidelity, 4), result.p_value > 0.001
        (0.98, 0.9813, True)
    """
    return plan_tomography(**locals()).submit(callback=callback).result()
