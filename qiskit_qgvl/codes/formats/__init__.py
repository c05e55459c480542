"""Codes as people write and save them. ``read`` finds the form, and one module reads each."""
