"""Compiled loops, each working on four k-points at once."""
