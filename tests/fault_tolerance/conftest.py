"""Circuits that several files use, and simulations that share nothing with the package."""

import functools
import itertools

import numpy as np
import pytest
import stim
from qiskit import QuantumCircuit
from qiskit import quantum_info as qi
from qiskit.converters import circuit_to_dag
from qiskit_aer import AerSimulator

from qiskit_qgvl import codes
from qiskit_qgvl import fault_tolerance as ft


@pytest.fixture
def published():
    """The Bacon-Shor cycle of arXiv:2404.11663: three checks of each letter, and three Toffolis."""
    circuit, ancillas = QuantumCircuit(12), [9, 10, 11]
    grid = np.arange(9).reshape(3, 3)
    for lines, in_x in ((grid.T.tolist(), False), (grid.tolist(), True)):
        circuit.reset(ancillas)
        if in_x:
            circuit.h(ancillas)
        for place, shift, check in itertools.product(range(3), range(2), range(3)):
            pair = [ancillas[check], lines[(check + shift) % 3][place]]
            circuit.cx(*(pair if in_x else pair[::-1]))
        if in_x:
            circuit.h(ancillas)
        for line in range(3):
            toffoli = circuit.ccz if in_x else circuit.ccx
            toffoli(ancillas[line], ancillas[line - 1], lines[line][0])
    return circuit


@pytest.fixture(scope="session")
def found():
    """Return a cycle of a short search for a code, given by a function of ``codes``."""

    @functools.cache
    def search(name, feed_forward=False):
        code = getattr(codes, name)()
        return ft.find_cycle(code, feed_forward=feed_forward, effort=0.02 * code.k, seed=0)

    return search


def _scrambled(code, seed):
    rng, n = np.random.default_rng(seed), code.n
    circuit = QuantumCircuit(n)
    for qubit in range(n):
        circuit.append(qi.random_clifford(1, rng).to_instruction(), [qubit])
    for qubit in range(n):
        if (other := int(rng.integers(qubit, n))) != qubit:
            circuit.swap(qubit, other)
    clifford = qi.Clifford(circuit)

    def moved(labels):
        return [qi.Pauli(label).evolve(clifford, frame="s") for label in labels]

    generators = moved(code.stabilizers)
    for first, second in itertools.permutations(range(len(generators)), 2):
        if rng.random() < 0.3:
            generators[first] = generators[first].dot(generators[second])
    return codes.from_stabilizers(generators, gauges=moved(code.gauges), name="scrambled")


@pytest.fixture(scope="session")
def scrambled():
    """Return a code with shuffled qubits, other letters and signs, and mixed generators."""
    return _scrambled


def _stim_pauli(label):
    return stim.PauliString(label.rstrip("IXYZ") + label.lstrip("-")[::-1])


def _wires(circuit, item):
    return [circuit.find_bit(qubit).index for qubit in item.qubits]


def _inserted(circuit, faults):
    """Return a circuit with each (position, label, qubits) after that position."""
    result = circuit.copy_empty_like()
    for position, item in enumerate(circuit.data):
        here = [(label, list(qubits)) for at, label, qubits in faults if at == position]
        wrong_bit = here and item.name == "measure"
        if wrong_bit:
            result.x(item.qubits)
        result.append(item)
        for label, qubits in here:
            result.pauli(label, qubits)
    return result


@pytest.fixture(scope="session")
def survives():
    """Whether a state vector on Aer is back after rounds with these faults and three clean ones."""

    def run(circuit, code, *faults_by_round):
        logical = qi.random_statevector(2**code.k, seed=5)
        start = np.zeros(2**circuit.num_qubits, complex)
        start[: 2**code.n] = code.codewords @ logical.data
        whole = circuit.copy_empty_like()
        whole.set_statevector(start)
        for faults in (*faults_by_round, (), (), ()):
            whole.compose(_inserted(circuit, faults), inplace=True)
        labels = [*code.stabilizers, *code.logical_x, *code.logical_z]
        for index, label in enumerate(labels):
            whole.save_expectation_value(qi.Pauli(label), range(code.n), label=str(index))
        data = (
            AerSimulator(fusion_enable=False).run(whole, shots=1, seed_simulator=1).result().data()
        )
        before = qi.Statevector(start[: 2**code.n])
        due = [before.expectation_value(qi.Pauli(label)).real for label in labels]
        return np.allclose([data[str(index)] for index in range(len(labels))], due)

    return run


class StimRun:
    """An encoded state in Stim's tableau simulator, with each logical qubit half of a Bell pair."""

    def __init__(self, circuit, code):
        self.circuit, self.bits = circuit, dict.fromkeys(circuit.clbits, 0)
        width = circuit.num_qubits + code.k
        self.kept = [_stim_pauli(label) * stim.PauliString(width) for label in code.stabilizers]
        for letter, labels in (("X", code.logical_x), ("Z", code.logical_z)):
            for index, label in enumerate(labels):
                partner = stim.PauliString(width)
                partner[circuit.num_qubits + index] = letter
                self.kept.append(_stim_pauli(label) * partner)
        self.simulator = stim.TableauSimulator(seed=1)
        self.simulator.set_state_from_stabilizers(self.kept, allow_underconstrained=True)
        self.simulator.reset(*range(code.n, circuit.num_qubits))

    def value(self, register):
        return sum(self.bits[bit] << place for place, bit in enumerate(register))

    def step(self, item):
        """Apply an instruction, and return the values that it reads."""
        wires = _wires(self.circuit, item)
        if item.name == "measure":
            self.bits[item.clbits[0]] = int(self.simulator.measure(wires[0]))
            return self.bits[item.clbits[0]]
        if item.name == "if_else":
            register, value = item.operation.condition
            if self.value(register) == value:
                getattr(self.simulator, item.operation.blocks[0].data[0].name)(*wires)
            return self.value(register) == value
        if item.name in ("ccx", "ccz"):
            values = [{1: False, -1: True}[self.simulator.peek_z(wire)] for wire in wires[:2]]
            if all(values):
                getattr(self.simulator, item.name[2])(wires[2])
            return values
        if item.name == "pauli":
            for letter, wire in zip(item.operation.params[0][::-1], wires, strict=True):
                self.simulator.do(stim.Circuit(f"{letter} {wire}"))
            return None
        return getattr(self.simulator, item.name)(*wires)

    def survives(self, *faults_by_round):
        for faults in (*faults_by_round, (), (), ()):
            circuit = _inserted(self.circuit, faults) if faults else self.circuit
            for item in circuit.data:
                self.step(item)
        return all(self.simulator.peek_observable_expectation(each) == 1 for each in self.kept)


@pytest.fixture(scope="session")
def stim_survives():
    """The same as ``survives`` in Stim, which is faster."""
    return lambda circuit, code, *faults: StimRun(circuit, code).survives(*faults)


def _rates(size, rate, bias):
    labels = ["".join(letters) for letters in itertools.product("IXYZ", repeat=size)][1:]
    if bias is None:
        return dict.fromkeys(labels, rate / len(labels))
    pure = [label for label in labels if set(label) <= set("IZ")]
    shares = {True: bias / len(pure), False: 1 / (len(labels) - len(pure))}
    return {label: rate * shares[label in pure] / (1 + bias) for label in labels}


class SlowCount:
    """Pushes every fault and every pair through the gates one by one, each in its own column."""

    def __init__(self, circuit, code, noise):
        self.code, self.noise = code, noise
        if noise.idle:
            layers = [layer["graph"].op_nodes() for layer in circuit_to_dag(circuit).layers()]
            circuit = circuit.copy_empty_like()
            for layer in layers:
                for node in layer:
                    circuit.append(node.op, node.qargs)
                for qubit in set(circuit.qubits) - {q for node in layer for q in node.qargs}:
                    circuit.id(qubit)
        self.circuit, reference = circuit, StimRun(circuit, code)
        self.clean = [None if i.name == "id" else reference.step(i) for i in circuit.data]
        self.faults = [
            (position, label, rate)
            for position, item in enumerate(circuit.data)
            for label, rate in self._faults_of(item).items()
            if rate
        ]

    def _faults_of(self, item):
        if item.name in ("reset", "measure"):
            return {"X": getattr(self.noise, item.name)}
        size = len(item.qubits)
        kind = "idle" if item.name == "id" else ("one", "two", "three")[size - 1] + "_qubit"
        return _rates(size, getattr(self.noise, kind), self.noise.bias)

    def run_round(self, x, z, chosen):
        """Run a round in place. ``chosen`` holds arrays with a fault's index in each column."""
        read = {}
        for position, item in enumerate(self.circuit.data):
            wires, clean = _wires(self.circuit, item), self.clean[position]
            a, t, runs = wires[0], wires[-1], True
            letter = item.name[-1]
            if item.name == "reset":
                x[a], z[a] = False, False
            elif item.name == "h":
                x[a], z[a] = z[a].copy(), x[a].copy()
            elif item.name == "measure":
                read[item.clbits[0]] = x[a] ^ bool(clean)
            elif item.name in ("cx", "cy", "cz"):
                z[a] ^= x[t] & (letter in "yz") ^ z[t] & (letter in "xy")
                fired = x[a]
            elif item.name in ("ccx", "ccz"):
                fired = (x[a] ^ clean[0]) & (x[wires[1]] ^ clean[1]) ^ all(clean)
            elif item.name == "if_else":
                register, value = item.operation.condition
                letter = item.operation.blocks[0].data[0].name
                runs = np.all([read[b] == bool(value >> i & 1) for i, b in enumerate(register)], 0)
                fired = runs ^ clean
            if item.name in ("cx", "cy", "cz", "ccx", "ccz", "if_else"):
                x[t] ^= fired & (letter in "xy")
                z[t] ^= fired & (letter in "yz")
            for indices in chosen:
                self._inject(position, indices, runs, x, z, read)

    def _inject(self, position, indices, runs, x, z, read):
        item = self.circuit.data[position]
        for place, wire in enumerate(reversed(_wires(self.circuit, item))):
            letters = [label[place] if at == position else "I" for at, label, _ in self.faults]
            flips_x, flips_z = (np.isin(letters, list(own))[indices] & runs for own in ("XY", "YZ"))
            if item.name == "measure":
                read[item.clbits[0]] = read[item.clbits[0]] ^ flips_x
            else:
                x[wire] ^= flips_x
                z[wire] ^= flips_z

    def fails(self, *rounds):
        """Whether each column fails, given the arrays of faults of each round."""
        x, z = np.zeros((2, self.circuit.num_qubits, len(rounds[0][0])), bool)
        for chosen in (*rounds, [], [], []):
            self.run_round(x, z, chosen)
        failed = np.zeros(x.shape[1], bool)
        for label in (*self.code.stabilizers, *self.code.logical_x, *self.code.logical_z):
            check, n = qi.Pauli(label), self.code.n
            failed |= np.logical_xor.reduce([*x[:n][check.z], *z[:n][check.x]])
        return failed

    def coefficients(self):
        """Return the coefficient of p, and those of p^2 for one round and for a long memory."""
        places, _, rates = map(np.array, zip(*self.faults, strict=True))
        fatal = self.fails([np.arange(len(rates))]).astype(float)
        first, second = np.indices((len(rates), len(rates))).reshape(2, -1)
        a, b = (each[places[first] < places[second]] for each in (first, second))
        alone = rates[a] * rates[b] @ (self.fails([a, b]) - fatal[a] - fatal[b])
        weights = rates[first] * (1 - fatal[first]) * rates[second]
        later = self.fails([first], [second]) * 1.0 + self.fails([first], [], [second])
        return rates @ fatal, alone, alone + weights @ (later - 2 * fatal[second])


@pytest.fixture(scope="session")
def slow_count():
    return lambda circuit, code, noise=None: SlowCount(circuit, code, noise or ft.GateNoise())
