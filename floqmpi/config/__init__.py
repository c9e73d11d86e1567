"""From a config file or dict to a validated `Config` and its points."""

from floqmpi.config.point import Point
from floqmpi.config.whole import Config, load

__all__ = ["Config", "Point", "load"]
