"""Training: from a code and a noise to a ``Model``, and its baselines.

The files, in reading order:

The public calls
    - ``train``: a corrector for a given code. Start here.
    - ``discover``: the code too, by the search in the folder ``discovery``, or for a code with
      given gates by that in ``transversal``.
    - ``fit``: any network on any pairs of states, which ``states`` reads.
    - ``diagnostics``: how good a code is, without keeping a model.

The default way, which trains the recovery alone
    - ``recovery``: turns the code and the noise into arrays, and chooses a solver. The solvers
      themselves, that for post-selection too, are in the package ``qiskit_qgvl.recovery``.
    - ``heralded``: one such recovery for each set of qubits that a heralded erasure can lose.
    - ``objectives``: the names of the objectives, and the worst state of a trained corrector.

The general way, for any network, as a chain of steps with an exact gradient (``core.chain``)
    - ``architecture``: a network's shape, and the chain of steps that it stands for.
    - ``network``: a shape with its matrices.
    - ``task``: the chain between noisy and clean code states.
    - ``starts``: good first matrices, made from the optimal recovery.
    - ``options`` and ``optimizers``: the user's choice of optimizer, and the optimizers.

The result
    - ``model`` and ``loading``: the ``Model``, and reading its file.
    - ``corrections``: its table from syndromes to Paulis.
    - ``baselines``, with ``unencoded``, ``rotated``, ``leung`` and ``postselected_baselines``: the
      simpler schemes that it is compared with.
"""
