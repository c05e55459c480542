"""Sweeps, plots and the experiments of the paper."""
