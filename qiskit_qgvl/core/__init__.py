"""The dense simulator: arrays in, arrays out, with NumPy and SciPy only."""
