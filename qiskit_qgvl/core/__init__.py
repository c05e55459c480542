"""The dense simulator: arrays in, arrays out, with NumPy and SciPy only.

Operators come in stacks of shape ``(batch, 2**n, 2**n)``, and wire 0 is the least significant bit.
The files, in reading order:

Arrays
    - ``linalg``: isometries, polar factors and other matrix functions.
    - ``wires``: applying a matrix to some wires.
    - ``gates``: applying a list of gates.

Channels
    - ``channels``: a fixed channel as a sequence of small factors.
    - ``factors``: questions about those factors, and their Kraus operators.
    - ``kraus``: finding, ordering and truncating Kraus operators.
    - ``transfer``: the same in the Pauli basis.
    - ``projection``: the channel nearest to a measured map.

The chain
    - ``steps``: what can happen to a state, forward and backward.
    - ``chain``: steps between states and targets, with the exact gradient.
    - ``ensembles``: the states and targets of a mean over all logical states.
    - ``seesaw``: a faster special case, of an encoder and a recovery around one channel.

Worst cases
    - ``worst``: the state on which a channel does worst.
    - ``minimax``: the best worst case, from a solver of weighted means.
"""
