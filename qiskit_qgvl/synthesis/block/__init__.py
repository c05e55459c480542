"""The block route: read the syndromes that the noise respects, then act on what is left.

``reader`` finds the Clifford gates that put the syndrome on wires of its own, ``states`` holds what
each syndrome leaves on the others, and ``classes`` merges blocks that are alike. A ``ansatz`` of
gates is extended by ``growth``, while ``newton`` fits its angles to the ``objectives``, and
``search`` decides how far. ``multiplexed`` is the exact circuit. ``lowerings`` puts the circuits
together, with or without a measurement, and ``route`` offers the results.
"""
