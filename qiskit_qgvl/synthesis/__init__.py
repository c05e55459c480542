"""How circuits are found. ``to_circuits`` passes through these files, in this order.

``compiler``
    The public calls, ``to_circuits`` and ``gate_frontier``.
``request``
    Their checked arguments as one immutable ``Request``, which is all that a route is told.
``routes``
    The routes, and the order in which they are tried. Each lives in a folder, begins in its
    ``route.py``, and returns ``candidates``: pairs of an encoder and a decoder.

    - ``structured/`` gives each syndrome of a stabilizer code a Pauli correction.
    - ``block/`` reads the syndromes that the noise respects, and grows a circuit on the rest.
    - ``fitting/`` searches numerically over whole circuits, for small codes.
    - ``exact/`` decomposes the trained recovery as it is, which always works and is long.
``selection``
    The one rule that chooses among the candidates, and the advice that goes with the choice.
``assemble``
    Adds measurements, resets and the corrector to a candidate, and simulates the result.

The routes have five files in common. ``instrument`` fits a recovery, with its outcome "discard", on
few wires. ``feed_forward`` writes measurements and branches. ``encoders`` finds an encoder for the
routes that only make a decoder, and holds ``to_encoder``. ``swaps`` puts gates on a device's
couplers, and ``effort`` counts a search's work.

Beside that path, ``literal`` is the paper's circuit (``method="unitary"``), and ``instruction``
offers a corrector to Qiskit's transpiler. ``tailoring/`` fits a code and its circuits to a device,
and ``protection/`` puts such circuits into the idle windows of a user's circuit.
"""
