"""SLURM's limits, from answers in the form that SLURM 22.05 gives. See tests/cluster too."""

import math

import pytest

from floqmpi.errors import InputError
from floqmpi.sweep import slurm
from floqmpi.sweep.jobs import Job
from floqmpi.sweep.queues import Queue
from floqmpi.sweep.requests import Limits

SERVICES = [
    {"Name": "normal"},
    {"Name": "brief", "MaxWall": "00:03:00"},
    {"Name": "long", "MaxWall": "2-00:00:00"},
    {"Name": "bold", "MaxWall": "01:00:00", "Flags": "OverPartQOS,PartitionTimeLimit"},
    {"Name": "narrow", "MaxTRES": "cpu=6,mem=4G", "MaxTRESPU": "node=2", "MaxTRESMins": "cpu=60"},
]
SEVEN = {"MaxWall": "00:07:00"}


@pytest.fixture
def find(monkeypatch):
    def queue(associations, partition="", qos=None, default_account="a"):
        tables = {
            "association": [{"Cluster": "here", "Account": "a"} | each for each in associations],
            "qos": SERVICES,
            "user": [{"User": "me", "DefaultAccount": default_account}],
        }

        def ask(program, *words, **_):
            if program == "sacctmgr":
                fields = words[-1].removeprefix("format=").split(",")
                return "\n".join("|".join(x.get(y, "") for y in fields) for x in tables[words[3]])
            if program == "sinfo":
                return "node1 4 8000\nnode2 4 8000\nnode3 4 2000"
            if "config" in words:
                return "ClusterName = here"
            return f"PartitionName=main Default=YES QoS=N/A MaxTime=UNLIMITED {partition}"

        monkeypatch.setattr(slurm, "ask", ask)
        return Queue.find(None, None, qos)

    for name in ("SBATCH_ACCOUNT", "SBATCH_QOS"):
        monkeypatch.delenv(name, raising=False)
    return queue


@pytest.mark.parametrize(
    ("associations", "partition", "qos", "minutes"),
    [
        ([{"QOS": "normal"}], "", None, math.inf),
        ([{"QOS": "brief"}], "", None, 3),
        ([{"QOS": "brief,normal"}], "", None, math.inf),
        ([{"QOS": "brief,normal", "DefaultQOS": "brief"}], "", None, 3),
        ([SEVEN], "", None, 7),
        ([SEVEN], "", "long", 2880),
        ([SEVEN | {"Partition": "debug"}, {}], "", None, math.inf),
        ([SEVEN, {"Partition": "main", "MaxWall": "00:09:00"}], "", None, 9),
        ([SEVEN | {"Cluster": "there"}, SEVEN | {"Account": "b"}, {}], "", None, math.inf),
        ([SEVEN], "QoS=long", "brief", 2880),
        ([SEVEN], "QoS=brief", "bold", 60),
        ([SEVEN], "MaxTime=00:05:00", "long", 5),
        ([SEVEN], "MaxTime=00:05:00", "bold", 60),
    ],
)
def test_the_first_limit_in_slurms_order_holds(find, associations, partition, qos, minutes):
    assert find(associations, partition, qos).minutes == minutes


def test_limits_hold_also_where_slurm_tells_no_account(find):
    assert find([{}, SEVEN | {"Account": "b"}], default_account="").minutes == 7
    assert find([], "QoS=brief").minutes == 3


def test_sbatchs_own_variables_count(find, monkeypatch):
    associations = [{}, SEVEN | {"Account": "b"}]
    assert find(associations).account == "a"
    monkeypatch.setenv("SBATCH_ACCOUNT", "b")
    assert find(associations).minutes == 7
    monkeypatch.setenv("SBATCH_QOS", "brief")
    assert find(associations).minutes == 3


@pytest.mark.parametrize(
    ("association", "partition", "qos", "cores"),
    [
        ({}, "MaxNodes=UNLIMITED", None, 12),
        ({}, "MaxNodes=1", None, 4),
        ({}, "MaxCPUsPerNode=3", None, 9),
        ({"MaxTRES": "node=2"}, "", None, 8),
        ({}, "", "narrow", 6),
    ],
)
def test_a_job_of_more_cores_than_one_job_may_have_is_refused(
    find, association, partition, qos, cores
):
    queue = find([association], partition, qos)
    assert Limits.of(queue, [Job(cores, 1, 10**8)]).memory >= 500
    with pytest.raises(InputError, match=f"has {cores} cores for one job"):
        Limits.of(queue, [Job(cores + 1, 1, 10**8)])


def test_requests_fit_the_nodes_and_the_core_minutes_of_one_job(find):
    jobs = [Job(4, 1, 10**8)]
    assert Limits.of(find([{}]), jobs).memory == 4000
    assert Limits.of(find([{}], "MaxNodes=1"), jobs).memory == 2000
    assert Limits.of(find([{}]), jobs, nodes=1).memory == 2000
    assert Limits.of(find([{}], qos="narrow"), jobs).minutes == 15
    assert Limits.of(find([{}], qos="narrow"), jobs).memory == 1024
    assert Limits.of(find([{"MaxTRES": "mem=1.50G"}]), jobs).memory == 384
    with pytest.raises(InputError, match="may have only 1"):
        Limits.of(find([{}], "MaxNodes=1"), jobs, nodes=2)


def test_the_last_task_of_an_array_asks_about_itself_alone(monkeypatch):
    asked = []

    def ask(*words):
        asked.append(words)
        return "1:00 6\n" if "6_3" in words else "5:00 7\n1:00 6\nINVALID 8\n"

    monkeypatch.setattr(slurm, "ask", ask)
    for job, seconds in [("8", 0), ("6", 60)]:
        monkeypatch.setenv("SLURM_JOB_ID", job)
        assert slurm.seconds_left() == seconds
    monkeypatch.setenv("SLURM_ARRAY_JOB_ID", "6")
    monkeypatch.setenv("SLURM_ARRAY_TASK_ID", "3")
    assert slurm.seconds_left() == 60
    slurm.requeue()
    assert asked[-1] == ("scontrol", "requeue", "6_3")
