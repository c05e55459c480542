"""The stabilizer formalism: Paulis, GF(2), Cliffords, Pauli propagation and the syndrome table.

Integers and arrays go in and come out. Nothing here knows a ``Code`` or a Qiskit circuit. In
reading order:

- ``gf2``: linear algebra over GF(2), on the bits of integers.
- ``paulis``: signed Pauli operators.
- ``group``: a stabilizer code as its operators, and its codewords.
- ``recognize``: the way back, from codewords to operators.
- ``trellis``: the distance of a code.
- ``propagation``: Pauli operators through Clifford gates.
- ``rotations``: the exact fidelity of the Pauli rotations that are left, for every syndrome.
- ``syndromes``: the ``SyndromeTable``, its decoders, their error rates, and post-selection.

The rest serve that table:

- ``classes`` fills the whole of one, under any noise.
- ``pauli_noise`` reads a Pauli noise as independent error mechanisms.
- ``convolution`` sums those into small independent tables, for codes of any size.
- ``minimum_weight`` lists the errors of least weight, and ``twirl`` ranks them.
- ``annealing`` scores many codes at once by their tables, and searches for the best.
"""
