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
    - ``fitting/`` (``method="fitted"``) searches numerically over whole circuits, for small codes.
      For the smallest and for learned codes it runs before ``block/``.
    - ``exact/`` decomposes the trained recovery as it is, which always works and is long.
``selection``
    The one rule that chooses among the candidates, and the advice that goes with the choice.
``assemble``
    Adds measurements, resets and the corrector to a candidate, and simulates the result.

The routes have five files in common. ``instrument`` fits a recovery, with its outcome "discard", on
few wires. ``feed_forward`` writes measurements and branches. ``encoders`` finds an encoder for the
routes that only make a decoder, and holds ``to_encoder``. ``swaps`` puts gates on a device's
couplers, and ``effort`` counts a search's work.

These words recur in all of them:

- A *coupler* is a pair of wires on which a two-qubit gate may act, and a ``Graph`` lists them.
- The *budget* is the most two-qubit gates allowed, and the *target* is the least fidelity.
- ``flags`` are the post-selection wires, named after their classical register. A run is kept if
  they all read 0. They are not the flag qubits of fault tolerance.
- A learned code is *movable*: a search may change its codewords to shorten its circuits.

With ``gate_error`` or ``noise_model``, ``noisy/`` stands between the routes and the selection.

Beside that path, ``literal`` is the paper's circuit (``method="unitary"``), and ``instruction``
offers a corrector to Qiskit's transpiler. ``tailoring/`` fits a code and its circuits to a device,
and ``protection/`` puts such circuits into the idle windows of a user's circuit.
"""
