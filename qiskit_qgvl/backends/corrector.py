"""The paper's fidelity on Aer: a noisy corrector between perfect preparation and measurement.

For each state of a 2-design, one unitary without noise prepares the encoded state. The idle window
and the corrector follow with all their noise. The inverse unitary and a perfect measurement of the
code's qubits then read all zeros with the probability ``<psi|rho|psi>``, where ``rho`` is the
corrector's output. So an output that has left the code space counts as wrong, even if a decoder
could mend it.
"""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from typing import Any

from qiskit.quantum_info import Operator

from qiskit_qgvl.backends import estimates
from qiskit_qgvl.backends.execution.experiment import check_circuits, check_shots, runnable, set_up
from qiskit_qgvl.circuits import design
from qiskit_qgvl.circuits.comparison import Estimate
from qiskit_qgvl.circuits.result import Circuits
from qiskit_qgvl.core.linalg import complete, dagger
from qiskit_qgvl.devices.instructions import perfect
from qiskit_qgvl.noise.base import NoiseLike
from qiskit_qgvl.support.printing import Rows, Tabulated, kept_text, uneven_text
from qiskit_qgvl.support.progress import Callback, reporter
from qiskit_qgvl.support.resources import require_memory


@dataclass(frozen=True, repr=False)
class CorrectorResult(Tabulated):
    """The outcome of ``run_corrector``.

    Attributes:
        fidelity: The mean overlap of the corrector's output with the encoded state.
        stderr: One standard error of shot noise, or 0 with ``shots=None``.
        settings: What was run.
        acceptance: The fraction of shots that post-selection kept. The fidelity is among them.
        acceptance_stderr: One standard error of that fraction.
        caveats: What qualifies the fidelity, such as an acceptance that depends on the state.
    """

    fidelity: float
    stderr: float
    settings: Mapping[str, Any]
    acceptance: float = 1.0
    acceptance_stderr: float = 0.0
    caveats: tuple[str, ...] = ()

    @property
    def _text(self) -> str:
        return f"{Estimate(self.fidelity, self.stderr)}{kept_text(self.acceptance)}"

    def summary(self) -> dict[str, Any]:
        """Return the figures and settings as JSON data.

        Returns:
            The attributes by name, with the entries of ``settings`` beside them.
        """
        figures = asdict(self)
        settings = figures.pop("settings")
        return {**figures, "caveats": list(self.caveats), **settings}

    def _table(self) -> tuple[str, Rows]:
        settings = self.settings
        rows = [
            ("wait", settings["wait"]),
            ("ZZ", settings.get("zz")),
            ("network noise", settings["network_noise"] or "none"),
            ("shots", str(settings["shots"] or "none: exact, by the density matrix")),
            ("fidelity", self._text),
            *(("caution", caveat) for caveat in self.caveats),
        ]
        return f"Corrector experiment: {settings['code']} on {settings['backend']}", rows

    def __repr__(self) -> str:
        return f"<CorrectorResult: {self._text}>"


def run_corrector(
    circuits: Circuits,
    backend: Any,
    *,
    noise: NoiseLike = None,
    delay: float | None = None,
    network_noise: NoiseLike = None,
    noise_model: Any = None,
    shots: int | None = 4096,
    seed: int | None = None,
    qubits: Iterable[int] | None = None,
    callback: Callback | None = None,
    echo: bool | None = None,
) -> CorrectorResult:
    """Simulate one idle window and the corrector, and compare the output with the encoded state.

    This is the paper's fidelity. Only the idle window and the corrector are noisy: encoding, the
    final comparison and its readout are perfect, so hardware cannot run it.

    Args:
        circuits: From ``to_circuits`` or ``tailor``.
        backend: An ``AerSimulator``, a fake backend, or a name for ``get_backend``.
        noise: The noise of the idle window. On an ``AerSimulator`` it is by default that of the
            circuits.
        delay: One idle window in seconds, under the backend's idle noise and ZZ.
        network_noise: Noise after each trained unitary of ``method="unitary"`` circuits.
        noise_model: An Aer ``NoiseModel`` in place of the backend's, on physical qubits.
        shots: The shots of each state, or None for the exact mean, by a density matrix.
        seed: The simulator's seed.
        qubits: A physical qubit for each wire, by default ``circuits.qubits`` or a good choice.
        callback: Called with a ``Progress``.
        echo: Whether each delay has dynamical decoupling, as in ``run_memory``.

    Returns:
        The mean fidelity over logical states with its standard error, and the acceptance.

    Raises:
        TypeError: If an argument has the wrong type, or the backend is of another provider.
        ValueError: If the backend is hardware or cannot run these circuits, or post-selection keeps
            no shot.
        TooLargeError: If a simulation would not fit in memory, or would take over an hour.

    Example:
        >>> from qiskit_qgvl import codes, noise, to_circuits, train
        >>> circuits = to_circuits(train(codes.repetition(3), noise.bit_flip(0.1)))
        >>> round(run_corrector(circuits, "aer", shots=None).fidelity, 4)
        0.9813
    """
    circuits, report = check_circuits(circuits), reporter(callback)
    code, order = circuits.code, ("wait", "corrector")
    chip = runnable(backend, noise_model)
    if chip.kind == "hardware":
        raise ValueError("run_corrector needs perfect states, so a simulator. Use run_memory.")
    shots, states = None if shots is None else check_shots(shots), design.two_design(code.k)
    require_memory(96 * len(states) * 4.0**code.n, f"preparing states of {code.n} qubits exactly")
    experiment = set_up(
        circuits,
        chip,
        order,
        noise=noise,
        delay=delay,
        echo=echo,
        seed=seed,
        qubits=qubits,
        network_noise=network_noise,
    )
    body, batch = experiment.body(order), []
    for state in states:
        prepare = complete((code.codewords @ Operator(state).data).astype(complex))
        circuit = body.circuit.compose(perfect(prepare), range(code.n), front=True)
        batch.append(circuit.compose(perfect(dagger(prepare)), body.outputs))
    experiment.warn_of_unused_errors(batch)
    counts = experiment.simulation(batch, shots, read=body.outputs)(report)
    found = estimates.kept_shots(counts, code.n, experiment.postselection_bits)
    if found is None:
        raise ValueError("post-selection discarded every shot, so none is kept. Use more shots.")
    settings = experiment.common_settings() | {
        "qubits": list(experiment.device.qubits),
        "wait": experiment.wait_text,
        "network_noise": experiment.network_noise_text,
        "shots": shots,
        "seed": None if shots is None else experiment.seed,
    }
    caveats = tuple(uneven_text(*found.extremes))
    return CorrectorResult(*found.survival, settings, *found.acceptance, caveats)
