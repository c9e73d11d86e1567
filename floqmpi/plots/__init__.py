"""Figures of a result."""

from floqmpi.plots.gallery import draw

__all__ = ["draw"]
