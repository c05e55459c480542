"""A backend that is only a calibration, and its reading from the files that IBM gives out.

Both the platform's CSV table and a properties JSON become a ``Calibration``, and that becomes a
``Target``. A qubit that is out of service has no instructions there, as in Qiskit. Neither file
states a time step, so delays stay in seconds.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from qiskit.circuit import IfElseOp
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.providers import BackendV2, Options, QubitProperties
from qiskit.transpiler import InstructionProperties, Target

from qiskit_qgvl.devices.graph import Edge
from qiskit_qgvl.support import checks
from qiskit_qgvl.support.resources import TooLargeError
from qiskit_qgvl.support.warning import warn

MAX_QUBITS = 2_000
"""The most qubits in a calibration file."""

_MAX_INSTRUCTIONS = 50_000  # IBM's devices have about 12 for each qubit.
_HERTZ = {"GHz": 1e9, "MHz": 1e6, "kHz": 1e3, "Hz": 1.0}
_SECONDS = {"s": 1.0, "ms": 1e3, "us": 1e6, "µs": 1e6, "ns": 1e9}
# The fractional gates rx and rzz are left out, as IBM's backends do by default.
_GATES = ("id", "rz", "sx", "x", "u1", "u2", "u3", "cx", "cz", "ecr", "reset")


class CalibratedBackend(BackendV2):
    """A backend that is only a ``Target``, with its ZZ in Hz by sorted pair of qubits."""

    def __init__(self, target: Target, name: str, zz: Mapping[Edge, float] | None = None) -> None:
        super().__init__(name=name)
        self._calibration, self.zz = target, zz or {}

    @property
    def target(self) -> Target:
        """The calibration."""
        return self._calibration

    @property
    def max_circuits(self) -> None:
        """There is no limit on the circuits in a job."""

    @classmethod
    def _default_options(cls) -> Options:
        return Options(shots=1024, seed_simulator=None, memory=False)

    def run(self, run_input: Any, **options: Any) -> Any:
        """Run native circuits under Aer's model of the calibration, which has no ZZ."""
        from qiskit_aer import AerSimulator
        from qiskit_aer.noise import NoiseModel

        simulator = AerSimulator(noise_model=NoiseModel.from_backend(self))
        return simulator.run(run_input, **{**self.options, **options})


def stated_zz(general: Mapping[str, tuple[float, str]], target: Target) -> dict[Edge, float]:
    """Return the ZZ in Hz from IBM's general properties, each a value and its unit by name.

    IBM's 0 may only mean unmeasured, so it counts as unstated.
    """
    found = {}
    # A name runs the two numbers together, so it can only be looked up from a coupler.
    for a, b in (qubits for qubits in target.qargs or () if qubits and len(qubits) == 2):
        value, unit = general.get(f"zz_{a}{b}") or general.get(f"zz_{b}{a}") or (0, "")
        if value:
            scale = _HERTZ[checks.choice(f"the unit of zz_{a}{b}", unit, _HERTZ)]
            if not math.isfinite(checks.real(f"zz_{a}{b}", value)):
                raise ValueError(f"zz_{a}{b} must be finite, got {value!r}")
            found[min(a, b), max(a, b)] = value * scale
    return found


def seconds(name: str, value: object, unit: object) -> float:
    """Return a time that is given in a unit, in seconds."""
    divisor = _SECONDS[checks.choice(f"the unit of {name}", unit, _SECONDS)]
    return checks.non_negative(name, value) / divisor


@dataclass
class Calibration:
    """What a file states of a device, in seconds. None stands for a figure that it lacks.

    Attributes:
        times: T1 and T2 by qubit.
        instructions: The duration and the error by name and qubits.
        faulty: The qubits that are out of service.
        general: The values and units of the whole chip by name, among which is the ZZ.
    """

    times: dict[int, tuple[float | None, float | None]] = field(default_factory=dict)
    instructions: dict[tuple[str, tuple[int, ...]], tuple[float | None, float | None]] = field(
        default_factory=dict
    )
    faulty: set[int] = field(default_factory=set)
    general: dict[str, tuple[float, str]] = field(default_factory=dict)

    def add_qubit(self, qubit: int, t1: float | None, t2: float | None) -> None:
        """Note a qubit with its T1 and T2."""
        if qubit >= MAX_QUBITS:
            raise TooLargeError(f"it has a qubit {qubit}, and the limit is {MAX_QUBITS:,} qubits")
        if qubit in self.times:
            raise ValueError(f"qubit {qubit} comes twice. Keep one calibration in a file.")
        self.times[qubit] = (t1 or None, t2 or None)

    def add(self, name: str, qubits: Any, duration: float | None, error: float | None) -> None:
        """Note an instruction on some qubits."""
        place = checks.qubits(name, qubits, MAX_QUBITS)
        if error is not None:
            error = checks.probability(f"the error of {name} on {list(place)}", error)
        if self.instructions.setdefault((name, place), (duration, error)) != (duration, error):
            raise ValueError(f"{name} on {list(place)} comes twice, with different figures")
        if len(self.instructions) > _MAX_INSTRUCTIONS:
            raise TooLargeError(f"it has more than the limit of {_MAX_INSTRUCTIONS:,} gates")

    def _in_service(self, name: str) -> dict[str, dict[tuple[int, ...], Any]]:
        """Return the instructions that work, and warn of what would pass for perfect."""
        named = {qubit for _, place in self.instructions for qubit in place}
        if absent := sorted(named - set(self.times)):
            warn(f"{name} couples to qubits that it does not list, which are left out: {absent}")
        working = set(self.times) - self.faulty
        places: dict[str, dict[tuple[int, ...], Any]] = {"delay": {(q,): None for q in working}}
        lacking = set()
        for (gate, place), (duration, error) in self.instructions.items():
            if working.issuperset(place):
                places.setdefault(gate, {})[place] = InstructionProperties(duration or 0.0, error)
                if error is None and gate not in ("rz", "u1", "reset"):
                    lacking.add(f"error of {gate}")
                if duration is None and gate not in ("rz", "u1"):
                    lacking.add(f"length of {gate}")
        if lacking:
            warn(
                f"{name} lacks the {', '.join(sorted(lacking))}, for some qubits or all. These "
                "count as 0, so the device looks better than it is."
            )
        return places

    def backend(self, name: str) -> CalibratedBackend:
        """Return the backend. Both files are silent on ``if_else``, which IBM's devices have."""
        if not set(self.times) - self.faulty:
            raise ValueError("it lists no operational qubit")
        count, known = max(self.times) + 1, get_standard_gate_name_mapping()
        times = [QubitProperties(*self.times.get(qubit, (None, None))) for qubit in range(count)]
        target = Target(num_qubits=count, qubit_properties=times)
        for gate, places in self._in_service(name).items():
            target.add_instruction(known[gate], dict(sorted(places.items())))
        target.add_instruction(IfElseOp, name="if_else")
        return CalibratedBackend(target, name, stated_zz(self.general, target))


def _by_name(entries: list[Any]) -> dict[str, tuple[Any, Any]]:
    return {entry["name"]: (entry["value"], entry.get("unit")) for entry in entries}


def _time(stated: Mapping[str, tuple[Any, Any]], name: str) -> float | None:
    value, unit = stated.get(name, (None, None))
    return None if value is None else seconds(name, value, unit)


def from_properties(data: Any) -> Calibration:
    """Read the JSON data of IBM's ``backend.properties().to_dict()``."""
    found = Calibration()
    try:
        data = data.get("properties", data)
        for qubit, own in enumerate(map(_by_name, data["qubits"])):
            found.add_qubit(qubit, _time(own, "T1"), _time(own, "T2"))
            error = own.get("readout_error", (None,))[0]
            found.add("measure", qubit, _time(own, "readout_length"), error)
            if not own.get("operational", (True,))[0]:
                found.faulty.add(qubit)
        for gate in data["gates"]:
            own = _by_name(gate["parameters"])
            if gate["gate"] in _GATES and own.get("operational", (True,))[0]:
                error = own.get("gate_error", (None,))[0]
                found.add(gate["gate"], gate["qubits"], _time(own, "gate_length"), error)
        found.general = _by_name(data.get("general") or [])
    except (LookupError, AttributeError, TypeError) as error:
        raise ValueError(
            "it is not the properties of a backend, with its qubits and gates. Save "
            f"backend.properties().to_dict(), and not its configuration ({error!r:.100})"
        ) from None
    known = get_standard_gate_name_mapping()
    for name, place in found.instructions:
        if len(place) != known[name].num_qubits:
            raise ValueError(f"{name} cannot act on the qubits {list(place)}")
    return found
