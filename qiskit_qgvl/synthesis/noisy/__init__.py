"""Compiling for gates that have errors: ``gate_error=`` and ``noise_model=``.

In reading order:

- ``errors``: the gates' errors, as the request holds them.
- ``search``: asks the routes for circuits near the best length, and simulates the promising ones.
- ``fit``: fits the best of those again, with an error after each gate.
- ``choice``: chooses the corrector by its own fidelity, and words the verdict.
"""
