"""The options of IBM's Sampler: which ones an experiment accounts for, and which it refuses.

Every option is in one of the three tables below, by its dotted name. One that a later Sampler adds
is in none, and is refused unless it has its default, since nobody has checked what it does.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from qiskit import QuantumCircuit

from qiskit_qgvl.circuits.gates import postselection_bits
from qiskit_qgvl.support.warning import warn

DECOUPLING = "dynamical_decoupling.enable"
TWIRLED_READOUT = "twirling.enable_measure"

ACCEPTED = {
    # These enter the cost, the readout correction or the caveats.
    DECOUPLING,
    TWIRLED_READOUT,
    "twirling.num_randomizations",
    "twirling.shots_per_randomization",
    "execution.rep_delay",
    "max_execution_time",
    "environment.max_execution_time",
    "environment.private",
    # These shape the Sampler's pulses, and the caveat on decoupling holds for all of them.
    "dynamical_decoupling.sequence_type",
    "dynamical_decoupling.extra_slack_distribution",
    "dynamical_decoupling.scheduling_method",
    "dynamical_decoupling.skip_reset_qubits",
    # These change only what is reported about a job.
    "execution.scheduler_timing",
    "execution.stretch_values",
    "environment.log_level",
    "environment.job_tags",
}

IGNORED = {
    "default_shots": "the experiment's own shots take its place",
    "twirling.strategy": "it is for gate twirling",
    "simulator.angle_decimals": "it is for simulators",
    "simulator.layer_noise_model": "it is for simulators",
    "simulator.seed_simulator": "it is for simulators",
    "simulator.warn_absent": "it is for simulators",
}
"""Options that do nothing to an experiment on hardware, with the reason."""

REFUSED = {
    "twirling.enable_gates": (
        "gate twirling puts the scheduled gates into new layers, which lengthens the code's "
        "circuits and moves their pulses, and leaves the bare qubit's as they were"
    ),
    "twirling.group": "the readout correction is for twirling by uniformly random Paulis",
    "execution.init_qubits": "the circuits need every qubit to start in |0>",
    "execution.meas_type": "the experiment needs bits",
    "environment.image": "another image may run the circuits in another way",
    "experimental": "what these options do is not documented",
}
"""Options that must keep their default, with the reason."""

_UNKNOWN = "this release does not know what it does to an experiment"

UNSTAGGERED_DECOUPLING = (
    "the Sampler's dynamical decoupling pulses all qubits in step, so ZZ with its idle neighbours "
    "harms the bare qubit, which flatters the code"
)
_FEW_FLIPS = "the error bars leave out the scatter from the random flips of measurement twirling"
# A device states its range of pauses in microseconds, and their conversion rounds.
_ROUNDING_SECONDS = 1e-12


def flattened(options: Mapping[str, Any] | None) -> dict[str, Any]:
    """Return nested options by their dotted names."""
    found = {}
    for name, value in (options or {}).items():
        if isinstance(value, Mapping) and name != "experimental":
            found.update({f"{name}.{inner}": each for inner, each in flattened(value).items()})
        else:
            found[name] = value
    return found


def changed(options: Any) -> dict[str, Any]:
    """Return those of the ``SamplerOptions`` that differ from their defaults."""
    defaults = flattened(type(options)().model_dump())
    # To the Sampler, twirling that is None is twirling that is off.
    return {
        name: value
        for name, value in flattened(options.model_dump()).items()
        if value != defaults[name] and not (value is False and defaults[name] is None)
    }


def check_options(
    options: Any, circuits: Sequence[QuantumCircuit], refused: Mapping[str, str]
) -> None:
    """Refuse by name the ``SamplerOptions`` that an experiment cannot account for.

    Args:
        options: The user's options.
        circuits: The experiment's native circuits.
        refused: Further options that this kind of experiment refuses, with the reason.

    Raises:
        ValueError: With every such option, and the reason for each.
    """
    chosen, reasons = changed(options), {**REFUSED, **refused}
    if any(map(postselection_bits, circuits)):
        reasons[TWIRLED_READOUT] = "twirling would move the measurements of post-selection"
    if any(circuit.has_control_flow_op() for circuit in circuits):
        reasons[TWIRLED_READOUT] = "the Sampler cannot twirl circuits with feed-forward"
        reasons[DECOUPLING] = "the Sampler cannot add pulses to feed-forward, but echo=True can"
    problems = [
        f"{name}={value!r} is refused: {reasons.get(name, _UNKNOWN)}."
        for name, value in chosen.items()
        if name in reasons or not (name in ACCEPTED or name in IGNORED)
    ]
    if problems:
        raise ValueError(f"the Sampler's option {' '.join(problems)} Nothing was submitted.")
    for name in sorted(chosen.keys() & IGNORED.keys()):
        warn(f"the Sampler's option {name} has no effect, since {IGNORED[name]}")
    if DECOUPLING in chosen:
        warn(f"{UNSTAGGERED_DECOUPLING}. Use echo=True in its place.")


def check_rep_delay(pause: float | None, backend: Any) -> None:
    """Refuse a pause between shots that is outside the range which the device states."""
    if pause is None:
        return
    stated = getattr(backend.configuration(), "rep_delay_range", None)
    least, most = stated if isinstance(stated, list) else (0.0, float("inf"))
    if not least - _ROUNDING_SECONDS <= pause <= most + _ROUNDING_SECONDS:
        raise ValueError(
            f"the Sampler's option execution.rep_delay is {pause:g} s, and {backend.name} takes "
            f"{least:g} to {most:g} s"
        )


def caveats_of(options: Mapping[str, Any]) -> list[str]:
    """Return what a result must say about the ``flattened`` options that its job ran with.

    An earlier release submitted jobs with options that this one refuses, and their records open.
    """
    found = []
    if options.get(DECOUPLING):
        found.append(UNSTAGGERED_DECOUPLING)
    if options.get(TWIRLED_READOUT):
        found.append(_FEW_FLIPS)
    for name, harmful in (("twirling.enable_gates", True), ("execution.init_qubits", False)):
        if options.get(name) is harmful:
            found.append(f"it ran with {name}={harmful}, although {REFUSED[name]}")
    return found
