"""The paper's fidelity on Aer: a noisy corrector between a perfect source and a perfect check."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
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
from qiskit_qgvl.support.printing import Tabulated, kept_text, uneven_text
from qiskit_qgvl.support.progress import Callback, reporter
from qiskit_qgvl.support.resources import require_memory


@dataclass(frozen=True, repr=False)
class CorrectorResult(Tabulated):
    """The outcome of ``run_corrector``.

    Attributes:
        fidelity: The mean overlap of the corrector's output with the encoded state.
        stderr: One standard error of shot noise, or 0 with ``shots=None``.
        settings: What was run.
        acceptance: The share of shots with no flag raised, among which the fidelity holds.
        acceptance_stderr: One standard error of that share.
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
        """Return the figures and settings as JSON data."""
        figures = {"fidelity": self.fidelity, "stderr": self.stderr, "acceptance": self.acceptance}
        more = {"acceptance_stderr": self.acceptance_stderr, "caveats": list(self.caveats)}
        return {**figures, **more, **self.settings}

    def _table(self) -> tuple[str, list[tuple[str, str]]]:
        settings = self.settings
        rows = [
            ("wait", settings["wait"]),
            *([("ZZ", settings["zz"])] if settings.get("zz") else []),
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
    """Simulate one wait and the corrector, and compare the output with the encoded state.

    This is the paper's fidelity. Only the wait and the corrector are noisy: encoding, the final
    comparison and its readout are perfect, so hardware cannot run it. The arguments are those of
    ``run_memory``, and ``shots=None`` gives the exact mean by Aer's density-matrix method.

    Example:
        >>> from qiskit_qgvl import codes, noise, to_circuits, train
        >>> circuits = to_circuits(train(codes.repetition(3), noise.bit_flip(0.1)))
        >>> round(run_corrector(circuits, "aer", shots=None).fidelity, 4)
        0.9813
    """
    circuits, report = check_circuits(circuits), reporter(callback)
    code, chip, order = circuits.code, runnable(backend, noise_model), ("wait", "corrector")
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
        source = complete((code.codewords @ Operator(state).data).astype(complex))
        circuit = body.circuit.compose(perfect(source), range(code.n), front=True)
        batch.append(circuit.compose(perfect(dagger(source)), body.outputs))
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
