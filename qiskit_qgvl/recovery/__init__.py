"""The optimal recovery of a code under a noise, and a proof of how near the optimum it is.

A recovery is a channel from the ``n`` noisy qubits to the ``k`` logical ones, whose dimension is
``d = 2**k``. Finding it is all that ``train`` has to do by default, and is much faster than
training a whole network. With ``C`` the noisy code's Choi matrix divided by ``d*d``, and the
adjoints of a recovery's Kraus operators as the columns of ``X``, the entanglement fidelity is
``Tr(X† C X)``. Both are indexed physical (x) logical. Maximising it over channels is a semidefinite
program, whose dual gives the bound. Everything here takes arrays: ``training.recovery`` makes them
from a ``Code`` and a ``Noise``.

The files, in reading order:

What a recovery is
    - ``basis``: the syndrome basis, in which ``C`` is block diagonal.
    - ``table``: ``Recovery``, a syndrome basis and a small channel for each block.
    - ``paulis``: the compact table that Pauli noise allows, with one Pauli a syndrome.
    - ``record``: both in a file.

The source of blocks
    - ``problem``: builds the blocks of ``C``, all together or one at a time.
    - ``bands`` and ``symmetry``: how a large code's are built, and which of them are alike.

The driver and its objectives
    - ``search``: the driver, which counts steps, reports and stops. It also writes the certificate,
      which is the proven distance from the optimum.
    - ``mean``: the mean fidelity, which needs one round of the kernel.
    - ``acceptance``: the fidelity after post-selection, by a search over a Lagrange multiplier.
    - ``worst_case``: the worst state or noise, by a search over the weights of the cases.

The kernel
    - ``ascent``: the polar iteration, which improves the recovery of some blocks by replacing ``X``
      with the isometry nearest to the gradient ``C X``.
    - ``dual``: the bound.
    - ``starts``: the recoveries that the iteration starts from.
    - ``discarding``: the same iteration with one more outcome, "discard".
    - ``single_precision``: its faster early steps for large blocks.

Afterwards
    - ``evaluation``: what a given recovery does under any noise.

Throughout, ``groups`` is a list of ``Blocks``, one for each size of block, and ``parts`` is a
recovery of them: for each group, the columns ``X`` of shape ``(count, size * d, rank)``.
"""
