"""Plots that draw on the axes that they are given, and return them."""
