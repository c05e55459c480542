"""``Device``: a backend's qubits, gates and calibration, or those of some of its qubits."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

from qiskit import QuantumCircuit, transpile
from qiskit.circuit import CircuitInstruction, Gate
from qiskit.exceptions import QiskitError
from qiskit.providers import QubitProperties
from qiskit.transpiler import InstructionProperties, Target

from qiskit_qgvl.devices.graph import Edge, Graph
from qiskit_qgvl.support import checks
from qiskit_qgvl.support.warning import warn

NOT_GATES = ("delay", "measure", "reset")
"""The native instructions that are not unitary gates."""

# The gates that are one CX between one-qubit gates.
LIKE_CX = ("cx", "cz", "ecr")
# A readout that is wrong this often tells nothing.
_USELESS_READOUT = 0.5
# No state survives so many T1, so a longer delay was most likely given in the wrong unit.
_HOPELESS_T1S = 100


Readout = tuple[float, float]
"""The probabilities that a qubit's 0 is read as 1, and its 1 as 0."""


def misread(infidelity: float, error: float) -> float:
    """Return an infidelity as a measurement shows it that flips with probability ``error``.

    A right outcome is then read as wrong, and a wrong one as right, each with that probability.
    """
    return infidelity + error * (1 - 2 * infidelity)


class Coupler(NamedTuple):
    """The best native two-qubit gate on a pair, with its wires in the native direction."""

    name: str
    wires: tuple[int, int]
    error: float
    duration: float


def _preference(coupler: Coupler) -> tuple[bool, float]:
    """Circuits are made of CX, so a fractional gate's lower error would never be had."""
    return coupler.name not in LIKE_CX, coupler.error


@dataclass(frozen=True, eq=False)
class Device:
    """A backend, read once by ``read_device``. ``on`` narrows it to some of its qubits.

    Methods take wires: wire ``i`` is the physical qubit ``qubits[i]``.

    Attributes:
        name: The backend's name.
        kind: An ``AerSimulator``, a calibration that Aer simulates, IBM hardware, or a device of
            another provider, for which circuits can be compiled but not run.
        calibration: The whole backend's qubits, gates, errors and durations.
        qubits: The physical qubit of each wire.
        backend: For hardware, the backend that jobs are submitted to.
        coupled: False for a simulator on which any gate acts anywhere and takes no time.
        noise_model: The user's Aer noise model, which replaces the calibration's noise, or None.
        options: The options that the user set on an ``AerSimulator``.
        zz: The stated ZZ in Hz, by pair of physical qubits.
        detuning: Hz by physical qubit. No calibration states it: it serves to test a forecast.
        rep_delay: The pause in seconds before each shot on hardware, by default IBM's usual one.
        misreads: On hardware, both readout errors by physical qubit. Simulations take their mean.
        whole: The device that this is a part of, or None.
    """

    name: str
    kind: Literal["simulator", "snapshot", "hardware", "foreign"]
    calibration: Target
    qubits: tuple[int, ...]
    backend: Any = None
    coupled: bool = True
    noise_model: Any = None
    options: Mapping[str, Any] = field(default_factory=dict)
    zz: Mapping[Edge, float] = field(default_factory=dict)
    detuning: Mapping[int, float] = field(default_factory=dict)
    rep_delay: float = 250e-6
    misreads: Mapping[int, Readout] = field(default_factory=dict)
    whole: Device | None = None

    def on(self, qubits: Iterable[int]) -> Device:
        """Return the device whose wires are these physical qubits.

        They are numbers on the whole chip, even if this device is already a part of it.
        """
        return replace(self, qubits=tuple(qubits), whole=self.chip)

    def checked(self, qubits: Iterable[int]) -> tuple[int, ...]:
        """Return a user's ``qubits`` as a tuple of distinct physical qubits."""
        if not isinstance(qubits, Iterable) or isinstance(qubits, str):
            raise TypeError(f"qubits must be a list of qubit numbers, got {qubits!r}")
        chosen = tuple(checks.integer("each of qubits", qubit) for qubit in qubits)
        if not chosen or len(set(chosen)) < len(chosen):
            raise ValueError(f"qubits must be one or more different qubits, got {list(chosen)}")
        if self.coupled and max(chosen) >= (count := self.chip.width):
            raise ValueError(f"the backend has qubits 0 to {count - 1}, and no qubit {max(chosen)}")
        return chosen

    @property
    def chip(self) -> Device:
        """The whole device, whose wires are the physical qubits."""
        return self.whole or self

    @property
    def width(self) -> int:
        """The number of wires."""
        return len(self.qubits)

    @property
    def calibrated(self) -> bool:
        """Whether runs are simulated with the noise of the calibration."""
        return self.kind == "snapshot" and self.noise_model is None

    def supports(self, name: str, wires: Sequence[int]) -> bool:
        """Return whether an instruction is native on these wires."""
        qubits = tuple(self.qubits[wire] for wire in wires) if self.coupled else None
        return bool(self.calibration.instruction_supported(name, qubits))

    def stated(self, name: str, wires: Sequence[int]) -> tuple[float, float]:
        """Return an instruction's error and duration, each zero where none is given.

        The error is a mean infidelity, and the duration is in seconds. An error of 1 marks a dead
        gate.
        """
        target = self.calibration
        found = target[name].get(tuple(self.qubits[w] for w in wires)) if name in target else None
        return (found.error or 0.0, found.duration or 0.0) if found else (0.0, 0.0)

    def readout(self, wire: int) -> float:
        """Return the probability that measuring a wire gives the wrong bit."""
        return self.stated("measure", (wire,))[0]

    @functools.cached_property
    def _times(self) -> dict[int, tuple[float | None, float | None]]:
        known = enumerate(self.calibration.qubit_properties or ())
        return {qubit: (p.t1 or None, p.t2 or None) for qubit, p in known if p}

    def stated_coherence(self, wire: int) -> tuple[float | None, float | None]:
        """Return T1 and T2 as the calibration gives them, with None for a missing one."""
        return self.chip._times.get(self.qubits[wire], (None, None))

    def coherence(self, wire: int) -> tuple[float, float]:
        """Return T1 and T2 as Aer reads them: a missing T1 is infinite, and T2 is at most 2 T1."""
        t1, t2 = self.stated_coherence(wire)
        return t1 or math.inf, min(t2 or math.inf, 2 * (t1 or math.inf))

    def idle_error(self, wire: int, time: float) -> float:
        """Return the mean infidelity of a lone qubit that is idle for ``time`` seconds.

        That is ``(3 - exp(-t / T1) - 2 exp(-t / T2)) / 6``.
        """
        along, across = (math.expm1(-time / own) for own in self.coherence(wire))
        return -(along + 2 * across) / 6

    @property
    def relaxes(self) -> bool:
        """Whether the calibration states T1 or T2 for any wire."""
        return any(any(self.stated_coherence(wire)) for wire in range(self.width))

    def gate_names(self, width: int) -> list[str]:
        """Return the names of the native gates on ``width`` qubits."""
        target = self.calibration
        gates = {name: target.operation_from_name(name) for name in sorted(target.operation_names)}
        return [
            n for n, gate in gates.items() if isinstance(gate, Gate) and gate.num_qubits == width
        ]

    @functools.cached_property
    def live(self) -> list[int]:
        """The wires that are worth choosing.

        Left out are those with a dead gate or readout, and those with neither T1 nor T2 on a
        device that states them for others, since they would pass for perfect.
        """
        names, timed = self.gate_names(1), self.chip.relaxes
        return [
            wire
            for wire in range(self.width)
            if (any(self.stated_coherence(wire)) or not timed)
            and any(self.supports(name, (wire,)) for name in names)
            and all(self.stated(name, (wire,))[0] < 1 for name in names)
            and ("measure" not in self.calibration or self.supports("measure", (wire,)))
            and self.readout(wire) < _USELESS_READOUT
        ]

    @functools.cached_property
    def has_reset(self) -> bool:
        """Whether every wire can be reset. On a whole chip only the live ones count."""
        wires = range(self.width) if self.whole else self.live
        return all(self.supports("reset", (wire,)) for wire in wires)

    @functools.cached_property
    def couplers(self) -> dict[Edge, Coupler]:
        """The working couplers, by their pair of wires with the lower first.

        Each has its best two-qubit gate. A part of a chip takes them from the whole, which reads
        them from the calibration once.
        """
        everywhere = list(itertools.permutations(range(self.width), 2))
        found: dict[Edge, Coupler] = {}
        if self.whole and self.coupled:
            wire_of = self.qubits.index
            for a, b in everywhere:
                if known := self.whole.couplers.get((self.qubits[a], self.qubits[b])):
                    first, second = map(wire_of, known.wires)
                    found[min(a, b), max(a, b)] = known._replace(wires=(first, second))
            return dict(sorted(found.items()))
        coupling = self.calibration.build_coupling_map()
        for name in self.chip._entanglers:
            pairs = self.calibration.qargs_for_operation_name(name)
            if pairs is None:
                pairs = everywhere if coupling is None else coupling.get_edges()
            for a, b in pairs:
                coupler = Coupler(name, (a, b), *self.stated(name, (a, b)))
                edge = min(a, b), max(a, b)
                found[edge] = min(found.get(edge, coupler), coupler, key=_preference)
        return {edge: found[edge] for edge in sorted(found) if found[edge].error < 1}

    @functools.cached_property
    def _entanglers(self) -> list[str]:
        """The two-qubit gates in which the transpiler can write any circuit."""
        names = self.gate_names(2)
        if self.kind == "simulator":
            return names
        return [name for name in names if name in LIKE_CX or self._is_universal_with([name])]

    def _is_universal_with(self, pairs: list[str]) -> bool:
        """Return whether the transpiler can write a rotation, and with any ``pairs`` a CX."""
        singles = self.gate_names(1)
        if set(pairs) <= set(LIKE_CX) and ("u" in singles or {"rz", "sx"} <= set(singles)):
            return True
        few, probe = Target(num_qubits=2), QuantumCircuit(2)
        for name in (*singles, *pairs):
            few.add_instruction(self.calibration.operation_from_name(name), name=name)
        probe.u(0.3, 0.5, 0.7, 0)
        if pairs:
            probe.cx(0, 1)
        try:
            transpile(probe, target=few, optimization_level=0)
        except QiskitError:
            return False
        return True

    def require_gates(self) -> None:
        """Refuse a device in whose gates circuits cannot be written."""
        singles, pairs = self.gate_names(1), self.gate_names(2)
        if not self._is_universal_with([]):
            raise ValueError(
                f"Qiskit cannot write a rotation in the one-qubit gates of {self.name} "
                f"({', '.join(singles) or 'none'}). It needs, for example, rz and sx."
            )
        if pairs and not self.chip._entanglers:
            raise ValueError(
                f"Qiskit cannot write a CX in the two-qubit gates of {self.name} "
                f"({', '.join(pairs)}). It needs, for example, cx, cz, ecr, iswap or rzz."
            )

    @functools.cached_property
    def graph(self) -> Graph:
        """The working couplers."""
        return Graph(tuple(self.couplers))

    @functools.cached_property
    def target(self) -> Target:
        """The wires as a ``Target`` for the transpiler, without dead couplers.

        Its qubit ``i`` is wire ``i``. Transpiling for a few qubits is far quicker than for a chip,
        and gives the same gates.
        """
        full, wires = self.calibration, range(self.width)
        cut = Target(
            num_qubits=self.width,
            dt=full.dt,
            qubit_properties=[QubitProperties(*self.stated_coherence(wire)) for wire in wires],
        )
        if not self.coupled:
            for name in full.operation_names:
                cut.add_instruction(full.operation_from_name(name), name=name)
            return cut
        pairs = [order for edge in self.couplers for order in (edge, edge[::-1])]
        places: dict[str, Sequence[tuple[int, ...]]] = {
            name: [(wire,) for wire in wires] for name in (*self.gate_names(1), *NOT_GATES)
        }
        for name in self.gate_names(2):
            # Only a coupler's own gate is left, so the error that chose a pair is the one it has.
            own = (p for p in pairs if self.couplers[min(p), max(p)].name == name)
            offered = pairs if self.kind == "simulator" else own
            places[name] = [pair for pair in offered if self.stated(name, pair)[0] < 1]
        for name, candidates in places.items():
            kept = {
                place: InstructionProperties(*self.stated(name, place)[::-1])
                for place in candidates
                if self.supports(name, place)
            }
            if kept:
                cut.add_instruction(full.operation_from_name(name), kept, name=name)
        if "if_else" in full:
            cut.add_instruction(full.operation_from_name("if_else"), name="if_else")
        return cut

    @functools.cached_property
    def shifts(self) -> dict[Edge, float]:
        """The ZZ in Hz by pair of wires: how one's frequency moves when the other is in 1."""
        wire_of = {qubit: wire for wire, qubit in enumerate(self.qubits)}
        found = {
            (min(wire_of[a], wire_of[b]), max(wire_of[a], wire_of[b])): hertz
            for (a, b), hertz in self.zz.items()
            if hertz and a in wire_of and b in wire_of
        }
        return dict(sorted(found.items()))

    @property
    def detunings(self) -> dict[int, float]:
        """The detuning in Hz of each wire that has one."""
        return {w: self.detuning[q] for w, q in enumerate(self.qubits) if self.detuning.get(q)}

    @property
    def _unstated_zz(self) -> list[Edge]:
        pairs = (sorted(self.qubits[wire] for wire in edge) for edge in self.couplers)
        return [(a, b) for a, b in pairs if (a, b) not in self.zz]

    @property
    def lacks_zz(self) -> bool:
        """Whether the ZZ of a coupler between these wires is not stated."""
        return self.coupled and bool(self._unstated_zz)

    def zz_text(self) -> str:
        """Say what is known of the ZZ between these wires, and what a simulation makes of it.

        The text follows "ZZ is". A calibration that states no ZZ flatters every simulation, so
        results quote it.
        """
        if self.kind == "simulator" or self.noise_model is not None:
            return "not simulated, unless the noise model has it"
        largest = f"up to {max(map(abs, self.shifts.values()), default=0) / 1e3:.3g} kHz"
        if not self.lacks_zz:
            return largest if self.shifts else "none"
        missing = ", ".join(f"{a}-{b}" for a, b in self._unstated_zz)
        text = f"not stated by {self.name}"
        if self.shifts:
            text += f" for {missing} (elsewhere {largest})"
        if self.kind != "hardware":
            text += ", so it is left out. A real device has some"
        return text

    def pulse(self, wire: int) -> list[CircuitInstruction]:
        """Return the native gates of an X.

        They are on wire 0 of a circuit of their own. A device without ``x`` may need several.
        """
        circuit = QuantumCircuit(1)
        circuit.x(0)
        own = self.on([self.qubits[wire]])
        return list((circuit if self.supports("x", (wire,)) else own.native(circuit)).data)

    def require_feed_forward(self) -> None:
        """Refuse a device that cannot branch on a measurement and then use its qubit again."""
        has = {"if_else": "if_else" in self.calibration, "reset": self.has_reset}
        if lacks := [name for name, found in has.items() if not found]:
            raise ValueError(
                f"feed-forward needs if_else and reset, and {self.name} has no "
                f"{' and no '.join(lacks)}. Compile without feed_forward."
            )

    def require(self, width: int) -> None:
        """Refuse a circuit that is wider than the qubits that could be found."""
        if width > self.width:
            why = "" if self.has_reset else ", since it has no reset and needs fresh ancillas"
            raise ValueError(
                f"these circuits need {width} connected working qubits on {self.name}{why}, "
                f"and it has only {self.width} there"
            )

    def native(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """Translate a circuit whose gates are already on couplers. No wire moves.

        Raises:
            ValueError: If the circuit is too wide, or has a gate between uncoupled wires.
        """
        width = circuit.num_qubits
        self.require(width)
        try:
            translated = transpile(
                circuit,
                target=self.on(self.qubits[:width]).target,
                initial_layout=list(range(width)),
                routing_method="none",
                optimization_level=1,
                qubits_initially_zero=False,
            )
        except QiskitError as error:
            raise ValueError(
                f"the circuit cannot be written in the gates of {self.name}: {error.message}"
            ) from error
        return QuantumCircuit(width).compose(translated)

    def warn_of_missing_coherence(self) -> None:
        """Warn where a missing T1 or T2 makes a qubit look better than it is."""
        gaps = []
        for wire, qubit in enumerate(self.qubits):
            times = zip(("T1", "T2"), self.stated_coherence(wire), strict=True)
            if missing := [name for name, time in times if time is None]:
                gaps.append(f"no {' or '.join(missing)} for qubit {qubit}")
        if gaps:
            warn(
                f"the calibration has {', '.join(gaps)}. A missing T1 is read as infinite and a "
                "missing T2 as 2 T1, so these qubits look better than they are."
            )

    def warn_of_long_delay(self, delay: float) -> None:
        """Warn of a delay that no qubit of the chip survives."""
        longest = max((self.chip.coherence(q)[0] for q in self.chip.live), default=math.inf)
        if delay > _HOPELESS_T1S * longest:
            warn(
                f"a delay of {delay:g} s is over {_HOPELESS_T1S} times the device's longest T1. "
                "Times are in seconds: 30 us is 30e-6."
            )
