"""Process tomography: the measured channel of a part of the circuits, beside the exact one.

The files, in reading order:

- ``experiment``: ``process_tomography``, its circuits, and the exact channel.
- ``bases``: the states that are prepared and the bases that are measured, in native gates.
- ``jobs``: the settings, the plan and the job, which goes from counts to a result.
- ``transfer``: Pauli transfer matrices, and linear inversion with its standard errors.
- ``result``: the result, and how it prints.
"""
