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
from qiskit_qgvl.synthesis.protection.choice import choose
from qiskit_qgvl.synthesis.protection.guards import Guard, Guards
from qiskit_qgvl.synthesis.protection.insert import with_guards
from qiskit_qgvl.synthesis.protection.report import KEY, IdleStretch, Protection
from qiskit_qgvl.synthesis.protection.stretches import Stretch, check_transpiled, stretches
from qiskit_qgvl.synthesis.tailoring.search import with_margin

_NO_SPARE = "no spare qubit is next to it, clear of the other qubits in use"
_NOT_IDLE = "No qubit is idle for long enough, in a state other than |0>, to gain from a code."
_NO_GAIN = "no code would gain"
_NO_ROOM = "a code would lose too many runs, or needs qubits that another has"


def _action(finder: Guards, stretch: Stretch, options: list[Guard], guard: Guard | None) -> str:
    if guard is not None and guard.code.gates:
        qubits = ", ".join(map(str, guard.code.qubits))
        text = f"a code on qubits {qubits}, with {two_qubit_gates(guard.circuit)} two-qubit gates"
    elif guard is not None and any(not option.code.gates for option in options):
        text = "an echo alone"
    else:
        reason = _NO_GAIN if options or finder.spares(stretch) else _NO_SPARE
        if any(list(finder.built(option)) for option in options[:1]):
            reason = _NO_ROOM
        text = f"{'left' if guard is None else 'an echo'} alone: {reason}"
    return text + "; its own pulses are replaced" * bool(guard and stretch.pulses)


def _note(finder: Guards, guards: list[Guard]) -> str:
    used, notes = finder.chip.on({qubit for guard in guards for qubit in guard.code.qubits}), []
    if used.lacks_zz:
        notes.append(f"ZZ is {used.zz_text()}.")
    if qubits := finder.unforeseen(guards):
        notes.append(
            f"The forecast leaves out the ZZ of qubits {qubits} with neighbours that do not wait "
            "in step with them."
        )
    return " ".join(notes)


def _entry(finder: Guards, stretch: Stretch, action: str, guard: Guard | None) -> IdleStretch:
    unit, bare = tick(finder.chip), 1 - finder.bare(stretch)
    where = (stretch.qubit, stretch.start * unit, stretch.ticks * unit, bare)
    if guard is None:
        return IdleStretch(*where, (), bare, 1.0, action)
    code = guard.code
    return IdleStretch(*where, code.qubits, 1 - code.infidelity, code.acceptance, action)


class ProtectIdleQubits(TransformationPass):
    """The transpiler pass of ``protect``, which takes the same arguments.

    Put it after the circuit is native and laid out, for example as a pass manager's
    ``post_scheduling`` stage. Its report is in ``property_set["protection"]`` too.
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
        """Return a circuit with its long idle stretches protected."""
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
        finder = Guards(chip, timed, self._size)
        options = {
            own: finder.options(own) for own in stretches(timed, chip) if finder.is_long(own)
        }
        codes = choose(finder, list(options.values()), with_margin(self._acceptance))
        guards = finder.with_echoes(codes, options)
        chosen, entries = {guard.stretch: guard for guard in guards}, []
        for stretch, own in options.items():
            guard = chosen.get(stretch)
            entries.append(_entry(finder, stretch, _action(finder, stretch, own, guard), guard))
        note = _note(finder, guards) if entries else _NOT_IDLE
        if stuck := sorted({entry.qubit for entry in entries if _NO_SPARE in entry.action}):
            warn(
                f"no spare qubit is next to qubits {stuck}, clear of the other qubits in use, so "
                "their idle stretches get no code. Give them free neighbours by initial_layout."
            )
        result = with_guards(circuit, timed, guards, chip) if guards else circuit.copy()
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
    """Return a transpiled circuit in which codes on spare qubits protect the long idle stretches.

    Each such stretch gets an encoder, a wait with an echo, and the inverse of the encoder, which
    together last as long as it did. The spare qubits are then measured into a new register
    ``flags``. The codes are those that save the most infidelity in all, while the product of their
    acceptances is at least ``acceptance``. A stretch gets no code unless one has a tenth less
    error than the qubit would have with an echo alone. It is then left alone, or gets that echo if
    the pulses of a neighbour would turn it through their ZZ. Dynamical decoupling that is already
    in the circuit counts as idle time, and a code or an echo replaces it. Add none afterwards, and
    leave the Sampler's off.

    The gain is a mean over the qubit's states: one that waits in or near |0> can lose. A qubit
    that is exactly in |0> is left alone, as far as a state vector of up to 14 qubits shows that.

    The circuit's registers and layout stay, and the result runs on a Sampler as it is. Pass what
    comes back to ``drop_flagged``. ``protection_of`` shows what was done, with the forecast.

    Args:
        circuit: A circuit that was transpiled for ``backend``, without control flow.
        backend: A backend with a calibration, its ``Target``, or a name for ``get_backend``.
        acceptance: The least share of the whole circuit's shots to keep.
        size: The most qubits in one code. With 1, each long stretch gets an echo alone.
        seed: Changes nothing at present, since this search draws no random numbers.

    Example:
        >>> from qiskit import QuantumCircuit, transpile
        >>> from qiskit_qgvl.backends import protection_of, simple_device
        >>> device = simple_device(4, t1=200e-6, two_qubit_error=2e-3)
        >>> circuit = QuantumCircuit(1, 1)
        >>> _ = circuit.h(0), circuit.delay(20, unit="us"), circuit.h(0), circuit.measure(0, 0)
        >>> protected = protect(transpile(circuit, device, initial_layout=[1]), device)
        >>> (stretch,) = protection_of(protected).stretches
        >>> round(stretch.bare_fidelity, 2), stretch.fidelity > 0.99, stretch.acceptance > 0.7
        (0.97, True, True)
    """
    return ProtectIdleQubits(backend, acceptance=acceptance, size=size, seed=seed)._protected(
        circuit
    )
