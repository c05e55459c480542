"""The experiments of the paper, and the page that compares their results with its claims.

The paper is Ryuzaki and Mukai, "Quantum Global Variational Learning for Quantum Error Correction",
arXiv:2606.08592.

- ``run``: ``reproduce``, and the list of experiments.
- ``section``: what an experiment fills in: claims, text, data and figures.
- ``report``: finished sections on disk, and the page.
- ``noiseless``, ``encodings``, ``noisy``, ``hardware`` and ``performance``: the experiments, each a
  function of a ``Section``.
"""
