"""The words of a report: what was done with each idle window or why not, and what would help."""

from collections.abc import Mapping, Sequence

from qiskit_qgvl.circuits.gates import two_qubit_gates
from qiskit_qgvl.devices.schedule import tick
from qiskit_qgvl.synthesis.protection.candidates import CodeFinder, Insertion
from qiskit_qgvl.synthesis.protection.report import CircuitForecast, IdleStretch, Protection
from qiskit_qgvl.synthesis.protection.versions import Version, is_better
from qiskit_qgvl.synthesis.protection.windows import IdleWindow

_NO_SPARE = "no spare qubit is next to it, clear of the other qubits in use"
_NOT_IDLE = "No qubit is idle for long enough, in a state other than |0>, to gain from a code."
_NO_ROOM = "a code would lose too many runs, or needs qubits that another has"


def _why_no_code(finder: CodeFinder, window: IdleWindow, options: list[Insertion]) -> str:
    """Say why a long window was not given a code."""
    if options and list(finder.built(options[0])):
        kept = max(option.code.acceptance for option in options)
        return f"{_NO_ROOM} (the cheapest keeps about {kept:.2f})"
    if window in finder.fragile:
        return "no code would gain if the calibration has drifted"
    if options or finder.spares(window):
        return "no code would gain, given the errors of the qubits and gates beside it"
    return _NO_SPARE


def entries(
    finder: CodeFinder,
    windows: Sequence[IdleWindow],
    options: Mapping[IdleWindow, list[Insertion]],
    returned: Version,
    coded: Version,
) -> tuple[IdleStretch, ...]:
    """Return the report's entry for each window that is long or was changed.

    ``coded`` is the version with the best codes, which need not be the one that is ``returned``.
    """
    chosen = {insertion.window: insertion for insertion in returned.insertions}
    harmful = {insertion.window for insertion in coded.codes}

    def action(window: IdleWindow, insertion: Insertion | None) -> str:
        if insertion is not None and insertion.code.gates:
            qubits = ", ".join(map(str, insertion.code.qubits))
            gates = two_qubit_gates(insertion.circuit)
            return f"a code on qubits {qubits}, with {gates} two-qubit gates"
        done = "left alone" if insertion is None else "dynamical decoupling alone"
        if finder.is_boxed(window):
            return f"{done}: it is inside a box. Move the wait out of the box"
        if window not in options:
            return f"{done}: it is too short for a code"
        if any(not option.code.gates for option in options[window]):
            return done
        if window in harmful:
            return f"{done}: with the codes, this circuit's result would be worse"
        return f"{done}: {_why_no_code(finder, window, options[window])}"

    found, unit = [], tick(finder.chip)
    for window in (own for own in windows if own in chosen or finder.is_long(own)):
        insertion, bare = chosen.get(window), 1 - finder.bare(window)
        where = (window.qubit, window.start * unit, window.ticks * unit, bare)
        text = action(window, insertion)
        if insertion is None:
            found.append(IdleStretch(*where, (), bare, 1.0, text))
            continue
        if window.pulses:
            text += "; its own pulses are replaced"
        code = insertion.code
        found.append(IdleStretch(*where, code.qubits, 1 - code.infidelity, code.acceptance, text))
    return tuple(found)


def _too_short(finder: CodeFinder, windows: Sequence[IdleWindow]) -> list[str]:
    """Say how far the circuit's windows are from the length at which a code could pay."""
    lossy = [window for window in windows if finder.bare(window) > 0]
    if not lossy:
        return [_NOT_IDLE]
    nearest = min(lossy, key=lambda own: finder.least_cost(own.qubit) / finder.bare(own))
    length = nearest.ticks * tick(finder.chip) * 1e6
    needed = length * finder.least_cost(nearest.qubit) / finder.bare(nearest)
    return [
        _NOT_IDLE,
        f"The nearest is qubit {nearest.qubit}, which waits {length:.2g} us where a code needs "
        f"over {needed:.2g} us to make up for its own gates. Such waits come with delays, and with "
        "measurements and resets in the middle of a circuit.",
    ]


def notes(
    finder: CodeFinder, windows: Sequence[IdleWindow], returned: Version, forecast: CircuitForecast
) -> list[str]:
    """Return the sentences that a reader should know beside the figures."""
    found = [] if any(map(finder.is_long, windows)) else _too_short(finder, windows)
    used = finder.chip.on({qubit for each in returned.insertions for qubit in each.code.qubits})
    if used.lacks_zz:
        found.append(f"ZZ is {used.zz_text()}.")
    if qubits := finder.unforeseen(returned.insertions):
        found.append(
            f"A code's own fidelity leaves out the ZZ of qubits {qubits} with neighbours that do "
            "not wait in step with them."
        )
    if returned.codes and not is_better(forecast.error, forecast.decoupled_error):
        found.append("The codes do not improve this result, so size=1 would save their shots.")
    return found


def warnings(report: Protection, forecast: CircuitForecast, *, unmeasured: bool) -> list[str]:
    """Return what a user should be told even without reading the report."""
    found = []
    if stuck := sorted({entry.qubit for entry in report.stretches if _NO_SPARE in entry.action}):
        found.append(
            f"no spare qubit is next to qubits {stuck}, clear of the other qubits in use, so their "
            "idle windows get no code. Give them free neighbours by initial_layout, or let "
            "protection_layout look for room."
        )
    if (
        unmeasured
        and report.acceptance < 1
        and forecast.unselected_error > forecast.decoupled_error
    ):
        found.append(
            "an ordinary Estimator ignores the post-selection bits, and this circuit then has an "
            f"error of {forecast.unselected_error:.2g}, against {forecast.decoupled_error:.2g} "
            f"with no code. Run it with PostSelectedEstimator or PostSelectedSampler, or protect "
            "it with size=1, for which any primitive will do."
        )
    return found
