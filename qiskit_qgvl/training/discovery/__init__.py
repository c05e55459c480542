"""The search behind ``discover``, in reading order.

- ``search``: goes up through the sizes, and asks every source for codes.
- ``candidates``: judges the codes of one size exactly, and keeps the best.
- ``stabilizer_search``: the named codes, and the winners of ``stabilizer.annealing``.
- ``stabilizer_codes``: light generators, and learned codes that turn out to have stabilizers.
- ``dense_search``: any codewords, by the objective in ``dense_objective`` under a noise on each
  qubit alone, and by ``seesaw_search`` under correlated noise or with post-selection.
- ``report``: what the model says about how good its code is.
"""
