"""Training over a grid of settings, with a file that a stopped sweep resumes from.

- ``rows``: a ``Setting`` says what one task trains, a ``Row`` adds its results, and a ``Sweep``
  holds the rows. Their fields are the columns of the file.
- ``axes``: the values of one axis, also as typed ranges, and the noises at each rate.
- ``grid``: every combination of the axes, as tasks with a hash each.
- ``run``: ``sweep``, which runs the tasks whose hashes the file does not hold.
- ``sampling``: compiling the model of a task, and running it on a backend.
- ``sheet``: the CSV text, also after a spreadsheet has saved it again.
- ``rounding``: what such a file has lost of its digits.
- ``store``: the file on disk, which is locked and only ever added to.
"""
