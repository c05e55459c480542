"""Optimizers over lists of isometries. They know nothing of the problem.

- ``objective``: what an optimizer is given.
- ``ascent``: ``maximize``, which runs one optimizer from one start, and the polar sweeps.
- ``quasi_newton``: L-BFGS, which follows the sweeps in the default optimizer.
- ``gradient``: the paper's gradient ascent and RAdam.
- ``restarts``: the best of several starts.
"""
