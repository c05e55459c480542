"""The structured route: a Clifford encoder, and a decoder of one Pauli correction a syndrome.

In reading order:

- ``route``: from a stabilizer code and a noise to candidates.
- ``recognize``: finds the stabilizers of a code, also behind one-qubit gates.
- ``moves``: two-qubit Clifford gates as the moves of a search.
- ``encoder``: the search for an encoder. For a large code ``graph_encoder`` does it, on the graphs
  of ``graph_states``.
- ``rotations``: the one-qubit rotations around a decoder.
- ``corrections``: the Pauli for each syndrome, which ``boolean`` writes as Pauli rotations.
- ``decoder``: the search for a short circuit of those rotations.
- ``postselection``: which syndromes to keep, and the wires that discard the others.
- ``large``: the route for codes too large to simulate, and ``readings`` the bits that it reads.
- ``arrangement``: which physical qubit plays which qubit of the code.
"""
