"""The command line. Each command imports what it needs, so that `--help` answers at once."""

import os
import sys

from floqmpi.cli.commands import app
from floqmpi.errors import InputError, RunError
from floqmpi.messages import messages_shown
from floqmpi.parallel.launch import speaks
from floqmpi.threads import ONE_THREAD, user_chose_threads


def main() -> None:
    """Run the command in `sys.argv`. An error is reported once, however many ranks there are."""
    if not user_chose_threads():
        os.environ.update(ONE_THREAD)  # before NumPy is imported, so that no thread even starts
    try:
        with messages_shown():
            app(prog_name="floqmpi")
    except (InputError, RunError) as error:
        sys.exit(f"floqmpi: {error}" if speaks() else 1)
    except MemoryError as error:
        from floqmpi.parallel.ranks import explain

        sys.exit(f"floqmpi: {explain(error)}" if speaks() else 1)
    except Exception:
        if speaks():
            raise
        sys.exit(1)
