"""The profile and the batch script on a real SLURM of two nodes, against undisturbed runs."""

import re
import shlex
from dataclasses import replace
from pathlib import Path

import pytest
from two_nodes import LONG, LONG_MAP, NO_FIGURES, User, slurm, wait_until

pytestmark = pytest.mark.cluster

SCRIPT = Path(__file__).parents[2] / "slurm/run.sbatch"
SPREAD = ["--set-resources", "compute:nodes=2", "collect:nodes=2"]
BY_ACCOUNTS = "--slurm-status-command=sacct"  # as in a large partition
POINTS_ONLY = ["--until", "computed"]


@pytest.fixture(scope="module")
def daemons():
    with slurm() as started:
        yield started


@pytest.fixture
def user(daemons, tmp_path):
    own = User(daemons, tmp_path)
    yield own
    own.run("scancel", "--user=root")


def sbatch(user, *options):
    spread = ["--nodes=2", "--ntasks-per-node=1", "--time=5", "--output=job.log", "--wait"]
    return user.start("sbatch", *spread, *options, SCRIPT, "well.yaml", "out.h5")


def records(user, sweep):
    """SLURM's own record of each job that a sweep submitted."""
    numbers = sorted(set(re.findall(r"SLURM jobid (\d+)", sweep.said)), key=int)
    shown = (user.run("scontrol", "show", "job", number) for number in numbers)
    return [dict(re.findall(r"(\w+)=(\S+)", record)) for record in shown]


def read(log):
    return log.read_text() if log.exists() else ""


def nodes_seen(user):
    return {path.name.removeprefix("seen-") for path in user.folder.glob("seen-*")}


def checkpoints(user):
    places = ("out.h5.restart", "out.h5.sweep/points")
    files = (each for place in places for each in user.folder.glob(f"{place}/*.checkpoints/[!.]*"))
    return {each.stat().st_mtime_ns for each in files}


def test_a_sweep_computes_and_writes_across_the_nodes_from_any_folder(user):
    user.folder /= """a #1: {b} $HOME `c` 'd' "e" %j \\ *;é"""
    drive = {"amplitude": [0.2, 0.35], "frequency": 2.5}
    adaptive = {"mesh": "auto", "tolerance": 0.05, "maps": {"mesh": [96, 96]}}
    user.write("{account: 0123, ranks: 2}", drive=drive, **adaptive)
    sweep = user.sweep(*SPREAD, BY_ACCOUNTS)
    sweep.succeed()
    user.assert_undisturbed()
    assert list(user.folder.glob("out-figures/*.png"))
    assert nodes_seen(user) == {"node1", "node2"}
    # The collection has both ranks too, so it went through parallel HDF5. The account allows 7 min.
    keys = ("Account", "NumNodes", "NumTasks", "TimeLimit")
    asked = [[job[key] for key in keys] for job in records(user, sweep)]
    assert asked == [["0123", "2", "2", "00:07:00"]] * 2


def test_mpiexec_finds_the_nodes_and_the_users_resources_count(user):
    user.write("{ranks: 2, launcher: mpiexec}")
    more = [
        "compute:mem=1500MB",
        "--slurm-qos=brief",
        "--default-resources",
        "slurm_account='0123'",
    ]
    sweep = user.sweep(*POINTS_ONLY, *SPREAD, *more)
    sweep.succeed()
    assert nodes_seen(user) == {"node1", "node2"}
    (job,) = records(user, sweep)
    assert (job["MinMemoryNode"], job["TimeLimit"], job["Account"]) == ("1500M", "00:03:00", "0123")
    user.collect()
    user.assert_undisturbed()


def test_the_wheels_work_where_slurm_keeps_no_accounts(wheels, tmp_path):
    with slurm("bare") as bare:
        user = User(bare, tmp_path, wheels)
        user.write("{ranks: 2, launcher: mpiexec}")
        # Serial HDF5 is collected in a step of one task, for which pmi2 sets PMI_SIZE=1.
        user.sweep(*NO_FIGURES, "--set-resources", "compute:nodes=2").succeed()
        assert nodes_seen(user) == {"node1", "node2"}
        user.assert_undisturbed()


def test_a_shell_from_srun_is_a_place_to_start_ranks_from(user):
    user.write()
    run = "floqmpi run well.yaml -o"
    typed = (
        f"{run} alone.h5 && {run} own.h5 -n 2 && srun --overlap --mpi=pmix -n 2 {run} out.h5 -n 2"
    )
    shell = ["srun", "--ntasks=2", "--pty", "bash", "-c", f"test $SLURM_PROCID = 1 || ({typed})"]
    user.run("python", "-c", PTY, *shell)
    assert (user.folder / "alone.h5").exists()
    assert (user.folder / "own.h5").exists()
    user.assert_undisturbed()


PTY = "import os, pty, sys; sys.exit(os.waitstatus_to_exitcode(pty.spawn(sys.argv[1:])))"


def test_one_rank_copies_are_caught_even_from_a_step_of_one_task(user, wheels):
    user.environment = wheels
    user.write()
    inner = "env -u PMI_FD srun --overlap --mpi=none -n 2 floqmpi run well.yaml -o out.h5"
    copies = user.start("salloc", "-n2", "srun", "-n1", *shlex.split(inner))
    assert copies.status() != 0
    assert "separate copies" in copies.said
    assert not list(user.folder.glob("out.h5*"))


def test_a_sweep_and_a_batch_job_outlive_a_requeue_and_a_lost_node(user):
    sweeper, batcher = (replace(user, folder=user.folder / name) for name in ("sweep", "batch"))
    for each in (sweeper, batcher):
        each.write("{ranks: 2}", **LONG)
        (each.folder / "slow").touch()
    jobs = [
        (sweeper, sweeper.sweep(*NO_FIGURES, *SPREAD)),
        (batcher, sbatch(batcher, "--mem=1500")),
    ]

    def wait_for_work():
        for (each, command), before in [(job, checkpoints(job[0])) for job in jobs]:
            command.wait_for(
                lambda: user.release_requeued_jobs() or checkpoints(each) - before  # noqa: B023
            )

    wait_for_work()
    running = user.run("squeue", "--noheader", "--format=%i").split()
    user.run("scontrol", "requeue", ",".join(running))
    while user.run("squeue", "--noheader", "--states=R,CG"):
        pass
    wait_for_work()
    user.node("stop", "node2")
    user.node("start", "node2")
    for each, _ in jobs:
        (each.folder / "slow").unlink()
    for each, command in reversed(jobs):
        command.wait_for(lambda: user.release_requeued_jobs() or (each.folder / "out.h5").exists())  # noqa: B023
        command.succeed()
        each.assert_undisturbed()
    assert (batcher.folder / "job.log").read_text().count("Resuming") >= 2
    assert "Resuming" in (sweeper.folder / "out.h5.sweep/logs/points-0-0.log").read_text()
    assert "NODE_FAIL" in user.run("sacct", "--duplicates", "--jobs", ",".join(running))


def test_a_point_longer_than_the_time_limit_goes_on_in_further_jobs(user):
    """A sweep, the batch script, and a map in the last task of an array, side by side."""
    sweeper, batcher, mapper = (replace(user, folder=user.folder / x) for x in ("s", "b", "m"))
    for each, changes in [(sweeper, LONG), (batcher, LONG), (mapper, LONG_MAP)]:
        each.write("{ranks: 2, partition: short}", **changes)
        (each.folder / "slow").touch()
    # With `--until computed`, Snakemake would drop that rule once a checkpoint has run. A job that
    # met its time limit would fail, and without retries the sweep would fail with it.
    sweep = sweeper.sweep(*NO_FIGURES, "--retries=0")
    batch = sbatch(batcher, "--partition=short", "--time=1")
    first_waits = "until [ $SLURM_ARRAY_TASK_ID = 2 ] || [ ! -e slow ]; do sleep 1; done"
    last_runs = "[ $SLURM_ARRAY_TASK_ID = 1 ] || floqmpi run --requeue well.yaml -o out.h5"
    options = ["--array=1-2", "--time=1", "--output=job-%a.log", "--open-mode=append", "--wait"]
    array = mapper.start("sbatch", *options, f"--wrap={first_waits}; {last_runs}")

    sweep.wait_for(lambda: checkpoints(sweeper))
    assert "0 of 1 points done, 1 running" in sweeper.run("floqmpi", "status", "out.h5")
    waiting = {
        sweeper.folder: lambda: "Computing points 0-0.2" in sweep.said,
        batcher.folder: lambda: "queues again" in read(batcher.folder / "job.log"),
        mapper.folder: lambda: "queues again" in read(mapper.folder / "job-2.log"),
    }

    def hasten_those_that_have_stopped():
        for folder in [folder for folder, has_stopped in waiting.items() if has_stopped()]:
            (folder / "slow").unlink()
            del waiting[folder]
        user.release_requeued_jobs()
        return not waiting and all((x.folder / "out.h5").exists() for x in (batcher, mapper))

    wait_until(hasten_those_that_have_stopped, sweep, batch, array)
    for each, command in [(batcher, batch), (mapper, array), (sweeper, sweep)]:
        command.succeed()
        each.assert_undisturbed()
    assert "1 of 1 points done" in sweeper.run("floqmpi", "status", "out.h5")
    ends = {(job["TimeLimit"], job["JobState"]) for job in records(user, sweep)}
    assert ends <= {("00:01:00", "COMPLETED"), ("00:01:00", "COMPLETING")}
    assert "Resuming" in read(sweeper.folder / "out.h5.sweep/logs/points-0-0.2.log")
    assert "Resuming" in read(batcher.folder / "job.log")
    assert "Resuming maps" in read(mapper.folder / "job-2.log")
    assert "REQUEUE" not in read(mapper.folder / "job-1.log")


def test_slurm_starts_a_job_at_the_limit_that_is_read_and_none_beyond(user):
    user.write()
    limits = {  # by partition, account and QOS
        ("main", "0123", ""): 7,
        ("main", "0123", "long"): 9,
        ("main", "hasty", ""): 3,
        ("main", "split", ""): 6,
        ("single", "split", ""): 4,
        ("ruled", "0123", "long"): 3,
        ("ruled", "0123", "bold"): 8,
        ("short", "0123", "long"): 1,
        ("short", "0123", "bold"): 8,
    }
    script = (
        "from floqmpi.sweep.queues import Queue\n"
        f"for asked in {[*limits]}: print(int(Queue.find(*asked).minutes))"
    )
    assert [*map(int, user.run("python", "-c", script).split())] == [*limits.values()]
    for (partition, account, qos), minutes in limits.items():
        where = [f"--partition={partition}", f"--account={account}", *[f"--qos={qos}"] * bool(qos)]
        for name, time in [("within", minutes), ("beyond", minutes + 1)]:
            user.run("sbatch", *where, f"--time={time}", f"--job-name={name}", "--wrap=true")

    def reasons(name):
        return user.run("squeue", "--noheader", f"--name={name}", "--format=%r").split()

    wait_until(lambda: not reasons("within") and "None" not in reasons("beyond"))
    assert len(reasons("beyond")) == len(limits)
    assert all(re.search("MaxWall|TimeLimit", reason) for reason in reasons("beyond"))


def test_a_job_killed_for_memory_is_tried_again_with_more(user):
    user.write("{ranks: 1}")
    (user.folder / "greedy").write_text("1500")
    sweep = user.sweep(*POINTS_ONLY, BY_ACCOUNTS)
    sweep.wait_for(lambda: sweep.said.count("SLURM jobid") > 1)
    (user.folder / "greedy").unlink()
    sweep.succeed()
    user.collect()
    user.assert_undisturbed()
    first, second, *_ = records(user, sweep)
    assert "exceeded memory limit" in Path(first["StdOut"]).read_text().lower()
    assert int(second["MinMemoryCPU"].rstrip("M")) == 2 * int(first["MinMemoryCPU"].rstrip("M"))


@pytest.mark.parametrize(
    ("cluster", "named"),
    [
        ("{partition: tiny}", "the partition tiny has"),
        ("{partition: mian}", "only main, short"),
        ("{partition: single, ranks: 6}", "has 4 cores for one job on 1 of its nodes"),
    ],
)
def test_a_sweep_is_judged_by_the_partition(user, cluster, named):
    user.write(cluster)
    sweep = user.sweep()
    assert sweep.status() == 1
    assert named in sweep.said


def test_the_doctor_finds_the_whole_stack(user):
    said = " ".join(user.run("floqmpi", "doctor").split())
    for words in ("Open MPI", ", parallel", ", complex", "with accounting", "--mpi=pmix"):
        assert words in said
