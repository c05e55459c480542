"""What all experiments share: placing circuits on a backend, running them, and their jobs.

The files, in the order in which an experiment passes through them:

- ``experiment``: the set-up. ``set_up`` checks the arguments and chooses the qubits. The
  ``Experiment`` that it returns writes native circuits, and gives them their noise.
- ``layout``: the sequence of circuits and waits, the choice of qubits for it, and routing.
- ``plan``: an experiment that is ready to submit, with its circuits and its cost.
- ``simulation``: from noisy circuits to counts, by Aer or by the chain.
- ``aer``: noise and post-selection, rewritten in the instructions that Aer runs quickly.
- ``options``: the options of IBM's Sampler, each accounted for or refused.
- ``broadcasts``: IBM's cap on feed-forward, and the division of circuits among jobs.
- ``hardware``: IBM's Sampler, its other limits, and the QPU time of a job.
- ``job``: a submitted experiment, which waits for its counts and turns them into a result.
- ``record``: the file from which a job is collected later, and the settings that it holds.

A kind of experiment adds its circuits, a ``JobSettings`` that says how to read their counts, and
an ``ExperimentJob`` that reads them. In every circuit the classical bits are the outcome, then the
post-selection bits of all rounds, and then any syndrome that feed-forward branches on.
"""
