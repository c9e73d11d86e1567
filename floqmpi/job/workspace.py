"""The restart folder beside an output, held by one run at a time."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from floqmpi.errors import InputError
from floqmpi.locks import sole_writer
from floqmpi.parallel.ranks import Ranks
from floqmpi.storage.files import drafts_of
from floqmpi.storage.folders import check_working_folder, remove_working_folder
from floqmpi.storage.points import PointStore
from floqmpi.storage.results import RESULT


def restart_folder(output: Path) -> Path:
    """Where a run keeps its points until they are collected."""
    return Path(f"{output}.restart")


def followed(output: Path) -> Path:
    """The file that a link points to, so that the link is not replaced."""
    return output.resolve() if output.is_symlink() else output


def check_output(output: Path) -> None:
    """Refuse, before any work, an output that cannot be written or must not be replaced."""
    try:
        if output.exists() and not output.is_file():
            raise InputError(f"The output {output} is not a file. Give a name such as out.h5.")
        RESULT.check(followed(output))
        output.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write the output {output}: {error.strerror}.") from error
    if not os.access(output.parent, os.W_OK):
        raise InputError(f"Cannot write the output {output}: its folder is read-only.")


@contextmanager
def workspace(output: Path, ranks: Ranks) -> Iterator[PointStore]:
    """The parts of the run that makes `output`, which are removed once it has. Collective."""
    store = PointStore(restart_folder(output))
    with ExitStack() as held:
        with ranks.together():
            if ranks.root:
                check_output(output)
                held.enter_context(sole_writer(output))
                check_working_folder(store.folder)
                for draft in drafts_of(output):
                    draft.unlink(missing_ok=True)
        try:
            yield store
        except Exception:
            if ranks.root and not store.holds_work():
                remove_working_folder(store.folder)
            raise
        if ranks.root:
            remove_working_folder(store.folder)
