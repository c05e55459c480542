"""``protect``: error-detecting codes for the idle windows of a user's circuit.

In reading order:

- ``protect``: the public call and the transpiler pass.
- ``windows``: when the circuit's qubits hold a state and do nothing.
- ``candidates``: the codes that could cover one window, with their circuits and figures.
- ``drift``: those figures under many draws of the calibration.
- ``choice``: which windows get the spare qubits, and the runs that may be discarded.
- ``insert``: writing the chosen codes into the circuit.
- ``forecast``: the error of the whole circuit's result.
- ``versions``: what that forecast decides, between no change, decoupling and codes.
- ``report`` and ``reasons``: what was done or why not, as ``protection_of`` returns it.
- ``layout``: a layout stage that leaves room for the codes.
"""
