"""``protect``: error-detecting codes for the idle windows of a user's circuit.

In reading order:

- ``protect``: the public call and the transpiler pass.
- ``windows``: when the circuit's qubits hold a state and do nothing.
- ``candidates``: the codes that could cover one window, with their circuits and forecasts.
- ``choice``: which windows get the spare qubits, and the runs that may be discarded.
- ``insert``: writing the chosen codes into the circuit.
- ``report``: what was done, as ``protection_of`` returns it.
"""
