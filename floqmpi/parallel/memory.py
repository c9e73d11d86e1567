"""How much memory a rank may take on the machine where it runs."""

from __future__ import annotations

import functools
import os
import resource
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

from floqmpi.parallel.environment import ranks_on_node


def per_rank() -> int:
    """Bytes for each rank here: its share of the node, within the limits on one process."""
    return min([on_node() // ranks_on_node(), *process_limits()])


def process_limits() -> list[int]:
    """The bytes that `ulimit -v` and `ulimit -d` leave this process to fill.

    Both count address space. Libraries reserve much of that without ever filling it.
    """
    limits = []
    for kind, counted in ((resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data")):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            import psutil

            used = psutil.Process().memory_info()
            reserved = getattr(used, counted, used.rss) - used.rss
            limits.append(max(limit - max(reserved, 0), 0))
    return limits


@functools.cache
def on_node() -> int:
    """Bytes for all ranks on this machine together, whatever other programs hold just now."""
    physical = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return min([physical, *cgroup_limits(Path("/proc/self"))])


def cgroup_limits(process: Path) -> list[int]:
    """The limits of a process's control group and of those above it, given its folder in /proc.

    SLURM limits the job and the step, and puts each task in a group below them. A container sees
    only the part of the tree that is mounted in it.
    """
    limits = []
    for file in _limit_files(process):
        with suppress(OSError, ValueError):  # absent at the root, and "max" where there is none
            limits.append(int(file.read_text()))
    return limits


def _limit_files(process: Path) -> Iterator[Path]:
    try:
        memberships = os.fsdecode((process / "cgroup").read_bytes()).splitlines()
        mounts = os.fsdecode((process / "mountinfo").read_bytes()).splitlines()
    except OSError:  # not Linux
        return
    groups = {
        controller: PurePosixPath(group)
        for _, controllers, group in (line.split(":", 2) for line in memberships)
        for controller in controllers.split(",")
    }
    for line in mounts:
        fields = line.split(" ")
        root, folder, kind, options = fields[3], fields[4], fields[-3], fields[-1].split(",")
        if kind == "cgroup2":
            group, name = groups.get(""), "memory.max"
        elif kind == "cgroup" and "memory" in options:
            group, name = groups.get("memory"), "memory.limit_in_bytes"
        else:
            continue
        if group and group.is_relative_to(root):
            own = group.relative_to(root)
            yield from (Path(folder, each, name) for each in (own, *own.parents))
