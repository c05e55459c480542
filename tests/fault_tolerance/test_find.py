import itertools
import random
import re

import numpy as np
import pytest
from qiskit.quantum_info import random_clifford

from qiskit_qgvl import codes, discover, noise
from qiskit_qgvl import fault_tolerance as ft
from qiskit_qgvl.fault_tolerance.classes import ErrorClasses
from qiskit_qgvl.fault_tolerance.moves import CycleMoves
from qiskit_qgvl.fault_tolerance.parts import SplitCode
from qiskit_qgvl.fault_tolerance.readouts import voting_cat
from qiskit_qgvl.fault_tolerance.stages import CycleDesign, StageBuilder, proven_stage

NAMES = ["five_qubit", "steane", "shor", "surface", "bacon_shor", "gottesman"]
GATES = {"reset", "h", "x", "cx", "cy", "cz", "ccx", "ccz"}
QUICK = {"effort": 0.01, "seed": 0}


def confirm(cycle, stim_survives, count=12):
    """Try some faults and some input errors in Stim, and see that each ancilla is reset first."""
    circuit, code, rng = cycle.circuit, cycle.code, random.Random(1)
    assert cycle.faults.fault_tolerant
    first = {}
    for item in circuit.data:
        for qubit in item.qubits:
            first.setdefault(circuit.find_bit(qubit).index, item.name)
    assert {first[wire] for wire in range(code.n, circuit.num_qubits)} == {"reset"}
    gates = [at for at, item in enumerate(circuit.data) if len(item.qubits) > 1]
    for at in rng.sample(gates, count):
        wires = [circuit.find_bit(qubit).index for qubit in circuit.data[at].qubits]
        assert stim_survives(
            circuit, code, [(at, "".join(rng.choices("XYZ", k=len(wires))), wires)]
        )
    assert stim_survives(circuit, code, [(0, rng.choice("XYZ"), [rng.randrange(code.n)])])


@pytest.mark.parametrize("feed_forward", [False, True])
@pytest.mark.parametrize("name", NAMES)
def test_a_cycle_is_found_and_beats_the_construction(found, stim_survives, name, feed_forward):
    cycle = found(name, feed_forward)
    confirm(cycle, stim_survives)
    allowed = GATES - {"ccx", "ccz"} | {"measure", "if_else"} if feed_forward else GATES
    assert set(cycle.circuit.count_ops()) <= allowed
    proven = ft.find_cycle(cycle.code, feed_forward=feed_forward, effort=0)
    assert proven.faults.fault_tolerant
    assert cycle.faults.second_order < proven.faults.second_order


@pytest.mark.parametrize(("name", "parts"), [("steane", 2), ("shor", 4), ("bacon_shor", 2)])
def test_a_css_code_is_recognised_in_other_letters(scrambled, stim_survives, name, parts):
    code = scrambled(getattr(codes, name)(), 3)
    assert any(label.startswith("-") for label in code.stabilizers)
    assert len(SplitCode(ErrorClasses(code), "").parts) == parts
    confirm(ft.find_cycle(code, **QUICK), stim_survives)


def random_code(n, k, gauge_qubits, seed):
    rng = np.random.default_rng(seed)
    while True:
        clifford = random_clifford(n, rng)
        zs, xs = clifford.to_labels(mode="S"), clifford.to_labels(mode="D")
        gauges = zs[:gauge_qubits] + xs[:gauge_qubits]
        code = codes.from_stabilizers(zs[gauge_qubits + k :], gauges=gauges)
        if codes.distance(code) >= 3:
            return code


def side_by_side(first, second):
    """Two codes as one. The second may be a list of stabilizers that encode nothing."""
    width = len(second[0])
    labels = ["I" * width + label for label in first.stabilizers]
    return codes.from_stabilizers(labels + [label + "I" * first.n for label in second])


UNUSUAL = {
    "random": lambda: random_code(8, 1, 0, 1),
    "two logical qubits": lambda: random_code(10, 2, 0, 2),
    "subsystem": lambda: random_code(9, 1, 1, 3),
    "two blocks": lambda: side_by_side(codes.five_qubit(), codes.steane().stabilizers),
    "checks of weight 1": lambda: side_by_side(codes.five_qubit(), ["IIY", "XXI", "ZZI"]),
    "degenerate": lambda: codes.from_stabilizers(
        ["XZZXII", "IXZZXX", "XIXZZI", "ZXIXZI", "IIIIZZ"]
    ),
    "distance 4": lambda: codes.surface(4),
}


@pytest.mark.parametrize("feed_forward", [False, True])
@pytest.mark.parametrize("name", UNUSUAL)
def test_any_code_of_distance_three_gets_a_cycle(scrambled, stim_survives, name, feed_forward):
    code = scrambled(UNUSUAL[name](), 0)
    for effort in (0, 0.01):
        cycle = ft.find_cycle(code, feed_forward=feed_forward, effort=effort, seed=1)
        confirm(cycle, stim_survives, 3)


@pytest.mark.parametrize("name", ["bacon_shor", "five_qubit"])
def test_every_move_gives_a_circuit_that_the_search_rates_as_it_is_counted(scrambled, name):
    code, rng = scrambled(getattr(codes, name)(), 1), random.Random(0)
    split, rates = SplitCode(ErrorClasses(code), ""), ft.GateNoise(idle=0.3, reset=2, bias=3)
    builder = StageBuilder(split, rates, False, rng)
    moves = CycleMoves(builder, lambda check: voting_cat(check, code.n))
    stages = tuple(proven_stage(part, code.n, False, rng) for part in split.parts)
    design, compared = CycleDesign(stages, tuple(range(len(stages)))), 0
    for new in filter(None, (moves.cycle(design) for _ in range(40))):
        gates = builder.gates([new.stages[index] for index in new.order])
        faults = ft.count_faults(gates.circuit(gates.physical_wires(new.spare)), code, noise=rates)
        rating = builder.rate_cycle(new)
        assert faults.defect is None
        if not rating.flaws:
            assert faults.fault_tolerant
            assert faults.second_order == pytest.approx(rating.cost)
            design, compared = new, compared + 1
    assert compared > 5


@pytest.mark.parametrize("rates", [ft.GateNoise(three_qubit=10), ft.GateNoise(idle=0.3)])
def test_the_cycle_for_a_noise_beats_the_cycle_for_uniform_noise(rates):
    code, options = codes.bacon_shor(3), {"effort": 0.05, "seed": 0}
    usual = ft.count_faults(ft.find_cycle(code, **options).circuit, code, noise=rates)
    own = ft.find_cycle(code, noise=rates, **options)
    assert own.faults == ft.count_faults(own.circuit, code, noise=rates)
    assert own.faults.second_order < 0.95 * usual.second_order


def test_a_seed_repeats():
    first = ft.find_cycle(codes.shor(), effort=0.01)
    assert ft.find_cycle(codes.shor(), effort=0.01, seed=first.seed).circuit == first.circuit


def test_the_qubits_are_limited():
    code = codes.bacon_shor(3)
    assert ft.find_cycle(code, max_qubits=12, effort=0.02, seed=0).circuit.num_qubits == 12
    for limit in (5, 10, 11):
        with pytest.raises(ValueError, match=f"max_qubits={limit} is too small") as refusal:
            ft.find_cycle(code, max_qubits=limit, **QUICK)
    enough = int(re.search(r"With max_qubits=(\d+)", str(refusal.value))[1])
    assert ft.find_cycle(code, max_qubits=enough, effort=0).circuit.num_qubits == enough


@pytest.mark.parametrize(
    ("stop", "reason"),
    [(StopIteration, "stopped by the callback"), (KeyboardInterrupt, "interrupted")],
)
def test_a_search_that_is_stopped_returns_its_best_checked_cycle(stop, reason):
    coefficients = []
    for last in (0, 70):

        def callback(progress, last=last):
            if progress.total == 100 and progress.step >= last:
                raise stop

        cycle = ft.find_cycle(codes.steane(), effort=0.02, seed=0, callback=callback)
        assert (cycle.stop_reason, cycle.faults.fault_tolerant) == (reason, True)
        assert reason in str(cycle)
        coefficients.append(cycle.faults.second_order)
    assert coefficients[1] < coefficients[0]


@pytest.mark.parametrize(
    ("code", "message"),
    [
        (codes.repetition(3), "repetition:3 has distance 1: IIZ is a logical error"),
        (codes.iceberg(4), "iceberg:4 has distance 2.*distance 3 or more, such as five_qubit"),
        (codes.bacon_shor(2), "bacon_shor:2 has distance 2"),
    ],
)
def test_a_code_of_low_distance_is_refused(code, message):
    with pytest.raises(ValueError, match=message):
        ft.find_cycle(code)


@pytest.mark.filterwarnings("ignore::qiskit_qgvl.ConvergenceWarning")
def test_a_learned_code_and_bad_arguments_are_refused():
    model = discover(3, noise.amplitude_damping(0.1), restarts=2, seed=0)
    with pytest.raises(ValueError, match=r"is a learned code and has no stabilizers.*five_qubit"):
        ft.find_cycle(model.code)
    with pytest.raises(TypeError, match="code must come from"):
        ft.find_cycle("steane")
    for name, value in (("effort", -1), ("max_qubits", 12.5), ("feed_forward", "yes")):
        with pytest.raises((TypeError, ValueError), match=name):
            ft.find_cycle(codes.steane(), **{name: value})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "aim"),
    [
        ("bacon_shor", 500),
        ("shor", 1000),
        ("surface", 1200),
        ("steane", 3000),
        ("five_qubit", 5000),
    ],
)
def test_the_default_effort_reaches_its_aim_and_stim_agrees_on_every_fault(
    stim_survives, name, aim
):
    cycle = ft.find_cycle(getattr(codes, name)(), seed=0)
    assert cycle.faults.second_order < aim
    for at, item in enumerate(cycle.circuit.data):
        wires = [cycle.circuit.find_bit(qubit).index for qubit in item.qubits]
        for letters in itertools.product("IXYZ", repeat=len(wires)):
            assert stim_survives(cycle.circuit, cycle.code, [(at, "".join(letters), wires)])
