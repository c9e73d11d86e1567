"""What a job may ask for in a partition, under an account and a quality of service (QOS).

SLURM takes each limit from the first of these that sets it: the partition's QOS, the job's QOS and
the user's association with the account. The flag OverPartQOS puts the job's QOS first. The limits
of the partition itself hold as well, unless a flag of the job's QOS lifts them.
"""

from __future__ import annotations

import getpass
import math
import os
import re
from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import dataclass

from floqmpi.errors import InputError
from floqmpi.sweep import slurm

Record = dict[str, str]
"""The fields of a partition, an association or a QOS, under SLURM's names."""

_LIMITS = ("MaxWall", "MaxTRES", "MaxTRESMins")


@dataclass(frozen=True)
class Queue:
    """Where jobs go, and the most that one job may ask for there.

    Attributes
    ----------
    nodes
        The cores and the MiB that each node can give a job.
    max_memory
        MiB on all of a job's nodes together.
    account
        The account that these limits belong to, if SLURM keeps accounts.
    """

    name: str
    minutes: float
    nodes: list[tuple[int, int]]
    max_nodes: float = math.inf
    max_cores: float = math.inf
    max_memory: float = math.inf
    core_minutes: float = math.inf
    account: str | None = None

    @classmethod
    def find(cls, partition: str | None, account: str | None, qos: str | None) -> Queue | None:
        """The queue that sbatch would choose; None if SLURM does not tell.

        In a list of partitions, a job keeps to the limits of all. If SLURM names no default
        account, it keeps to those of all the user's accounts.
        """
        partitions = _partitions(partition)
        if not partitions:
            return None
        own = associations()
        account = (
            account or os.environ.get("SBATCH_ACCOUNT") or (_default_account() if own else None)
        )
        services = slurm.table("qos", fields=("Name", "Flags", "MaxTRESPU", *_LIMITS))
        qos = qos or os.environ.get("SBATCH_QOS")
        candidates = {account.lower()} if account else {each["Account"] for each in own} or {""}
        limits = [
            _limits(each, [row for row in own if row["Account"] == candidate], services, qos)
            for each in partitions
            for candidate in candidates
        ]
        return cls(
            name=",".join(each["PartitionName"] for each in partitions),
            nodes=_nodes(partitions),
            account=account,
            **{name: min(each[name] for each in limits) for name in limits[0]},
        )

    @property
    def cores(self) -> int:
        """The most cores that one job can have."""
        return int(min(self._on_best_nodes(cores for cores, _ in self.nodes), self.max_cores))

    def memory_for(self, ranks: int) -> int:
        """The most MiB that each of so many ranks can have; 0 if there are too few cores."""

        def is_too_much(each: int) -> bool:
            return self._on_best_nodes(min(x, size // each) for x, size in self.nodes) < ranks

        largest = max((size for _, size in self.nodes), default=0)
        largest = int(min(largest, self.max_memory / ranks))
        return bisect_left(range(1, largest + 1), True, key=is_too_much)

    def _on_best_nodes(self, ranks_by_node: Iterable[int]) -> int:
        usable = int(min(self.max_nodes, len(self.nodes)))
        return sum(sorted(ranks_by_node, reverse=True)[:usable])


def associations() -> list[Record]:
    """The user's associations on this cluster. One accounting database may serve several."""
    fields = ("Cluster", "Account", "Partition", "DefaultQOS", "QOS", *_LIMITS)
    rows = slurm.table("association", f"user={getpass.getuser()}", fields=fields)
    cluster = (slurm.settings() or {}).get("ClusterName", "").lower() if rows else ""
    return [row for row in rows if not cluster or row["Cluster"].lower() in ("", cluster)]


def _default_account() -> str | None:
    users = slurm.table("user", getpass.getuser(), fields=("User", "DefaultAccount"))
    return users[0]["DefaultAccount"] if users else None


def _partitions(asked: str | None) -> list[Record]:
    """The partitions in a list with commas, or the default one."""
    lines = (slurm.ask("scontrol", "--all", "--oneliner", "show", "partition") or "").splitlines()
    every = [dict(re.findall(r"(\w+)=(\S*)", line)) for line in lines if "MaxTime" in line]
    known = {each["PartitionName"]: each for each in every}
    if not (asked and known):
        return [each for each in every if each.get("Default") == "YES"]
    if unknown := set(asked.split(",")) - set(known):
        raise InputError(f"SLURM has no partition {min(unknown)!r}, only {', '.join(known)}.")
    return [known[name] for name in asked.split(",")]


def _nodes(partitions: list[Record]) -> list[tuple[int, int]]:
    names = ",".join(each["PartitionName"] for each in partitions)
    listed = slurm.ask("sinfo", "--Node", "--noheader", "-p", names, "-o", "%N %c %m") or ""
    nodes = {name: size for name, *size in re.findall(r"(\S+) (\d+) (\d+)", listed)}
    most_cores = min(_count(each.get("MaxCPUsPerNode")) for each in partitions)
    most_memory = min(_count(each.get("MaxMemPerNode")) or math.inf for each in partitions)
    return [
        (int(min(int(cores), most_cores)), int(min(int(memory), most_memory)))
        for cores, memory in nodes.values()
    ]


def _limits(
    partition: Record, own: list[Record], services: list[Record], qos: str | None
) -> dict[str, float]:
    """The limits of a job in one partition, under the names of `Queue`'s fields."""
    # An association that names the partition takes the place of the one that names none.
    by_partition = {each["Partition"].lower(): each for each in own}
    association = by_partition.get(partition["PartitionName"].lower(), by_partition.get("", {}))
    by_name = {each["Name"]: each for each in services}
    of_job = by_name.get((qos or _default_qos(association)).lower(), {})
    of_partition = by_name.get(partition.get("QoS", "").lower(), {})
    flags = of_job.get("Flags", "").split(",")
    order = [of_job, of_partition] if "OverPartQOS" in flags else [of_partition, of_job]

    def first(values: Iterable[float]) -> float:
        return next(filter(math.isfinite, values), math.inf)

    def resource(field: str, name: str) -> float:
        """From a field such as "cpu=64,node=2"."""
        listed = (re.findall(r"([^,=]+)=([^,]*)", x.get(field, "")) for x in (*order, association))
        return first(_count(dict(pairs).get(name)) for pairs in listed)

    def of_one_job(name: str) -> float:
        return min(resource("MaxTRES", name), resource("MaxTRESPU", name))

    minutes = first(slurm.minutes_of(x.get("MaxWall", "")) for x in (*order, association))
    if "PartitionTimeLimit" not in flags:
        minutes = min(minutes, slurm.minutes_of(partition["MaxTime"]))
    nodes = of_one_job("node")
    if "PartitionMaxNodes" not in flags:
        nodes = min(nodes, _count(partition.get("MaxNodes")))
    return {
        "minutes": minutes,
        "max_nodes": nodes,
        "max_cores": of_one_job("cpu"),
        "max_memory": of_one_job("mem"),
        "core_minutes": resource("MaxTRESMins", "cpu"),
    }


def _default_qos(association: Record) -> str:
    """The association's default, or else the only QOS that it allows, or else SLURM's own."""
    allowed = [name for name in association.get("QOS", "").split(",") if name]
    return association.get("DefaultQOS") or (allowed[0] if len(allowed) == 1 else "normal")


def _count(text: str | None) -> float:
    """A whole number, or a size such as 4G in MiB. All else, such as UNLIMITED, means no limit."""
    if size := re.fullmatch(r"(\d+(?:\.\d+)?)([MGTP])", text or ""):
        return float(size[1]) * 1024 ** "MGTP".index(size[2])
    return int(text) if text and text.isdigit() else math.inf
