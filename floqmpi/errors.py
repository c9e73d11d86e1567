"""The error that users are meant to read."""


class InputError(ValueError):
    """A request that floqmpi refuses. The message names the cause and needs no traceback."""


class RunError(RuntimeError):
    """A run that could not finish, such as on a full disk. The message says how to go on."""


class JobError(RunError):
    """A `RunError` that ends the whole job. Any other error fails only the point that raised it."""
