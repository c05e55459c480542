"""``protect``, and the transpiler pass that it runs."""

from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import TransformationPass

from qiskit_qgvl.circuits.gates import FLAGS
from qiskit_qgvl.devices.dynamic import check_transpiled, scheduled
from qiskit_qgvl.devices.read import read_device
from qiskit_qgvl.support import checks
from qiskit_qgvl.support.warning import warn
from qiskit_qgvl.synthesis.fitting import MAX_FITTED_QUBITS
from qiskit_qgvl.synthesis.protection import reasons
from qiskit_qgvl.synthesis.protection.candidates import CodeFinder
from qiskit_qgvl.synthesis.protection.forecast import ERROR_COUNT, Forecaster
from qiskit_qgvl.synthesis.protection.insert import with_insertions
from qiskit_qgvl.synthesis.protection.report import KEY, CircuitForecast, Protection
from qiskit_qgvl.synthesis.protection.versions import Version, Versions, is_better
from qiskit_qgvl.synthesis.protection.windows import idle_windows, is_unmeasured
from qiskit_qgvl.synthesis.tailoring.search import with_margin


def _forecast_of(
    version: Version, versions: Versions, finder: CodeFinder, method: str
) -> CircuitForecast:
    """Return the figures of the whole circuit, for the report."""
    gain = wins = None
    if codes := version.codes:
        bare = np.sum([finder.bare_drifted(code.window) for code in codes], axis=0)
        gains = bare / np.sum([code.drifted for code in codes], axis=0)
        gain, wins = float(np.median(gains)), float(np.mean(gains > 1))
    return CircuitForecast(
        plain_error=versions.plain.outlook.error,
        decoupled_error=versions.decoupled.outlook.error,
        error=version.outlook.error,
        unselected_error=versions.unselected_error(version),
        acceptance=version.outlook.acceptance,
        method=method,
        drift=finder.drift.spread,
        median_gain=gain,
        wins=wins,
    )


class ProtectIdleQubits(TransformationPass):
    """The transpiler pass that ``protect`` runs, whose docstring explains the method.

    Put it after the circuit is native and laid out, for example as a pass manager's
    ``post_scheduling`` stage. Its report is in ``property_set["protection"]`` too.

    Args:
        backend: A backend with a calibration, its ``Target``, or a name for ``get_backend``.
        acceptance: The least fraction of the whole circuit's shots to keep.
        size: The most qubits in one code. With 1, each long window gets decoupling alone.
        drift: The spread of the log-normal factors by which T1, T2 and gate errors may have moved
            since the calibration. With 0 the calibration is trusted.
        seed: Seeds the draws of those factors, and of the forecast's values for parameters. None
            stands for 0, so that the same call gives the same circuit.

    Raises:
        ValueError: If the backend has no delays or no T1 and T2, or an argument is out of range.
    """

    def __init__(
        self,
        backend: Any,
        *,
        acceptance: float = 0.7,
        size: int = 4,
        drift: float = 0.3,
        seed: int | None = None,
    ) -> None:
        super().__init__()
        self.acceptance = checks.acceptance(acceptance)
        self.size = checks.integer("size", size, minimum=1, maximum=MAX_FITTED_QUBITS)
        self._drift = checks.non_negative("drift", drift)
        if self._drift > 1:
            raise ValueError(f"drift must be from 0 to 1, got {drift}. For 30%, write 0.3.")
        self.seed = 0 if seed is None else checks.seed(seed)
        self.chip = chip = read_device(backend)
        if not (chip.relaxes and "delay" in chip.calibration):
            raise ValueError(
                "protect needs a backend with delays and a calibration of T1 and T2, such as a "
                "device, the snapshot fake_boston or simple_device(...)"
            )

    def run(self, dag: DAGCircuit) -> DAGCircuit:
        """Protect the long idle windows of a circuit.

        Args:
            dag: A circuit that is native to the backend, on physical qubits.

        Returns:
            The circuit with its codes, and with the report in its metadata.

        Raises:
            ValueError: If the circuit is not such a one, or already has a register ``flags``.
        """
        result = self._protected(dag_to_circuit(dag))
        # The times that a scheduling pass noted belong to the nodes of the old circuit.
        self.property_set.pop("node_start_time", None)
        return circuit_to_dag(result)

    def _protected(self, circuit: QuantumCircuit) -> QuantumCircuit:
        result, report, warnings = self.attempt(circuit)
        for warning in warnings:
            warn(warning)
        self.property_set[KEY] = report
        result.metadata = {**circuit.metadata, KEY: report.summary()}
        return result

    def attempt(self, circuit: QuantumCircuit) -> tuple[QuantumCircuit, Protection, list[str]]:
        """Protect a circuit without a warning, and without storing the report.

        Args:
            circuit: As for ``protect``.

        Returns:
            The protected circuit, the report, and the texts of the warnings that ``protect`` gives.
        """
        chip = self.chip
        check_transpiled(circuit, chip)
        if any(register.name == FLAGS for register in circuit.cregs):
            raise ValueError(
                f'the circuit already has a register named "{FLAGS}". Protect a circuit only once, '
                "or rename that register."
            )
        schedule, rng = scheduled(circuit, chip), np.random.default_rng(self.seed)
        finder = CodeFinder(chip, schedule, self.size, self._drift, rng)
        windows, unmeasured = idle_windows(schedule.timed, chip), is_unmeasured(schedule.timed)
        free = [window for window in windows if not finder.is_boxed(window)]
        options = {window: finder.options(window) for window in free if finder.is_long(window)}
        short = [own for own in free if own not in options and finder.is_worth_pulses(own)]
        forecaster = Forecaster(circuit, finder, windows, rng)
        versions = Versions(finder, forecaster, options, short)
        best = coded = versions.coded(with_margin(self.acceptance), prefer_harmless=unmeasured)
        knows_state = not circuit.parameters and forecaster.method != ERROR_COUNT
        if (
            best.codes
            and knows_state
            and is_better(versions.decoupled.outlook.error, best.outlook.error)
        ):
            best = versions.decoupled
        forecast = _forecast_of(best, versions, finder, forecaster.method)
        entries = reasons.entries(finder, windows, options, best, coded)
        notes = reasons.notes(finder, windows, best, forecast)
        if circuit.parameters:
            notes.append("The forecast is for random values of the parameters.")
        report = Protection(chip.name, entries, " ".join(notes), forecast)
        warnings = reasons.warnings(report, forecast, unmeasured=unmeasured)
        if not best.insertions:
            return circuit.copy(), report, warnings
        return with_insertions(circuit, schedule.written, best.insertions, chip), report, warnings


def protect(
    circuit: QuantumCircuit,
    backend: Any,
    *,
    acceptance: float = 0.7,
    size: int = 4,
    drift: float = 0.3,
    seed: int | None = None,
) -> QuantumCircuit:
    """Protect the long idle windows of a circuit with error-detecting codes on spare qubits.

    Each such window gets an encoder, a delay with dynamical decoupling, and the inverse of the
    encoder, which together last as long as it did. The spare qubits are then measured into a new
    register ``flags`` of post-selection bits, and a shot counts only if they are all 0. The codes
    are those that save the most infidelity in all, while the product of their acceptances is at
    least ``acceptance``.

    A window gets no code unless one has a tenth less error than the qubit would have with
    decoupling alone, and still gains in nine of ten draws of a drifted calibration. The whole
    circuit is then forecast. Other windows get dynamical decoupling where that lowers the forecast
    error, or where a neighbour's pulses would rotate them through their ZZ, and codes that raise it
    are left out. Decoupling that is already in the circuit counts as idle time, and new pulses
    replace it. Add none afterwards, and leave the Sampler's off.

    A qubit is also idle while others are measured, reset or wait for an ``if_else``. The blocks of
    ``if_else`` and ``box`` pass through as they are. A ``stretch`` counts as the time it will fill.

    A code usually does harm if its post-selection bits are ignored, as an ordinary Estimator
    ignores them. Run the result with ``PostSelectedSampler`` or ``PostSelectedEstimator``. With
    ``size=1`` there are no such bits, and any primitive will do.

    Args:
        circuit: A circuit that was transpiled for ``backend``, or written in its native
            gates on physical qubits. It may have parameters.
        backend: A backend with a calibration, its ``Target``, or a name for ``get_backend``.
        acceptance: The least fraction of the whole circuit's shots to keep.
        size: The most qubits in one code. With 1, each long window gets decoupling alone.
        drift: The spread of the log-normal factors by which T1, T2 and gate errors may have moved
            since the calibration. With 0 the calibration is trusted.
        seed: Seeds the draws of those factors, and of the forecast's values for parameters. None
            stands for 0, so that the same call gives the same circuit.

    Returns:
        A circuit with the same layout and registers, and ``flags`` if it has a code. A circuit that
        is narrower than the backend gains qubits if a code needs them. If nothing would gain, it
        is a copy. ``protection_of`` shows what was done or why not, with the forecast.

    Raises:
        ValueError: If the circuit is not transpiled for the backend, has a register ``flags``, or
            holds what cannot be timed: a loop, a ``switch_case``, a classical variable, a delay
            that is a parameter, or a branch that IBM does not allow. Also if the backend states
            no T1 and T2.
        TypeError: If ``circuit`` is not one ``QuantumCircuit``.

    Example:
        >>> from qiskit import QuantumCircuit, transpile
        >>> from qiskit_qgvl.backends import protection_of, simple_device
        >>> device = simple_device(4, t1=200e-6, two_qubit_error=2e-3)
        >>> circuit = QuantumCircuit(1, 1)
        >>> _ = circuit.h(0), circuit.delay(20, unit="us"), circuit.h(0), circuit.measure(0, 0)
        >>> protected = protect(transpile(circuit, device, initial_layout=[1]), device)
        >>> (window,) = protection_of(protected).stretches
        >>> round(window.bare_fidelity, 2), window.fidelity > 0.99, window.acceptance > 0.7
        (0.97, True, True)
    """
    protection = ProtectIdleQubits(
        backend, acceptance=acceptance, size=size, drift=drift, seed=seed
    )
    return protection._protected(circuit)
