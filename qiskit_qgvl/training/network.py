"""The ``Network`` type, and its form in files."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit import quantum_info as qi

from qiskit_qgvl.core.chain import forward
from qiskit_qgvl.core.gates import apply_gates
from qiskit_qgvl.core.kraus import fewest_operators, stacked, unstacked
from qiskit_qgvl.core.linalg import Array, complete, dagger, isometry_error, polar, qubit_count
from qiskit_qgvl.core.wires import Wires
from qiskit_qgvl.devices.channels import synthesize_channel
from qiskit_qgvl.devices.unitaries import require_synthesis
from qiskit_qgvl.noise.base import NoiseLike, superop_of
from qiskit_qgvl.noise.custom import optional_noise
from qiskit_qgvl.support import checks
from qiskit_qgvl.support.resources import require_memory
from qiskit_qgvl.training.architecture import Architecture
from qiskit_qgvl.training.states import StateLike, as_state, density

_TOLERANCE = 1e-8  # A matrix further than this from unitary is refused.
_ROUNDING = 1e-12  # One further than this is made unitary.
_PROBED_FROM = 1024  # From this side on, a full check or repair costs too much.


class Network:
    """Layers of unitaries, each of which writes a new layer of qubits and discards the old one.

    A layer maps ``rho`` to ``Tr_old(U (|0...0><0...0| (x) rho) U†)``.

    Args:
        widths: The number of qubits in each layer, such as ``[3, 1, 3]``.
        unitaries: One entry for each step from ``a`` to ``b`` qubits. In a global network it is
            a unitary on ``a + b`` qubits with the old layer on the low ones, or only its first
            ``2**a`` columns. In a QAE it is a list of ``b`` unitaries on ``a + 1`` qubits, with
            the neuron on top.
        ansatz: ``"global"`` or ``"qae"``.
        inverse_decoder: Whether the second half of the network runs the gates of the first half
            backwards. ``unitaries`` then holds the first half only.

    Raises:
        TypeError: If ``widths`` or ``unitaries`` is not a list.
        ValueError: If a matrix is not unitary, or does not fit its layers.

    Example:
        >>> from qiskit.circuit.library import SwapGate
        >>> Network([1, 1], [SwapGate()]).apply("1").probabilities()
        array([0., 1.])
    """

    def __init__(
        self,
        widths: Iterable[int],
        unitaries: Iterable[Any],
        *,
        ansatz: str = "global",
        inverse_decoder: bool = False,
    ) -> None:
        architecture = Architecture.checked(widths, ansatz, inverse_decoder)
        layers = _entries("unitaries", unitaries, architecture.free_layers, "layer")
        named = []
        for layer, entry in enumerate(layers):
            name = f"unitaries[{layer}]"
            if ansatz == "global":
                named.append((name, entry))
            else:
                gates = _entries(name, entry, architecture.widths[layer + 1], "neuron")
                named += [(f"{name}[{j}]", gate) for j, gate in enumerate(gates)]
        shapes = zip(named, architecture.shapes, strict=True)
        self._hold(architecture, [_checked(name, matrix, s) for (name, matrix), s in shapes])

    def _hold(self, architecture: Architecture, matrices: Sequence[Array]) -> None:
        self._architecture = architecture
        self._matrices = [matrix.view() for matrix in matrices]
        for matrix in self._matrices:
            matrix.flags.writeable = False

    @classmethod
    def random(
        cls,
        widths: Iterable[int],
        *,
        ansatz: str = "global",
        inverse_decoder: bool = False,
        seed: int | None = None,
    ) -> Network:
        """Return a network whose layers are drawn from the Haar measure.

        Args:
            widths: The number of qubits in each layer.
            ansatz: ``"global"`` or ``"qae"``.
            inverse_decoder: Whether the second half runs the gates of the first half backwards.
            seed: The same seed gives the same network.

        Raises:
            ValueError: If the widths or the ansatz describe no network.
            TooLargeError: If it would not fit in memory.

        Example:
            >>> Network.random([3, 1, 3], seed=0)
            <3-1-3 global network>
        """
        architecture = Architecture.checked(widths, ansatz, inverse_decoder)
        rng = np.random.default_rng(checks.seed(seed))
        return assemble(architecture, architecture.random_parameters(rng))

    @property
    def widths(self) -> tuple[int, ...]:
        """The number of qubits in each layer."""
        return self._architecture.widths

    @property
    def ansatz(self) -> str:
        """``"global"`` or ``"qae"``."""
        return self._architecture.ansatz

    @property
    def inverse_decoder(self) -> bool:
        """Whether the second half runs the gates of the first half backwards."""
        return self._architecture.inverse_decoder

    @property
    def unitaries(self) -> list[Any]:
        """The full unitaries, as the constructor takes them. They are built on each request."""
        layers = [
            [matrix for matrix, _ in self.gates(layer)]
            for layer in range(self._architecture.free_layers)
        ]
        return layers if self.ansatz == "qae" else [gates[0] for gates in layers]

    def gates(self, layer: int) -> list[tuple[Array, Wires]]:
        """Return a layer's full unitaries.

        Args:
            layer: The number of the step from one layer to the next, from 0. It may be negative.

        Returns:
            The unitaries in order, each with its wires. The old layer has the lowest wires.

        Raises:
            ValueError: If there is no such layer.
            TooLargeError: If a full unitary would not fit in memory.
        """
        result = []
        for gate in self._architecture.layers[self._position(layer)]:
            matrix = gate.matrix(self._matrices)
            if len(matrix) > matrix.shape[1]:
                job = f"building a full unitary on {len(gate.wires)} qubits"
                remedy = "Use Network.isometry, which holds the columns that matter"
                require_memory(3 * matrix.itemsize * len(matrix) ** 2, job, remedy)
                matrix = complete(matrix)
            # A copy, since Aer runs a strided or a read-only array as another matrix.
            result.append((np.array(matrix, order="C"), gate.wires))
        return result

    def isometry(self, layer: int) -> Array:
        """Return what a layer does before the old qubits are discarded.

        Args:
            layer: The number of a step from ``a`` to ``b`` qubits, from 0. It may be negative.

        Returns:
            A matrix of shape ``(2**(a + b), 2**a)``, with the new qubits on the high bits.

        Raises:
            ValueError: If there is no such layer.
        """
        layer = self._position(layer)
        a, b = self.widths[layer : layer + 2]
        if self._architecture.is_isometry(layer):
            return self._matrices[self._architecture.layers[layer][0].index][:, : 2**a]
        require_memory(64 * 2.0 ** (2 * a + b), f"the isometry from {a} to {a + b} qubits")
        return apply_gates(self.gates(layer), np.eye(2 ** (a + b), 2**a))

    def kraus(self, layer: int) -> Array:
        """Return a layer's Kraus operators, one for each state of the discarded qubits.

        Args:
            layer: The number of a step from ``a`` to ``b`` qubits, from 0. It may be negative.

        Returns:
            An array of shape ``(2**a, 2**b, 2**a)``.

        Raises:
            ValueError: If there is no such layer.
        """
        isometry = self.isometry(layer)
        return unstacked(isometry, len(isometry) // isometry.shape[1])

    def apply(self, state: StateLike, *, network_noise: NoiseLike = None) -> qi.DensityMatrix:
        """Send a state through the network.

        Args:
            state: A ``Statevector``, a ``DensityMatrix``, an array, a label or a circuit.
            network_noise: A noise on the wires of both layers after each unitary.

        Returns:
            The state of the last layer.

        Raises:
            ValueError: If the state is invalid, or not as wide as the first layer.
        """
        require_memory(48 * 4.0 ** max(self.widths), f"applying a {self._architecture}")
        array = as_state(state, self.widths[0], "state")
        if array.ndim == 1 and network_noise is None and self._architecture.is_isometry(0):
            amplitudes = (self.isometry(0) @ array).reshape(2 ** self.widths[1], -1)
            output = self._run((amplitudes @ dagger(amplitudes))[None], None, skip=1)
        else:
            output = self.propagate(density(array)[None], network_noise)
        return qi.DensityMatrix(output[0])

    def propagate(self, operators: Array, network_noise: NoiseLike = None) -> Array:
        """Send any operators through the network, without checking that they are states.

        Args:
            operators: A stack of shape ``(count, 2**a, 2**a)``, for a first layer of ``a`` qubits.
            network_noise: A noise on the wires of both layers after each unitary.

        Returns:
            The stack of their images on the last layer.
        """
        return self._run(operators, network_noise, skip=0)

    def _run(self, operators: Array, network_noise: NoiseLike, skip: int) -> Array:
        noise = optional_noise(network_noise, "network_noise")
        largest = max(self._architecture.state_sizes(noise)[skip:])
        entries = (4 if noise or self.ansatz == "qae" else 2) * len(operators) * largest
        require_memory(16 * entries, f"applying a {self._architecture}")
        return forward(self._architecture.steps(noise)[skip:], parameters(self), operators)

    def to_channel(self, *, network_noise: NoiseLike = None) -> qi.SuperOp:
        """Return the whole network as a Qiskit channel.

        Args:
            network_noise: A noise on the wires of both layers after each unitary.

        Returns:
            The channel from the first layer to the last.

        Raises:
            TooLargeError: If its matrix would not fit in memory.
        """
        return superop_of(
            lambda units: self.propagate(units, network_noise), self.widths[0], self.widths[-1]
        )

    def to_circuit(self, *, seed: int | None = None) -> QuantumCircuit:
        """Return the network as a circuit of ``u``, ``cx`` and ``reset``, by exact synthesis.

        The circuit reads its input on its first wires and leaves its output there. Every other wire
        starts and ends in |0>. Each layer is written as an isometry with the fewest Kraus
        operators, and a reset traces out the wires that number them. So it is the channel of
        ``to_channel``, on no more wires than two neighbouring layers have.

        Its length grows fourfold with each wire. For a model of a code, ``to_circuits`` finds far
        shorter circuits.

        Args:
            seed: For the random gates with which a failed synthesis is tried again.

        Returns:
            A circuit that needs only Qiskit.

        Raises:
            TooLargeError: If a layer takes more than 10 wires.

        Example:
            >>> circuit = Network.random([2, 1], seed=1).to_circuit(seed=1)
            >>> circuit.num_qubits, circuit.count_ops()["reset"]
            (3, 2)
        """
        rng = np.random.default_rng(checks.seed(seed))
        require_synthesis(max(self.widths), "a layer")
        layers = [_dilated(self.kraus(layer)) for layer in range(len(self.widths) - 1)]
        width = max(qubit_count(len(stacked(kraus))) for kraus in layers)
        require_synthesis(width, "a layer")
        circuit = QuantumCircuit(width, name="network")
        for kraus, outputs in zip(layers, self.widths[1:], strict=True):
            gates = synthesize_channel(kraus, rng)
            circuit.compose(gates, range(gates.num_qubits), inplace=True)
            circuit.reset(range(outputs, gates.num_qubits))
        return circuit

    def _position(self, layer: int) -> int:
        count = len(self.widths) - 1
        return checks.integer("layer", layer, minimum=-count, maximum=count - 1) % count

    def __repr__(self) -> str:
        return f"<{self._architecture}>"


def _dilated(kraus: Array) -> Array:
    """Return the fewest Kraus operators of a channel, with zeros up to a power of two."""
    fewest = fewest_operators(kraus)
    missing = 2 ** (len(fewest) - 1).bit_length() - len(fewest)
    return np.pad(fewest, ((0, missing), (0, 0), (0, 0)))


def _entries(name: str, value: Any, count: int, unit: str) -> list[Any]:
    if not isinstance(value, Iterable) or isinstance(value, str) or getattr(value, "ndim", 0) == 2:
        raise TypeError(f"{name} must be a list with one entry a {unit}, not a single value")
    entries = list(value)
    if len(entries) != count:
        raise ValueError(f"{name} must have one entry a {unit}, so {count}; got {len(entries)}")
    return entries


def _checked(name: str, value: Any, shape: tuple[int, int]) -> Array:
    """Return a copy of a unitary, or of the columns of it that matter."""
    if hasattr(value, "to_matrix"):
        value = value.to_matrix()
    matrix = checks.finite_array(name, value)
    rows = shape[0]
    if matrix.shape not in (shape, (rows, rows)):
        raise ValueError(f"{name} must be a {rows} x {rows} unitary, got shape {matrix.shape}")
    parts = matrix.view(float)
    if max(parts.max(), -parts.min()) > 2:
        error = np.inf
    elif matrix.shape[1] < _PROBED_FROM:
        error = isometry_error(matrix)
    else:
        # The whole product would take longer than training did; random vectors see any defect.
        probes = np.random.default_rng(0).normal(size=(matrix.shape[1], 8))
        error = float(abs(dagger(dagger(matrix @ probes) @ matrix) - probes).max()) / 4
    if error > _TOLERANCE:
        raise ValueError(f"{name} must be unitary, but U†U is {error:.3g} from the identity")
    return polar(matrix) if error > _ROUNDING and rows < _PROBED_FROM else matrix


def assemble(architecture: Architecture, matrices: Sequence[Array]) -> Network:
    """Return the network of matrices that training made, without checking or copying them."""
    network = object.__new__(Network)
    network._hold(architecture, matrices)
    return network


def architecture_of(network: Network) -> Architecture:
    """Return a network's shape."""
    return network._architecture


def parameters(network: Network) -> list[Array]:
    """Return the matrices that the steps of a network's chain refer to."""
    shapes = network._architecture.shapes
    return [matrix[:, : shape[1]] for matrix, shape in zip(network._matrices, shapes, strict=True)]


def to_record(network: Network) -> dict[str, Any]:
    """Return a network as JSON data and arrays, without building full unitaries."""
    architecture = network._architecture
    layers = [
        [network._matrices[gate.index] for gate in gates]
        for gates in architecture.layers[: architecture.free_layers]
    ]
    return {
        "widths": list(network.widths),
        "ansatz": network.ansatz,
        "inverse_decoder": network.inverse_decoder,
        "layers": layers if network.ansatz == "qae" else [gates[0] for gates in layers],
    }


def from_record(record: Mapping[str, Any]) -> Network:
    """Rebuild a network from ``to_record``, with every check that a new one gets."""
    return Network(
        record["widths"],
        record["layers"],
        ansatz=record["ansatz"],
        inverse_decoder=record["inverse_decoder"],
    )
