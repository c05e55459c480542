"""A layout stage that leaves spare qubits beside those that wait.

Qiskit's layouts pack a circuit tightly, and weigh gate and readout errors but not idle time. This
stage starts from such a layout, routed, and moves each connected part of it to other places of the
chip with the same couplers. A quick score ranks the places, counting on a code wherever
partners are free, and also without codes. The best few are made native and protected, and the
forecast of the whole circuit decides. Qiskit's own layout stays unless another is clearly better.
"""

import functools
import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import rustworkx
from qiskit import QuantumCircuit, generate_preset_pass_manager
from qiskit.converters import dag_to_circuit
from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import Layout, PassManager, PassManagerConfig, TransformationPass
from qiskit.transpiler.passes import ApplyLayout
from qiskit.transpiler.passes.layout.vf2_layout import VF2LayoutStopReason
from qiskit.transpiler.preset_passmanagers.plugin import (
    PassManagerStagePlugin,
    PassManagerStagePluginManager,
)

from qiskit_qgvl.core.wires import Wires
from qiskit_qgvl.devices.device import Device
from qiskit_qgvl.devices.dynamic import check_transpiled, nested, scheduled
from qiskit_qgvl.devices.instructions import PASSIVE
from qiskit_qgvl.devices.schedule import tick
from qiskit_qgvl.support import checks
from qiskit_qgvl.synthesis.protection.protect import ProtectIdleQubits
from qiskit_qgvl.synthesis.protection.windows import idle_windows

_Relocation = dict[int, int]
"""The new physical qubit for each that a circuit uses."""

# How many places are scored for each connected part, and how many steps their search may take.
_PLACES, _SEARCH_STEPS = 3000, 100_000
# How many places are forecast, of those that count on the largest codes. Codes on two qubits, and
# no codes, get one place each.
_FINALISTS = 3
# For the score, a code on a row of 2, 3 or 4 qubits leaves about this fraction of their idle error,
# and the error of one gate on each coupler. The figures are typical of the Heron snapshots.
_UNDETECTED = {2: 0.3, 3: 0.13, 4: 0.02}
# How many rows of each length are tried from one qubit.
_ROWS = 6
# Another layout than Qiskit's must lower the forecast error by this fraction.
_CLEARLY_BETTER = 0.02


def _gates_of(circuit: QuantumCircuit) -> Iterator[tuple[str, Wires]]:
    """Yield the name and the wires of each gate, measurement and reset, at any depth."""
    for item, wires, _ in nested(circuit, range(circuit.num_qubits)):
        if item.name not in PASSIVE and not item.is_control_flow():
            yield item.name, wires


class _Placer:
    """Scores the places to which a routed circuit could move, given its native version too."""

    def __init__(
        self, routed: QuantumCircuit, native: QuantumCircuit, chip: Device, acceptance: float
    ) -> None:
        self._chip = chip
        # The later stages may cancel a gate of the routed circuit, but it still needs its coupler.
        self._gates = {w: Counter[str]() for _, wires in _gates_of(routed) for w in wires}
        self._pairs = {(min(w), max(w)): 0 for _, w in _gates_of(routed) if len(w) == 2}
        for name, wires in _gates_of(native):
            if len(wires) == 2:
                self._pairs[min(wires), max(wires)] += 1
            else:
                self._gates[wires[0]][name] += 1
        self._waits: dict[int, list[float]] = {wire: [] for wire in self._gates}
        for window in idle_windows(scheduled(native, chip).timed, chip):
            self._waits.get(window.qubit, []).append(window.ticks * tick(chip))
        self._live = chip.graph.among(chip.live)
        self._near = {
            q: [n for n, far in self._live.distances([q]).items() if far == 1] for q in chip.live
        }
        self._loss = -math.log(acceptance)
        self._ways = functools.cache(self._find_ways)

    def _coupler_error(self, a: int, b: int) -> float:
        return self._chip.couplers[min(a, b), max(a, b)].error

    def _find_ways(self, wire: int, qubit: int, size: int) -> list[tuple[float, set[int]]]:
        """Return a wire's errors on a qubit with each row of partners, and with none, best first.

        Each comes with the qubits that it needs to be unused: the partners and their neighbours.
        """
        chip, waits = self._chip, self._waits[wire]
        own = sum(
            count * (chip.stated(name, (qubit,))[0] if chip.supports(name, (qubit,)) else 1)
            for name, count in self._gates[wire].items()
        )

        def idle(row: Sequence[int], time: float) -> float:
            return sum(chip.idle_error(each, time) for each in row)

        ways = [(own + sum(idle([qubit], time) for time in waits), set[int]())]
        rows, longest = [[qubit]], max(waits, default=0)
        for length in (length for length in _UNDETECTED if length <= size and waits):
            rows = [[*row, new] for row in rows for new in self._near[row[-1]] if new not in row]
            rows = sorted(rows, key=lambda row: idle(row, longest))[:_ROWS]
            # A code discards about as many runs as its qubits have errors.
            for row in (row for row in rows if 1.5 * idle(row, longest) < self._loss):
                gates = sum(map(self._coupler_error, row, row[1:]))
                coded = (_UNDETECTED[length] * idle(row, time) + gates for time in waits)
                error = own + sum(map(min, coded, (idle([qubit], time) for time in waits)))
                needed = {each for partner in row[1:] for each in (partner, *self._near[partner])}
                ways.append((error, needed - {qubit}))
        return sorted(ways, key=lambda way: way[0])

    def _score(self, move: _Relocation, size: int) -> float:
        """Return about the error of the wires that have a place, with codes up to a size."""
        used, total = set(move.values()), 0.0
        for wire, qubit in move.items():
            ways = self._ways(wire, qubit, size)
            total += next(error for error, needed in ways if used.isdisjoint(needed))
        for (a, b), count in self._pairs.items():
            if a in move:
                total += count * self._coupler_error(move[a], move[b])
        return total

    def _places(self, part: list[int], taken: set[int]) -> Iterator[_Relocation]:
        """Yield places for a connected part, on working qubits that are not taken."""
        free = [qubit for qubit in self._chip.live if qubit not in taken]
        graphs = _graph(free, self._live.edges or ()), _graph(part, self._pairs)
        found = rustworkx.vf2_mapping(
            *graphs, subgraph=True, induced=False, id_order=False, call_limit=_SEARCH_STEPS
        )
        for mapping in itertools.islice(found, _PLACES):
            yield {part[inner]: free[outer] for outer, inner in mapping.items()}

    def best_moves(self, count: int, size: int) -> list[_Relocation]:
        """Return the best few moves. The parts that wait longest choose their places first."""
        wires = list(self._gates)
        components = rustworkx.connected_components(_graph(wires, self._pairs))
        parts = [sorted(wires[node] for node in component) for component in components]
        parts.sort(key=lambda part: -sum(sum(self._waits[wire]) for wire in part))
        beam: list[_Relocation] = [{}]
        for part in parts:
            grown = (old | new for old in beam for new in self._places(part, set(old.values())))
            # Moves that differ only in where the others go would fill the beam with one idea.
            distinct: dict[int, _Relocation] = {}
            longest = max(parts[0], key=lambda wire: sum(self._waits[wire]))
            for move in sorted(grown, key=lambda move: self._score(move, size)):
                distinct.setdefault(move[longest], move)
            beam = list(distinct.values())[:count]
        return beam


def _graph(nodes: list[int], edges: Any) -> Any:
    """Return the edges among some nodes as a graph, whose node ``i`` is ``nodes[i]``."""
    graph: Any = rustworkx.PyGraph(multigraph=False)
    index = dict(zip(nodes, graph.add_nodes_from(nodes), strict=True))
    graph.add_edges_from_no_data(
        [(index[a], index[b]) for a, b in edges if a in index and b in index]
    )
    return graph


class _MakeRoom(TransformationPass):
    """Moves a routed circuit to where its protected version has the least forecast error.

    Args:
        protection: What will protect the circuit.
        finish: The stages that follow routing, which make the circuit native.
    """

    def __init__(self, protection: ProtectIdleQubits, finish: PassManager) -> None:
        super().__init__()
        self._protection, self._finish = protection, finish

    def _error(self, routed: QuantumCircuit, places: Sequence[int]) -> float:
        native = self._finish.run(routed.copy_empty_like(vars_mode="drop").compose(routed, places))
        forecast = self._protection.attempt(native)[1].forecast
        assert forecast is not None
        return forecast.error

    def run(self, dag: DAGCircuit) -> DAGCircuit:
        """Return the circuit in its best place, and update the layout to match."""
        routed, chip = dag_to_circuit(dag), self._protection.chip
        native = self._finish.run(routed)
        check_transpiled(native, chip)
        placer, size = (
            _Placer(routed, native, chip, self._protection.acceptance),
            self._protection.size,
        )
        moves = placer.best_moves(_FINALISTS, size)
        for smaller in range(1, min(size, 3)):
            moves += placer.best_moves(1, smaller)
        errors = {chip.qubits: (1 - _CLEARLY_BETTER) * self._error(routed, chip.qubits)}
        for move in moves:
            left = (qubit for qubit in chip.qubits if qubit not in move.values())
            places = tuple(move[qubit] if qubit in move else next(left) for qubit in chip.qubits)
            if places not in errors:
                errors[places] = self._error(routed, places)
        best = min(errors, key=errors.__getitem__)
        properties, apply = self.property_set, ApplyLayout()
        properties["post_layout"] = Layout(dict(zip(dag.qubits, best, strict=True)))
        apply.property_set = properties
        moved = apply.run(dag)
        # This keeps the routing stage from moving the circuit again, by gate errors alone.
        properties["post_layout"] = properties["VF2PostLayout_stop_reason"] = None
        properties["VF2Layout_stop_reason"] = VF2LayoutStopReason.SOLUTION_FOUND
        return moved


def protection_layout(
    backend: Any,
    *,
    acceptance: float = 0.7,
    size: int = 4,
    optimization_level: int = 2,
    seed: int | None = None,
) -> PassManager:
    """Return a layout stage that leaves room for the codes of ``protect``, where that wins.

    The stage tries Qiskit's own layout, a few with spare qubits beside those that wait, and the
    one with the best qubits for waiting without a code. It takes the one whose forecast error is
    least after ``protect``, which you still have to call. This takes some seconds.

    Put it in the place of a preset pass manager's ``layout``. At optimization level 3, make that
    manager with ``layout_method="trivial"``, or its last stage may move the circuit again. The
    stage is also ``layout_method="qgvl"`` for ``transpile``, with its defaults and without ZZ,
    since a plugin sees only the backend's ``Target``.

    Args:
        backend: A backend with a calibration, its ``Target``, or a name for ``get_backend``.
        acceptance: As you will give it to ``protect``.
        size: As you will give it to ``protect``. With 1, this is a layout for decoupling alone.
        optimization_level: That of the pass manager, for Qiskit's own layout and the trials.
        seed: Seeds those, and the draws of ``protect``. None stands for 0.

    Returns:
        A pass manager that lays a circuit out and routes it.

    Raises:
        ValueError: If the backend has no T1 and T2, or an argument is out of range. The stage
            raises it for a circuit that ``protect`` would refuse.

    Example:
        Here the middle qubit of a chain waits. It needs the one place with a third neighbour.

        >>> from qiskit import QuantumCircuit, generate_preset_pass_manager
        >>> from qiskit_qgvl.backends import simple_device
        >>> pairs = [(0, 1), (1, 2), (2, 3), (3, 4), (3, 5)]
        >>> device = simple_device(6, coupling=pairs, t1=200e-6, t2=50e-6, two_qubit_error=1e-3)
        >>> circuit = QuantumCircuit(3)
        >>> _ = circuit.h(1), circuit.delay(20, 1, "us"), circuit.h(1), circuit.cx(1, [0, 2])
        >>> circuit.measure_all()
        >>> manager = generate_preset_pass_manager(1, device)
        >>> manager.layout = protection_layout(device, size=2, optimization_level=1)
        >>> manager.run(circuit).layout.initial_index_layout()[1]
        3
    """
    protection = ProtectIdleQubits(backend, acceptance=acceptance, size=size, seed=seed)
    level = checks.integer("optimization_level", optimization_level, minimum=0, maximum=3)
    preset = functools.partial(
        generate_preset_pass_manager,
        level,
        target=protection.chip.calibration,
        seed_transpiler=protection.seed,
    )
    # With a named layout method, no later stage moves the circuit.
    usual, fixed = preset(), preset(layout_method="trivial")
    finish = fixed.translation + (fixed.optimization or PassManager())
    return usual.layout + usual.routing + PassManager([_MakeRoom(protection, finish)])


class ProtectionLayoutPlugin(PassManagerStagePlugin):
    """``protection_layout`` as the transpiler's ``layout_method="qgvl"``."""

    def pass_manager(
        self, pass_manager_config: PassManagerConfig, optimization_level: int | None = None
    ) -> PassManager:
        """Return the stage, or Qiskit's own if the user has given an ``initial_layout``."""
        config, level = pass_manager_config, 2 if optimization_level is None else optimization_level
        if config.initial_layout is not None:
            stages = PassManagerStagePluginManager()
            return stages.get_passmanager_stage("layout", "default", config, level)
        if config.target is None:
            raise ValueError('layout_method="qgvl" needs a backend or a target with a calibration')
        return protection_layout(
            config.target, optimization_level=level, seed=config.seed_transpiler
        )
