"""``protect``, and the transpiler pass that it runs."""

from typing import Any

from qiskit import QuantumCircuit
from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import TransformationPass

from qiskit_qgvl.circuits.gates import FLAGS, two_qubit_gates
from qiskit_qgvl.devices.read import read_device
from qiskit_qgvl.devices.schedule import schedule, tick
from qiskit_qgvl.support import checks
from qiskit_qgvl.support.warning import warn
from qiskit_qgvl.synthesis.fitting import MAX_FITTED_QUBITS
from qiskit_qgvl.synthesis.protection.candidates import CodeFinder, Insertion
from qiskit_qgvl.synthesis.protection.choice import choose
from qiskit_qgvl.synthesis.protection.insert import with_insertions
from qiskit_qgvl.synthesis.protection.report import KEY, IdleStretch, Protection
from qiskit_qgvl.synthesis.protection.windows import IdleWindow, check_transpiled, idle_windows
from qiskit_qgvl.synthesis.tailoring.search import with_margin

_NO_SPARE = "no spare qubit is next to it, clear of the other qubits in use"
_NOT_IDLE = "No qubit is idle for long enough, in a state other than |0>, to gain from a code."
_NO_GAIN = "no code would gain"
_NO_ROOM = "a code would lose too many runs, or needs qubits that another has"


def _action(
    finder: CodeFinder, window: IdleWindow, options: list[Insertion], insertion: Insertion | None
) -> str:
    """Say what was done with an idle window, or why nothing was."""
    if insertion is not None and insertion.code.gates:
        qubits = ", ".join(map(str, insertion.code.qubits))
        gates = two_qubit_gates(insertion.circuit)
        text = f"a code on qubits {qubits}, with {gates} two-qubit gates"
    elif insertion is not None and any(not option.code.gates for option in options):
        text = "dynamical decoupling alone"
    else:
        reason = _NO_GAIN if options or finder.spares(window) else _NO_SPARE
        if options and list(finder.built(options[0])):
            reason = _NO_ROOM
        text = f"{'left' if insertion is None else 'dynamical decoupling'} alone: {reason}"
    if insertion is not None and window.pulses:
        text += "; its own pulses are replaced"
    return text


def _note(finder: CodeFinder, insertions: list[Insertion]) -> str:
    """Say which ZZ the forecasts leave out."""
    used = finder.chip.on({qubit for each in insertions for qubit in each.code.qubits})
    notes = []
    if used.lacks_zz:
        notes.append(f"ZZ is {used.zz_text()}.")
    if qubits := finder.unforeseen(insertions):
        notes.append(
            f"The forecast leaves out the ZZ of qubits {qubits} with neighbours that do not wait "
            "in step with them."
        )
    return " ".join(notes)


def _entry(
    finder: CodeFinder, window: IdleWindow, action: str, insertion: Insertion | None
) -> IdleStretch:
    unit, bare = tick(finder.chip), 1 - finder.bare(window)
    where = (window.qubit, window.start * unit, window.ticks * unit, bare)
    if insertion is None:
        return IdleStretch(*where, (), bare, 1.0, action)
    code = insertion.code
    return IdleStretch(*where, code.qubits, 1 - code.infidelity, code.acceptance, action)


class ProtectIdleQubits(TransformationPass):
    """The transpiler pass that ``protect`` runs, whose docstring explains the method.

    Put it after the circuit is native and laid out, for example as a pass manager's
    ``post_scheduling`` stage. Its report is in ``property_set["protection"]`` too.

    Args:
        backend: A backend with a calibration, its ``Target``, or a name for ``get_backend``.
        acceptance: The least fraction of the whole circuit's shots to keep.
        size: The most qubits in one code. With 1, each long window gets decoupling alone.
        seed: Changes nothing at present, since this search draws no random numbers.

    Raises:
        ValueError: If the backend has no delays or no T1 and T2, or an argument is out of range.
    """

    def __init__(
        self, backend: Any, *, acceptance: float = 0.7, size: int = 4, seed: int | None = None
    ) -> None:
        super().__init__()
        self._acceptance = checks.acceptance(acceptance)
        self._size = checks.integer("size", size, minimum=1, maximum=MAX_FITTED_QUBITS)
        checks.seed(seed)
        self._chip = chip = read_device(backend)
        if not (chip.relaxes and "delay" in chip.calibration):
            raise ValueError(
                "protect needs a backend with delays and a calibration of T1 and T2, such as a "
                "device, the snapshot fake_boston or simple_device(...)"
            )

    def run(self, dag: DAGCircuit) -> DAGCircuit:
        """Protect the long idle windows of a circuit.

        Args:
            dag: A circuit that is native to the backend and as wide, without control flow.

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
        chip = self._chip
        check_transpiled(circuit, chip)
        if any(register.name == FLAGS for register in circuit.cregs):
            raise ValueError(
                f'the circuit already has a register named "{FLAGS}". Protect a circuit only once, '
                "or rename that register."
            )
        timed = schedule(circuit, chip)
        finder = CodeFinder(chip, timed, self._size)
        options = {
            own: finder.options(own) for own in idle_windows(timed, chip) if finder.is_long(own)
        }
        codes = choose(finder, list(options.values()), with_margin(self._acceptance))
        insertions = finder.with_decoupling(codes, options)
        chosen, entries = {insertion.window: insertion for insertion in insertions}, []
        for window, own in options.items():
            insertion = chosen.get(window)
            entries.append(
                _entry(finder, window, _action(finder, window, own, insertion), insertion)
            )
        note = _note(finder, insertions) if entries else _NOT_IDLE
        if stuck := sorted({entry.qubit for entry in entries if _NO_SPARE in entry.action}):
            warn(
                f"no spare qubit is next to qubits {stuck}, clear of the other qubits in use, so "
                "their idle windows get no code. Give them free neighbours by initial_layout."
            )
        result = with_insertions(circuit, timed, insertions, chip) if insertions else circuit.copy()
        self.property_set[KEY] = report = Protection(chip.name, tuple(entries), note)
        result.metadata = {**circuit.metadata, KEY: report.summary()}
        return result


def protect(
    circuit: QuantumCircuit,
    backend: Any,
    *,
    acceptance: float = 0.7,
    size: int = 4,
    seed: int | None = None,
) -> QuantumCircuit:
    """Protect the long idle windows of a circuit with error-detecting codes on spare qubits.

    Each such window gets an encoder, a delay with dynamical decoupling, and the inverse of the
    encoder, which together last as long as it did. The spare qubits are then measured into a new
    register ``flags`` of post-selection bits, and a shot counts only if they are all 0. The codes
    are those that save the most infidelity in all, while the product of their acceptances is at
    least ``acceptance``.

    A window gets no code unless one has a tenth less error than the qubit would have with
    decoupling alone. It is then left alone, or gets that decoupling if the pulses of a neighbour
    would rotate it through their ZZ. Decoupling that is already in the circuit counts as idle time,
    and new pulses replace it. Add none afterwards, and leave the Sampler's off.

    The gain is a mean over the qubit's states: one that waits in or near |0> can lose. A qubit
    that is exactly in |0> is left alone, as far as a state vector of up to 14 qubits shows that.

    Args:
        circuit: A circuit that was transpiled for ``backend``, without control flow.
        backend: A backend with a calibration, its ``Target``, or a name for ``get_backend``.
        acceptance: The least fraction of the whole circuit's shots to keep.
        size: The most qubits in one code. With 1, each long window gets decoupling alone.
        seed: Changes nothing at present, since this search draws no random numbers.

    Returns:
        A circuit with the same layout and registers, and ``flags`` if it has a code. It runs on a
        Sampler as it is. Pass what comes back to ``drop_flagged``, which does the post-selection.
        ``protection_of`` shows what was done, with the forecast.

    Raises:
        ValueError: If the circuit is not transpiled for the backend, has control flow or a delay of
            unknown length, or has a register ``flags``; or if the backend states no T1 and T2.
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
    protection = ProtectIdleQubits(backend, acceptance=acceptance, size=size, seed=seed)
    return protection._protected(circuit)
