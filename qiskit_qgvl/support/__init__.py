"""Argument checks, safe files, resource limits and progress reports."""
