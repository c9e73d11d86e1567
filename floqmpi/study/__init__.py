"""From a config to a result: computing points, restarting, converging and collecting."""
