"""The memory experiment: how well a code keeps a state, beside the best bare qubits.

The files, in reading order:

- ``experiment``: ``run_memory``, its circuits, its plan and its job.
- ``bare``: which bare qubits run beside the code, and the advantages that they get.
- ``exact``: the probabilities of all outcomes without shots, for any number of rounds.
- ``reading``: from counts to a result, and the caveats on a code that wins.
- ``result``: the settings and the result, and how it prints.
- ``lifetime``: the exponential fit to the fidelities after several numbers of rounds.
"""
