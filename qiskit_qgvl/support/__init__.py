"""What every other folder needs, and what knows nothing of quantum error correction.

- ``checks``: argument checks, whose errors name the argument and what it must be.
- ``resources``: the limits on qubits and memory, and the number of BLAS threads.
- ``progress``: the ``Progress`` that long work passes to its callback.
- ``stopping``: ending long work early, by Ctrl-C or from a callback.
- ``warning``: messages and warnings for the user.
- ``printing``: how a fidelity and an acceptance are written, and tables.
- ``files``: writing a file so that a failure leaves what was there.
- ``archive``: the versioned ``.npz`` format of models, circuits and measured noise.
- ``reading``: the text, JSON and arrays that users bring.
- ``search``: what the searches for circuits share.
"""
