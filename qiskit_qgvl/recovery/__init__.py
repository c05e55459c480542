"""The best recovery with a noiseless network: a fast special case beside the chain.

With ``C`` the noisy code's Choi matrix over ``d*d``, and the adjoints of a recovery's Kraus
operators as the columns of ``X``, the entanglement fidelity is ``Tr(X† C X)``. Both are indexed
physical (x) logical. ``frame`` finds a basis in which ``C`` is block diagonal,
``problem`` builds the blocks, ``starts`` and ``ascent`` maximise each, and ``dual`` bounds it.
``rewarded`` and ``shares`` do the same for a recovery that may give up. The result is
a ``table.Recovery``.

For a large code, ``bands`` builds the blocks one at a time, ``symmetry`` finds those that are
alike, and ``paulis`` is the compact table that Pauli noise allows.
"""
