"""The stabilizer formalism: Paulis, GF(2), Cliffords, Pauli propagation and the syndrome table."""
