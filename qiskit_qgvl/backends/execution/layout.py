"""From a code's circuits to native gates on the qubits of a device.

``timeline_of`` puts the parts and the idle windows of an experiment in a row, on wires that have no
qubits yet. It also settles what becomes of ancillas between rounds: they are reset, or on a device
without ``reset`` each round takes fresh ones. ``choose_qubits`` finds a qubit for each wire.
``translated`` then writes one piece in the device's gates, with swaps where a coupler is missing.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

from qiskit import ClassicalRegister, QuantumCircuit, transpile
from qiskit.transpiler import TranspilerError
from qiskit.transpiler.passes import VF2PostLayout

from qiskit_qgvl.circuits.gates import FLAGS, in_a_row, postselection_bits
from qiskit_qgvl.circuits.result import Circuits
from qiskit_qgvl.devices.branches import each_gate
from qiskit_qgvl.devices.device import Device
from qiskit_qgvl.devices.instructions import on_wires, put
from qiskit_qgvl.devices.placement import joined
from qiskit_qgvl.devices.waits import Wait
from qiskit_qgvl.noise import Noise

_LAYOUT_CALLS = 50_000  # What the transpiler's level 1 allows its own search for better qubits.


@dataclass(frozen=True)
class Pause:
    """An idle window on some wires."""

    wires: tuple[int, ...]
    wait: Wait


Piece: TypeAlias = QuantumCircuit | Pause


@dataclass(frozen=True)
class Timeline:
    """An experiment as a row of circuits and waits, before its wires have qubits.

    Attributes:
        pieces: The circuits and the idle windows in order. The input is on the first wires.
        width: The number of wires.
        outputs: The wires that hold the output.
    """

    pieces: tuple[Piece, ...]
    width: int
    outputs: tuple[int, ...]


def postselection_width(circuits: Circuits) -> int:
    """Return the post-selection bits of one round, whether it ends in corrector or decoder."""
    return max(
        len(postselection_bits(circuits.corrector)), len(postselection_bits(circuits.decoder))
    )


def _with_network_noise(circuit: QuantumCircuit, n: int, noise: Noise) -> list[Piece]:
    """Cut a literal circuit after each trained unitary, and put the noise on its two layers.

    The trained unitaries are those that join the code's wires to the hidden ones. The second
    layer starts once the code's wires have been reset.
    """
    code, hidden = tuple(range(n)), tuple(range(n, circuit.num_qubits))
    pieces: list[Piece] = []
    piece, layers = circuit.copy_empty_like(), code + hidden
    for item, wires in on_wires(circuit):
        piece.append(item)
        if item.name == "reset":
            layers = hidden + code
        elif item.name == "unitary" and min(wires) < n <= max(wires):
            pieces += [piece, Pause(layers, Wait(noise=noise))]
            piece = circuit.copy_empty_like()
    if not pieces:
        raise ValueError(
            "network_noise follows each trained unitary, and these circuits no longer hold them. "
            'Use to_circuits(model, method="unitary") without a backend.'
        )
    return [*pieces, piece]


def pieces_of(
    circuits: Circuits, part: str, wait: Wait, network_noise: Noise | None
) -> list[Piece]:
    """Return an idle window, or a circuit that leaves every wire but its output in |0>."""
    n = circuits.code.n
    if part == "wait":
        return [Pause(tuple(range(n)), wait)]
    circuit = circuits.part(part)
    if not circuits.reusable and circuit.num_qubits > n:
        circuit = circuit.copy()
        circuit.reset(range(n, circuit.num_qubits))
    if part == "encoder":
        return [circuit]
    if missing := postselection_width(circuits) - len(postselection_bits(circuit)):
        # Bits that stay 0, so that the place of the syndrome in an outcome follows from the rounds.
        unused = QuantumCircuit(ClassicalRegister(missing, FLAGS))
        circuit = in_a_row(circuit.num_qubits, [circuit, unused])
    if network_noise is None:
        return [circuit]
    return _with_network_noise(circuit, n, network_noise)


def _without_last_resets(pieces: Sequence[Piece], outputs: int) -> list[Piece]:
    """Drop the resets after which nothing happens, which would keep the outputs waiting."""
    busy = set(range(outputs))
    result: list[Piece] = []
    for piece in reversed(pieces):
        if isinstance(piece, Pause):
            busy.update(piece.wires)
        elif not busy.issuperset(range(piece.num_qubits)):
            kept = []
            for item, wires in reversed(list(on_wires(piece))):
                if item.name != "reset" or wires[0] in busy:
                    kept.append(item)
                if item.name not in ("reset", "barrier"):
                    busy.update(wires)
            if len(kept) < len(piece.data):
                piece = piece.copy_empty_like()
                for item in reversed(kept):
                    piece._append(item)
        result.append(piece)
    return result[::-1]


def timeline_of(
    circuits: Circuits, order: Sequence[str], wait: Wait, network_noise: Noise | None, chip: Device
) -> Timeline:
    """Return parts and waits as a timeline.

    Args:
        circuits: The code's circuits.
        order: Names out of ``"encoder"``, ``"corrector"``, ``"decoder"`` and ``"wait"``.
        wait: What each ``"wait"`` is. It acts on the code's wires.
        network_noise: The noise after each trained unitary, or None.
        chip: The device. If it has no ``reset``, the timeline has none.
    """
    parts = {name: pieces_of(circuits, name, wait, network_noise) for name in dict.fromkeys(order)}
    outputs = circuits.code.k if order[-1] == "decoder" else circuits.code.n
    pieces = [piece for name in order for piece in parts[name]]
    if order[-1] != "wait":
        pieces = _without_last_resets(pieces, outputs)
    timeline = Timeline(tuple(pieces), circuits.width, tuple(range(outputs)))
    return timeline if chip.has_reset else _on_fresh_wires(timeline)


def _on_fresh_wires(timeline: Timeline) -> Timeline:
    """Return a timeline in which a fresh wire stands in for each reset.

    The fresh wire is taken only when the one that was reset is used again.
    """
    width, home = timeline.width, list(range(timeline.width))
    spent: set[int] = set()

    def take(wires: Iterable[int]) -> tuple[int, ...]:
        nonlocal width
        wires = tuple(wires)
        for wire in wires:
            if wire in spent:
                home[wire], width = width, width + 1
                spent.remove(wire)
        return tuple(home[wire] for wire in wires)

    moved: list[Piece] = []
    for piece in timeline.pieces:
        if isinstance(piece, Pause):
            moved.append(replace(piece, wires=take(piece.wires)))
            continue
        gates = []
        for item, wires in on_wires(piece):
            if item.name == "reset":
                spent.update(wires)
            else:
                gates.append((item, take(wires)))
        fresh = QuantumCircuit(width)
        fresh.add_register(*piece.cregs)
        for item, places in gates:
            put(fresh, item, places)
        moved.append(fresh)
    last = take(timeline.outputs)
    return Timeline(tuple(moved), width, last)


def _transpilers_choice(chip: Device, timeline: Timeline) -> list[int]:
    """Let the transpiler choose among the largest connected set of working qubits."""
    graph = chip.graph.among(chip.live)
    components = (graph.distances([qubit]) for qubit in chip.live)
    connected = sorted(max(components, key=len, default=()))
    if len(connected) < timeline.width:
        raise ValueError(
            f"the experiment needs {timeline.width} connected qubits, and {chip.name} has "
            f"{len(connected)} that work. Use a smaller code, or fewer rounds without reset."
        )
    parts = {id(piece): piece for piece in timeline.pieces if not isinstance(piece, Pause)}
    bits = max(timeline.width, *(part.num_clbits for part in parts.values()))
    each_once = QuantumCircuit(timeline.width, bits)
    for piece in parts.values():
        each_once.compose(piece, range(piece.num_qubits), inplace=True)
        each_once.barrier()
    each_once.measure(timeline.outputs, timeline.outputs)
    target = chip.on(connected).target
    found = transpile(each_once, target=target, optimization_level=1, seed_transpiler=0)
    wires = found.layout.initial_index_layout(filter_ancillas=True)
    if wires == list(range(timeline.width)):
        # This level keeps the first qubits if the circuit fits them, whatever their errors are.
        search = VF2PostLayout(target, seed=-1, call_limit=_LAYOUT_CALLS, strict_direction=False)
        search(found)
        if (better := search.property_set["post_layout"]) is not None:
            wires = [better[found.qubits[wire]] for wire in wires]
    return joined(chip, [connected[wire] for wire in wires])


def choose_qubits(
    chip: Device, timeline: Timeline, width: int, wanted: Iterable[int] | None
) -> Device:
    """Return the device with a wire for each of ``timeline``, then any that swaps must pass.

    Args:
        chip: Where it runs.
        timeline: The longest timeline of the experiment.
        width: The wires of the circuits themselves. The timeline's others are fresh ancillas.
        wanted: The qubits for those wires, or None to choose them.

    Raises:
        ValueError: If too few qubits are named, or too few work.
    """
    if wanted is None:
        return chip.on(
            _transpilers_choice(chip, timeline) if chip.coupled else range(timeline.width)
        )
    qubits = chip.checked(wanted)
    if len(qubits) < width:
        raise ValueError(f"the circuits have {width} wires, but qubits names {len(qubits)}")
    if len(qubits) >= timeline.width:
        return chip.on(qubits)
    nearby = list(chip.graph.among({*qubits, *chip.live}).distances(qubits))
    if len(nearby) < timeline.width:
        raise ValueError(
            f"{chip.name} has no reset, so these rounds need {timeline.width} connected qubits, "
            f"and {len(nearby)} work there. Use fewer rounds."
        )
    return chip.on(nearby[: timeline.width])


def translated(
    device: Device, piece: QuantumCircuit, at: Sequence[int]
) -> tuple[QuantumCircuit, tuple[int, ...]]:
    """Write a circuit in a device's gates. One that is already native stays as it is.

    Args:
        device: The qubits in use.
        piece: The circuit.
        at: For each wire of ``piece``, and for any others to follow, the device's wire.

    Returns:
        The circuit on all of the device's wires, and where swaps have moved each of ``at``.

    Raises:
        ValueError: If the qubits lack a coupler or a gate that the circuit needs.
    """
    placed = QuantumCircuit(device.width).compose(piece, at[: piece.num_qubits])
    target = device.target
    gates = ((item.name, wires) for item, wires in each_gate(placed) if item.name != "barrier")
    if all(target.instruction_supported(name, wires) for name, wires in gates):
        return placed, tuple(at)
    try:
        # Level 2 would fold swaps into the layout, and level 1 merges labelled unitaries.
        native = transpile(
            placed,
            target=target,
            initial_layout=range(device.width) if device.coupled else None,
            optimization_level=0 if "unitary" in target else 1,
            qubits_initially_zero=False,
            seed_transpiler=0,
        )
    except TranspilerError as error:
        raise ValueError(
            f"the circuits cannot run on qubits {list(device.qubits)} of {device.name}, "
            f"where a coupler may be dead or a gate missing ({error.message.split('. ')[0]}). "
            "Choose other qubits, or compile again with to_circuits(model, backend=...)."
        ) from None
    moved = native.layout.final_index_layout() if native.layout else range(device.width)
    return QuantumCircuit(device.width).compose(native), tuple(moved[wire] for wire in at)


def preparation(device: Device, state: QuantumCircuit, wires: Sequence[int]) -> QuantumCircuit:
    """Return native gates that make the state of a circuit and leave it on ``wires``."""
    if state.num_nonlocal_gates():
        # Where the wires start does not matter while they are all in |0>.
        state = translated(device, state.inverse(), wires)[0].inverse()
        wires = range(device.width)
    return translated(device, state, wires)[0]
