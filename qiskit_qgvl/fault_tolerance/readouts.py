"""Circuits that read one check or several onto ancillas, and ways to make and to vary them.

Some ancillas start in |+> and the others in |0>. CX gates link them, and each controls Pauli gates
on the data. Give each ancilla that starts in |+> a variable. Every ancilla then holds a sum of
variables, its *column*, and each variable controls one stabilizer. At the end the ancillas with a
column are turned from the X basis and hold syndrome bits. The others are back in |0> unless a fault
has spread to the data, so they are flags.

This covers a bare ancilla, flags (Chao and Reichardt, arXiv:1912.09549), a cat state that is
decoded afterward (DiVincenzo and Aliferis, quant-ph/0607047), and an encoded block of ancillas
(Heussen, Locher and Mueller, arXiv:2307.13296).
"""

import functools
import itertools
import operator
import random
from collections.abc import Sequence
from typing import NamedTuple

from qiskit_qgvl.fault_tolerance.decoding import Feedback, add_lookup, add_toffolis
from qiskit_qgvl.fault_tolerance.gates import NAMES, GateList
from qiskit_qgvl.fault_tolerance.parts import SplitCode, StabilizerCheck
from qiskit_qgvl.stabilizer.gf2 import Span

_ORDERS = 20
"""How many random orders are tried for a bare ancilla. For weight 4, one in three serves."""

_Load = tuple[int, int, int]
"""A coupling that is to be made: the qubit, the letter, and the column that must control it."""


class Coupling(NamedTuple):
    """An ancilla controls one of ``LETTERS`` on a data qubit."""

    ancilla: int
    qubit: int
    letter: int


class Link(NamedTuple):
    """A CX gate between two ancillas."""

    control: int
    target: int


class Vote(NamedTuple):
    """A majority vote that removes a bit flip from three ancillas in a cat state."""

    ancillas: tuple[int, ...]


ReadoutGate = Coupling | Link | Vote


class CheckReadout(NamedTuple):
    """A circuit that reads checks.

    Attributes:
        plus: The ancillas that start in |+>.
        gates: What follows.
        hooks: The corrections of errors that have spread, with the flags as their controls.
        dual: Whether a readout of Z alone has H on all its ancillas, so that the data control CX.
    """

    plus: tuple[int, ...]
    gates: tuple[ReadoutGate, ...]
    hooks: tuple[Feedback, ...] = ()
    dual: bool = False


def ancillas_of(gate: ReadoutGate) -> tuple[int, ...]:
    """Return the ancillas that a gate acts on."""
    if isinstance(gate, Vote):
        return gate.ancillas
    return gate[:1] if isinstance(gate, Coupling) else gate


def _follow(columns: dict[int, int], gates: Sequence[ReadoutGate]) -> list[_Load]:
    """Take the columns through gates, in place, and return the couplings on the way."""
    loads = []
    for gate in gates:
        if isinstance(gate, Link):
            control = columns.setdefault(gate.control, 0)
            columns[gate.target] = columns.get(gate.target, 0) ^ control
        elif isinstance(gate, Coupling):
            loads.append((gate.qubit, gate.letter, columns.setdefault(gate.ancilla, 0)))
    return loads


def _start(readout: CheckReadout) -> dict[int, int]:
    return {ancilla: 1 << index for index, ancilla in enumerate(readout.plus)}


def results(code: SplitCode, readout: CheckReadout) -> tuple[dict[int, StabilizerCheck], list[int]]:
    """Return the check that each ancilla with a column reads, and the flags."""
    columns = _start(readout)
    loads = _follow(columns, readout.gates)
    read = sorted(ancilla for ancilla, column in columns.items() if column)
    span, masks = Span(columns[ancilla] for ancilla in read), [[0, 0] for _ in read]
    for qubit, letter, column in loads:
        # The coupling belongs to the checks of the ancillas whose final columns sum to its own.
        chosen = span.reduce(column)[1]
        for index, own in enumerate(masks):
            if chosen >> index & 1:
                own[0] ^= (letter & 1) << qubit
                own[1] ^= (letter >> 1) << qubit
    checks = {ancilla: code.check(*own) for ancilla, own in zip(read, masks, strict=True)}
    return checks, sorted(columns.keys() - checks.keys())


def can_be_dual(readout: CheckReadout) -> bool:
    """Return whether the readout couples by Z alone, and has no vote."""
    return all(
        isinstance(gate, Link) or (isinstance(gate, Coupling) and gate.letter == 2)
        for gate in readout.gates
    )


def _add_vote(gates: GateList, cat: Sequence[int], feed_forward: bool) -> None:
    """Read the three parities of a cat state, and flip a qubit if both of its own are odd."""
    parities = []
    register = gates.register() if feed_forward else None
    for place in range(3):
        parities.append(parity := gates.ancilla())
        gates.add("cx", cat[place], parity)
        gates.add("cx", cat[place - 1], parity)
        if register is not None:
            gates.measure(parity, register)
    for place in range(3):
        if register is None:
            gates.toffoli("ccx", parities[place], parities[place - 2], cat[place])
        else:
            controls = tuple((bit, bit != (place + 2) % 3) for bit in range(3))
            add_lookup(gates, register, [Feedback(cat[place], 1, controls)])


def add_readout(
    gates: GateList,
    readout: CheckReadout,
    checks: dict[int, StabilizerCheck],
    flags: Sequence[int],
    feed_forward: bool,
) -> dict[int, int]:
    """Add a readout with the corrections of its hooks, and return the wire of each ancilla.

    The ancillas of ``checks`` and the ``flags`` end with their bits in the Z basis.
    """
    wires: dict[int, int] = {}
    for gate in readout.gates:
        for ancilla in ancillas_of(gate):
            if ancilla not in wires:
                wires[ancilla] = gates.ancilla()
                if (ancilla in readout.plus) != readout.dual:
                    gates.add("h", wires[ancilla])
        if isinstance(gate, Vote):
            _add_vote(gates, [wires[ancilla] for ancilla in gate.ancillas], feed_forward)
        elif isinstance(gate, Link):
            pair = (wires[gate.control], wires[gate.target])
            gates.add("cx", *(pair[::-1] if readout.dual else pair))
        elif readout.dual:
            gates.add("cx", gate.qubit, wires[gate.ancilla])
        else:
            gates.add(f"c{NAMES[gate.letter]}", wires[gate.ancilla], gate.qubit)
    in_x_basis = flags if readout.dual else checks
    for ancilla in in_x_basis:
        gates.add("h", wires[ancilla])
    for ancilla, check in checks.items():
        gates.clean[wires[ancilla]] = int(check.pauli.negative)
    if not feed_forward:
        add_toffolis(gates, wires, readout.hooks)
    elif readout.hooks:
        register = gates.register()
        for flag, _ in readout.hooks[0].controls:
            gates.measure(wires[flag], register)
        add_lookup(gates, register, readout.hooks)
    return wires


def _loads(checks: Sequence[StabilizerCheck], n: int) -> list[_Load]:
    """Return the couplings that read checks which have one letter on each qubit."""
    found = []
    for qubit in range(n):
        letters = [check.pauli.digit(qubit) for check in checks]
        if any(letters):
            column = sum(bool(letter) << index for index, letter in enumerate(letters))
            found.append((qubit, max(letters), column))
    return found


def voting_cat(check: StabilizerCheck, n: int) -> CheckReadout:
    """Return a readout of a check of any weight in which one fault reaches at most one data qubit.

    A cat state of three ancillas couples to three data qubits at a time, with a majority vote in
    between. One fault flips at most one of the three: flipping two at the start is flipping the
    third, and one wrong parity fires no Toffoli gate of a vote. That ancilla spoils one data qubit
    before the next vote restores it. A fault of a coupling spoils its own qubit, and a vote comes
    before that ancilla couples again. A phase flip only changes the bit that is read.
    """
    loads = _loads([check], n)
    size = 3 if len(loads) > 2 else 1  # Two letters of a check of weight 2 are no error.
    links = [Link(0, other) for other in range(1, size)]
    gates: list[ReadoutGate] = [*links]
    for index, (qubit, letter, _) in enumerate(loads):
        if index and index % 3 == 0:
            gates.append(Vote((0, 1, 2)))
        gates.append(Coupling(index % size, qubit, letter))
    return CheckReadout((0,), (*gates, *links))


def bare_readout(
    code: SplitCode, check: StabilizerCheck, rng: random.Random
) -> CheckReadout | None:
    """Return a readout by one ancilla that spreads only correctable errors, if one is found.

    A fault of the ancilla spreads to the qubits that it couples to later, which is the same as
    spreading to those before.
    """
    for _ in range(_ORDERS):
        left = [(qubit, letter) for qubit, letter, _ in _loads([check], code.n)]
        rng.shuffle(left)
        gates, spread = [], 0
        while left:
            errors = {(q, letter): spread ^ code.classes.single[q][letter] for q, letter in left}
            chosen = next((own for own in left if code.size(errors[own]) is not None), None)
            if chosen is None:
                break
            left.remove(chosen)
            gates.append(Coupling(0, *chosen))
            spread = errors[chosen]
        if not left:
            return CheckReadout((0,), tuple(gates))
    return None


def with_spread_pairs(code: SplitCode, rng: random.Random) -> SplitCode:
    """Return the code that also corrects the pairs which bare ancillas spread, where it can.

    In the surface code the right order of the gates gives a pair a syndrome of its own.
    """
    for check in [check for part in code.parts if part.css for check in part.generators]:
        errors = [code.classes.single[q][letter] for q, letter, _ in _loads([check], code.n)]
        if bare_readout(code, check, rng):
            continue
        for _ in range(_ORDERS):
            rng.shuffle(errors)
            wider: SplitCode | None = code
            for error in itertools.accumulate(errors, operator.xor):
                wider = wider and wider.admitting(error)
            if wider:
                code = wider
                break
    return code


def _unlink(columns: dict[int, int], rng: random.Random) -> list[Link]:
    """Return random links that leave independent columns and zeros, and apply them in place."""
    links: list[Link] = []
    while True:
        held = [ancilla for ancilla, column in columns.items() if column]
        rng.shuffle(held)
        span = Span()
        basis = [ancilla for ancilla in held if span.add(columns[ancilla])]
        if len(basis) == len(held):
            return links
        values = {columns[ancilla] for ancilla in held}
        pairs = list(itertools.permutations(held, 2))
        equal = [(a, b) for a, b in pairs if columns[a] == columns[b]]
        near = equal or [(a, b) for a, b in pairs if columns[a] ^ columns[b] in values]
        if not near:
            extra = [ancilla for ancilla in held if ancilla not in basis]
            target = min(extra, key=lambda ancilla: span.reduce(columns[ancilla])[1].bit_count())
            chosen = span.reduce(columns[target])[1]
            near = [(ancilla, target) for i, ancilla in enumerate(basis) if chosen >> i & 1]
        links.append(link := Link(*rng.choice(near)))
        columns[link.target] ^= columns[link.control]


def transversal(checks: Sequence[StabilizerCheck], n: int, rng: random.Random) -> CheckReadout:
    """Return a readout with an ancilla for each data qubit: a random encoder, and another decoder.

    The checks must be independent.
    """
    loads = _loads(checks, n)
    coupled = {ancilla: column for ancilla, (*_, column) in enumerate(loads)}
    encoder = _unlink(start := dict(coupled), rng)[::-1]
    couplings = [
        Coupling(ancilla, qubit, letter) for ancilla, (qubit, letter, _) in enumerate(loads)
    ]
    plus = tuple(ancilla for ancilla, column in start.items() if column)
    return CheckReadout(plus, (*encoder, *couplings, *_unlink(coupled, rng)))


def _grown(columns: dict[int, int], loads: list[_Load], rng: random.Random) -> list[ReadoutGate]:
    """Return random gates that make these couplings, and then leave the columns independent."""
    gates: list[ReadoutGate] = []
    most = len(columns) + rng.choice((0, 0, 1, 1, 2, 3))
    left, eagerness = rng.sample(loads, len(loads)), rng.choice((0.5, 0.8, 1))
    while left:
        ready = [(load, a) for load in left for a, column in columns.items() if column == load[2]]
        if ready and (len(columns) >= most or rng.random() < eagerness):
            load, ancilla = rng.choice(ready)
            left.remove(load)
            gates.append(Coupling(ancilla, *load[:2]))
            continue
        held, span = rng.sample(list(columns), len(columns)), Span()
        basis = [ancilla for ancilla in held if span.add(columns[ancilla])]
        sums = [span.reduce(column)[1] for *_, column in left if column not in columns.values()]
        if not sums or (len(columns) < most and rng.random() < 0.5):
            columns[fresh := max(columns) + 1] = columns[source := rng.choice(basis)]
            gates.append(Link(source, fresh))
            continue
        chosen = min(sums, key=int.bit_count)
        target, *others = [ancilla for i, ancilla in enumerate(basis) if chosen >> i & 1]
        gates += [Link(other, target) for other in others]
        columns[target] = functools.reduce(operator.xor, (columns[a] for a in (target, *others)))
    return gates + _unlink(columns, rng)


def sequential(checks: Sequence[StabilizerCheck], n: int, rng: random.Random) -> CheckReadout:
    """Return a random readout of independent checks whose few ancillas couple to several qubits."""
    start = CheckReadout(tuple(range(len(checks))), ())
    return start._replace(gates=tuple(_grown(_start(start), _loads(checks, n), rng)))


def regrown(readout: CheckReadout, rng: random.Random) -> CheckReadout:
    """Return a readout of the same stabilizers with new gates after, or before, a random place."""
    if backward := rng.random() < 0.5:
        readout = reversed_readout(readout)
    cut, columns = rng.randrange(len(readout.gates)), _start(readout)
    _follow(columns, readout.gates[:cut])
    loads = [load for load in _follow(dict(columns), readout.gates[cut:]) if load[2]]
    found = CheckReadout(readout.plus, (*readout.gates[:cut], *_grown(columns, loads, rng)))
    return reversed_readout(found) if backward else found


def reversed_readout(readout: CheckReadout) -> CheckReadout:
    """Return the readout run backward."""
    columns = _start(readout)
    _follow(columns, readout.gates)
    return CheckReadout(
        tuple(sorted(a for a, column in columns.items() if column)), readout.gates[::-1]
    )


def _commute(first: ReadoutGate, second: ReadoutGate) -> bool:
    if isinstance(first, Vote) or isinstance(second, Vote):
        return False
    pairs = ((first, second), (second, first))
    return not any(isinstance(one, Link) and one.target == other[0] for one, other in pairs)


def reordered(readout: CheckReadout, rng: random.Random) -> CheckReadout:
    """Return the readout with one gate moved past gates that commute with it."""
    gates = list(readout.gates)
    gate = gates.pop(low := rng.randrange(len(gates)))
    high = low
    while low and _commute(gate, gates[low - 1]):
        low -= 1
    while high < len(gates) and _commute(gate, gates[high]):
        high += 1
    gates.insert(rng.randint(low, high), gate)
    return readout._replace(gates=tuple(gates))


def relabelled(readout: CheckReadout, rng: random.Random) -> CheckReadout:
    """Return the readout with the qubits of two couplings exchanged, which have one column."""
    gates = list(readout.gates)
    places = [index for index, gate in enumerate(gates) if isinstance(gate, Coupling)]
    loads = dict(zip(places, _follow(_start(readout), gates), strict=True))
    first = rng.choice(places)
    second = rng.choice([place for place in places if loads[place][2] == loads[first][2]])
    for place, other in ((first, second), (second, first)):
        gates[place] = Coupling(ancillas_of(gates[place])[0], *loads[other][:2])
    return CheckReadout(readout.plus, tuple(gates))


def reassigned(
    readout: CheckReadout, check: StabilizerCheck, n: int, rng: random.Random
) -> CheckReadout:
    """Return the readout of one check for another of the same weight, in a random order."""
    loads = _loads([check], n)
    rng.shuffle(loads)
    gates = [
        Coupling(gate.ancilla, *loads.pop()[:2]) if isinstance(gate, Coupling) else gate
        for gate in readout.gates
    ]
    return CheckReadout(readout.plus, tuple(gates))


def side_by_side(first: CheckReadout, second: CheckReadout) -> CheckReadout:
    """Return two readouts of one letter on each qubit as one, whose gates may interleave."""
    shift = 1 + max(ancilla for gate in first.gates for ancilla in ancillas_of(gate))

    def moved(gate: ReadoutGate) -> ReadoutGate:
        if isinstance(gate, Coupling):
            return gate._replace(ancilla=gate.ancilla + shift)
        ancillas = [ancilla + shift for ancilla in ancillas_of(gate)]
        return Link(*ancillas) if isinstance(gate, Link) else Vote(tuple(ancillas))

    plus = (*first.plus, *(ancilla + shift for ancilla in second.plus))
    return CheckReadout(plus, (*first.gates, *map(moved, second.gates)))
