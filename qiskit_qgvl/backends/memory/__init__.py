"""The memory experiment, its jobs and its results."""
