"""The error that users are meant to read."""


class InputError(ValueError):
    """A request that floqmpi refuses. The message names the cause and needs no traceback."""
