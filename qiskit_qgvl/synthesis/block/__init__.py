"""The block route: read the syndromes that the noise respects, then act on what is left.

A noise that is no Pauli noise may still respect some of a code's stabilizers: amplitude damping
respects those made of Z. Reading these splits the recovery into one small block for each syndrome.
In reading order:

- ``route`` takes the steps below, and offers the results.
- ``reader`` finds the Clifford gates that put the syndrome on wires of its own.
- ``states`` holds what each syndrome leaves on the other wires, and what is to be done to it.
- ``classes`` merges blocks that are alike up to a Pauli.
- ``lowerings`` makes one decoder of the blocks' circuits, with a measurement or without.
- ``search`` decides how far to grow each circuit. ``growth`` adds gates to an ``ansatz``, and
  ``newton`` fits its angles to the ``objectives``.
- ``postselection`` is the objective that also holds the acceptance.
- ``multiplexed`` is the exact circuit, for blocks on which the search fails.
"""
