"""What a circuit is fitted to: states that go in, targets that should come out, and the wiring.

For a channel ``E`` on ``d`` logical dimensions, the mean fidelity is

    1/d + (sum over the logical Paulis P other than 1 of Tr[P E(P)]) / (d**2 (d + 1)).

So every task is a list of operators that go in and of operators that are measured, both as real
vectors of Pauli coefficients. ``encoding``, ``decoding``, ``imitating`` and ``memory`` build the
four kinds.

With post-selection the identity goes in too. What comes out of it is the acceptance, by which the
fidelity is divided.
"""

import functools
import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from qiskit_qgvl.core.channels import Channel, Kraus, apply_channel
from qiskit_qgvl.core.ensembles import encode
from qiskit_qgvl.core.linalg import EPSILON, Array, qubit_count
from qiskit_qgvl.core.steps import Isometry
from qiskit_qgvl.core.transfer import to_operators, to_vectors, transfer_matrix
from qiskit_qgvl.devices.graph import Graph
from qiskit_qgvl.synthesis.fitting.ansatz import DECODER, WAIT, Ansatz, Pair
from qiskit_qgvl.synthesis.fitting.quaternions import kron

MAX_FITTED_QUBITS = 6
"""The most wires in a fitted circuit, ancillas included."""

_MOST_ENTRIES = 4**8
"""The most Pauli coefficients in a task's states, to which the time of a gate is proportional."""

# The Pauli coefficients of the state |0>, and of the identity, which traces a wire out.
_ZERO = np.array([1.0, 0, 0, 1]) / np.sqrt(2)
_TRACE = np.array([np.sqrt(2), 0, 0, 0])


@dataclass(frozen=True, eq=False)
class PostSelectionPenalty:
    """The wires that must read 0 for a run to be kept, and how many runs to keep.

    Attributes:
        misreads: For each such wire, the probability that it is read wrongly.
        acceptance: The fraction of runs below which a fit pays ``stiffness * shortfall**2``.
        stiffness: A fit falls short by ``slope / (2 * stiffness)``, where ``slope`` is the
            infidelity that one more unit of acceptance costs. Raise ``acceptance`` to make up.
    """

    misreads: Mapping[int, float]
    acceptance: float
    stiffness: float = 20.0


@dataclass(frozen=True, eq=False)
class FitTask:
    """The infidelity ``offset - sum(targets * circuit(states))``, in Pauli coefficients.

    With ``post_selection``, the first row gives the acceptance, which divides the sum of the rest.

    Attributes:
        states: One input a row, on all wires.
        targets: One row for each state.
        offset: What the sum is at a fidelity of 1.
        edges: The pairs of wires that a gate may couple.
        outputs: How many of the first wires hold the result, or are measured to post-select.
        ancillas: How many of the last wires start the decoder in |0>.
        post_selection: What is measured to discard a run, or None.
        waiting: How many of the first wires the encoder and the idle window act on. With 0,
            the circuit has neither, and is a decoder alone.
        channel: The noise of the idle window.
        factors: That noise as one transfer matrix a wire, where it has that form.
        on_amplitudes: Whether to descend with ``Amplitudes``, which needs perfect gates
            and no post-selection.
        real: Whether that is to use real gates alone, which needs a task of real numbers.
    """

    states: Array
    targets: Array
    offset: float
    edges: tuple[Pair, ...]
    outputs: int
    ancillas: int = 0
    post_selection: PostSelectionPenalty | None = None
    waiting: int = 0
    channel: Channel = ()
    factors: Array | None = None
    on_amplitudes: bool = False
    real: bool = False

    @property
    def width(self) -> int:
        """The number of wires."""
        return qubit_count(self.states.shape[1]) // 2

    @property
    def inputs(self) -> int:
        """The number of wires on which the decoder is given a state."""
        return self.width - self.ancillas

    @functools.cached_property
    def form(self) -> Array:
        """For a decoder alone, the matrix ``Q`` of the fidelity as a quadratic form.

        The infidelity is ``offset`` less the sum of ``K Q K†`` over the decoder's Kraus operators,
        each flattened to a row ``K``.
        """
        states = to_operators(self.states[:, : 4**self.inputs]) * 2 ** (self.ancillas / 2)
        targets = to_operators(self.targets[:, : 4**self.outputs])
        form = sum(map(np.kron, targets.conj(), states)) / 2 ** ((self.width - self.outputs) / 2)
        return np.ascontiguousarray(np.real(form) if self.real else form)

    def pairs(self, stage: int) -> list[Pair]:
        """Return the edges that ``stage`` may use."""
        return [edge for edge in self.edges if stage == DECODER or edge[1] < self.waiting]

    def empty(self) -> Ansatz:
        """Return the circuit without gates."""
        return Ansatz.empty(self.waiting, self.outputs)

    def score(self, overlaps: Array) -> tuple[float, Array]:
        """Return the cost of a post-selected circuit, and the weight of each row in its gradient.

        ``overlaps`` has the product of each row's output with its target. The cost is the
        infidelity among the kept runs, plus the penalty for keeping too few.
        """
        assert self.post_selection is not None
        kept, stiffness = max(overlaps[0], EPSILON), self.post_selection.stiffness
        shortfall, mean = max(0.0, self.post_selection.acceptance - kept), overlaps[1:].sum() / kept
        weights = np.full(len(overlaps), 1 / kept)
        weights[0] = 2 * stiffness * shortfall - mean / kept
        return float(self.offset - mean + stiffness * shortfall**2), weights

    def noise(self, ansatz: Ansatz) -> dict[int, Array]:
        """Return the transfer matrix of the noise that follows a block, by its position.

        Here that is the noise of the idle window, after each wire's last rotation before it.
        Tailoring overrides this method to add the errors of the gates.
        """
        if self.factors is None:
            return {}
        left, matrices = dict(enumerate(self.factors)), {}
        for position in np.flatnonzero(ansatz.stages == WAIT)[::-1]:
            low, high = (left.pop(wire, np.eye(4)) for wire in ansatz.pairs[position])
            matrices[int(position)] = kron(low, high)
        return matrices


def can_fit(width: int, k: int) -> bool:
    """Return whether circuits of a size are within reach of a fit.

    Args:
        width: The number of wires, ancillas included.
        k: The number of logical qubits.

    Returns:
        Whether there are 2 to ``MAX_FITTED_QUBITS`` wires, and the ``4**(width + k)`` Pauli
        coefficients that each gate acts on are few enough.

    Example:
        >>> can_fit(6, 1), can_fit(6, 4), can_fit(7, 1)
        (True, False, False)
    """
    return 2 <= width <= MAX_FITTED_QUBITS and 4 ** (width + k) <= _MOST_ENTRIES


def wiring(edges: Iterable[Sequence[int]] | None, n: int, widest: int) -> tuple[Pair, ...]:
    """Return the sorted edges among a code's ``n`` wires and the ancillas that are joined to them.

    Args:
        edges: The coupled pairs, or None for all.
        n: The number of the code's wires, which come first.
        widest: The most wires, ancillas included.

    Raises:
        ValueError: If the edges do not connect the code's wires.
    """
    if edges is None:
        return tuple(itertools.combinations(range(widest), 2))
    pairs = sorted({(min(edge), max(edge)) for edge in edges})
    if len(Graph(_within(pairs, n)).distances([0])) < n:
        raise ValueError(f"edges must connect the code's {n} wires, got {pairs}")
    width = n
    while width < widest and any(high == width for _, high in pairs):
        width += 1
    return _within(pairs, width)


def _task(
    states: Array,
    targets: Array,
    inputs: int,
    width: int,
    edges: Sequence[Pair],
    post_selection: PostSelectionPenalty | None = None,
) -> FitTask:
    """Return a task on ``width`` wires, from what each logical Pauli is before and after it.

    Wires above those of ``states`` start in |0>. Wires above those of ``targets`` are traced out,
    or projected on the reading 0 if they are post-selection bits. The decoder is given a state on
    ``inputs`` wires.
    """
    # There is a row for each of the d**2 Paulis, or for all but the identity.
    d, read = math.isqrt(len(states) + 1), qubit_count(targets.shape[1]) // 2
    while states.shape[1] < 4**width:
        states = np.kron(_ZERO, states)
    misreads = post_selection.misreads if post_selection else {}
    for wire in range(read, width):
        reads_zero = _ZERO * (1, 0, 0, 1 - 2 * misreads.get(wire, 0))
        targets = np.kron(reads_zero if wire in misreads else _TRACE, targets)
    weighted = targets / (d * (d + 1))
    if post_selection:
        weighted[0] = targets[0]
    outputs, edges = 1 + max(misreads, default=read - 1), _within(edges, width)
    return FitTask(states, weighted, 1 - 1 / d, edges, outputs, width - inputs, post_selection)


def _logical_paulis(d: int, post_selection: PostSelectionPenalty | None = None) -> Array:
    """Return the logical Paulis as coefficients, with the identity only for post-selection."""
    return np.eye(d * d) if post_selection else np.eye(d * d)[1:]


def _within(edges: Sequence[Pair], width: int) -> tuple[Pair, ...]:
    return tuple(edge for edge in edges if edge[1] < width)


def encoding(codewords: Array, edges: Sequence[Pair]) -> FitTask:
    """Return the task of preparing ``codewords`` from the first wires.

    The logical Paulis go in, with the other wires in |0>, and their encoded forms are the targets.
    """
    (n, k), paulis = map(qubit_count, codewords.shape), _logical_paulis(codewords.shape[1])
    return _task(paulis, to_vectors(encode(codewords, to_operators(paulis))), k, n, edges)


def decoding(
    codewords: Array,
    channel: Channel,
    width: int,
    edges: Sequence[Pair],
    post_selection: PostSelectionPenalty | None = None,
) -> FitTask:
    """Return the task of recovering the logical state from ``codewords`` after ``channel``.

    The encoded logical Paulis go in as the noise leaves them, and the targets are the bare Paulis
    on the first wires. Wires from the code's up to ``width`` are ancillas.
    """
    paulis = _logical_paulis(codewords.shape[1], post_selection)
    noisy = to_vectors(apply_channel(channel, encode(codewords, to_operators(paulis))))
    return _task(noisy, paulis, qubit_count(len(codewords)), width, edges, post_selection)


def recovering(images: Array, width: int, edges: Sequence[Pair]) -> FitTask:
    """Return the task of ``decoding`` for any images of the logical matrix units."""
    paulis = _logical_paulis(math.isqrt(len(images)))
    noisy = np.tensordot(to_operators(paulis).reshape(len(paulis), -1), images, 1)
    return _task(to_vectors(noisy), paulis, qubit_count(images.shape[-1]), width, edges)


def imitating(recovery: Array, k: int, width: int, edges: Sequence[Pair]) -> FitTask:
    """Return the task of measuring the logical Paulis as a trained decoder's isometry does.

    It weighs all syndromes alike, so the rare ones that ``decoding`` hardly sees steer too.
    Its infidelity is zero only for a decoder that is unitary on the data wires.
    """
    paulis = _logical_paulis(2**k)
    measured = Isometry(0, k).backward([recovery], to_operators(paulis))
    states = to_vectors(measured) * (2**k / recovery.shape[1])
    return _task(states, paulis, qubit_count(recovery.shape[1]), width, edges)


def _wire_by_wire(channel: Channel, wires: int) -> Array | None:
    """Return one transfer matrix for each wire, or None if the channel couples wires."""
    matrices = np.tile(np.eye(4), (wires, 1, 1))
    for factor in channel:
        if not isinstance(factor, Kraus) or len(factor.wires) > 1:
            return None
        (wire,) = factor.wires
        matrices[wire] = transfer_matrix((Kraus(factor.operators, (0,)),), 1) @ matrices[wire]
    return matrices


def memory(
    n: int,
    k: int,
    channel: Channel,
    width: int,
    edges: Sequence[Pair],
    post_selection: PostSelectionPenalty | None = None,
) -> FitTask:
    """Return the task of carrying ``k`` qubits through ``channel`` in any code on ``n``.

    The ansatz then has an encoder too, so the code is fitted together with its decoder. Wires from
    ``n`` up to ``width`` are ancillas of the decoder.
    """
    paulis = _logical_paulis(2**k, post_selection)
    task = _task(paulis, paulis, n, width, edges, post_selection)
    return replace(task, waiting=n, channel=channel, factors=_wire_by_wire(channel, n))
