"""Starting ranks, and joining those that a launcher has started."""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from floqmpi.errors import InputError
from floqmpi.parallel.environment import OWN_SIZE, outside_the_step, place
from floqmpi.parallel.environment import ranks_on_node as ranks_on_node
from floqmpi.threads import ONE_THREAD, one_thread

if TYPE_CHECKING:
    from floqmpi.parallel.ranks import Ranks

HOW_TO_GET_MPI = (
    "For more than one rank, load your site's MPI module, or bring MPI as a wheel with "
    "`pip install mpich`."
)

_AS_ROOT = ("OMPI_ALLOW_RUN_AS_ROOT", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM")


def library() -> str | None:
    """The name and version of the MPI library that mpi4py loads, if it finds one."""
    mpi = _mpi()
    if mpi is None:
        return None
    name, version = mpi.get_vendor()
    if "CRAY MPICH" in mpi.Get_library_version().upper():
        name = "Cray MPICH"
    return "{} {}.{}.{}".format(name, *version)


def mpiexec() -> list[str] | None:
    """The launcher that belongs to that library, with its options, if there is one."""
    name = library()
    if name is None:
        return None
    open_mpi = name.startswith("Open MPI")
    # Debian keeps several MPIs side by side, and points plain mpiexec at any one of them.
    names = ("mpiexec", "mpiexec.openmpi" if open_mpi else "mpiexec.mpich")
    folders = (str(Path(sys.prefix, "bin")), *os.get_exec_path())
    found = (shutil.which(name, path=folder) for folder in folders for name in names)
    program = next((each for each in found if each and _is_open_mpi(each) == open_mpi), None)
    if program is None:
        return None
    # Bound ranks of jobs that run side by side would all sit on the first cores.
    return [program, "--oversubscribe", "--bind-to", "none"] if open_mpi else [program]


def refusal() -> str | None:
    """Why that launcher is known to start nothing for this user, and the cure."""
    allowed = all(os.environ.get(name) == "1" for name in _AS_ROOT)
    if allowed or os.geteuid() or not (library() or "").startswith("Open MPI"):
        return None
    return (
        "Open MPI starts no ranks as root. Work as another user, or allow it with: export "
        + " ".join(f"{name}=1" for name in _AS_ROOT)
    )


def speaks() -> bool:
    """Whether this is the one process of its job that reports errors."""
    own = place()
    return own is None or own.rank == 0


def must_launch(ranks: int | None) -> bool:
    """Whether so many ranks were asked for and nobody has started them."""
    return ranks is not None and ranks > 1 and place() is None


def command(
    ranks: int, arguments: Sequence[str], launcher: list[str] | None = None
) -> tuple[list[str], dict[str, str]]:
    """The command line and environment that run `floqmpi ARGUMENTS` on so many ranks."""
    if launcher is None and (reason := refusal()):
        raise InputError(reason)
    launcher = launcher or mpiexec()
    if launcher is None:
        lack = "has no mpiexec on the PATH" if library() else "is not installed"
        raise InputError(f"{ranks} ranks were asked for, but MPI {lack}. {HOW_TO_GET_MPI}")
    environment = outside_the_step(os.environ) | ONE_THREAD
    if Path(launcher[0]).name != "srun":
        environment[OWN_SIZE] = str(ranks)
    if sys.stderr.isatty():
        # The ranks write to a pipe, which ends at this terminal. Rich reads these.
        environment = {
            "TTY_COMPATIBLE": "1",
            "COLUMNS": str(shutil.get_terminal_size()[0]),
        } | environment
    # -P keeps files in the working directory from shadowing the installed modules.
    python = [sys.executable, "-P", "-m", "floqmpi"]
    return [*launcher, "-n", str(ranks), *python, *arguments], environment


@contextmanager
def job(expected: int | None = None) -> Iterator[Ranks]:
    """All ranks of this job. An exception that only some of them raise aborts it.

    Parameters
    ----------
    expected
        The number of ranks that the user asked for, if any.
    """
    from floqmpi.parallel.ranks import Ranks

    own = place()
    if own is None:
        # PETSc may yet start MPI in this process, which must not look for a step's other tasks.
        for name in os.environ.keys() - outside_the_step(os.environ).keys():
            del os.environ[name]
        with one_thread():
            yield Ranks()
        return
    world = Ranks(_join(own.size, expected))
    with one_thread(overrule=True), world.guard():
        yield world
    world.close()


def _is_open_mpi(program: str) -> bool:
    said = subprocess.run([program, "--version"], capture_output=True, text=True).stdout
    return "Open MPI" in said or "OpenRTE" in said


def _join(started: int | None, expected: int | None) -> Any:
    """The world communicator, once it is known to hold every process that was started."""
    mpi = _mpi()
    if mpi and not mpi.Is_initialized():
        mpi.Init()
    size = mpi.COMM_WORLD.size if mpi else 1
    if started not in (None, size):
        if not speaks():
            time.sleep(3)  # the launcher may end the copy that speaks as soon as this one exits
        cause = (
            f"It does not belong to {library()}, which mpi4py loads. Start the ranks with "
            f"`-n {started}` and no launcher, or give srun the right --mpi (pmi2 for MPICH, pmix "
            "for Open MPI). `floqmpi doctor` says more."
            if mpi
            else f"No MPI library is installed. {HOW_TO_GET_MPI}"
        )
        raise InputError(
            f"The launcher started {started} processes, but as separate copies of {size} "
            f"rank{'s' * (size > 1)} each. {cause}"
        )
    if expected not in (None, size):
        raise InputError(f"-n asks for {expected} ranks, but the launcher started {size}.")
    return mpi and mpi.COMM_WORLD


def _mpi() -> Any:
    """mpi4py's MPI module, imported without starting MPI; None without a library."""
    import mpi4py

    before, mpi4py.rc.initialize = mpi4py.rc.initialize, False
    mpi4py.rc.finalize = True  # unlike `atexit`, mpi4py lets PETSc finish first
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError):
        return None
    finally:
        mpi4py.rc.initialize = before
    return MPI
