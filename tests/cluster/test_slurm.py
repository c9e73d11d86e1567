"""The profile and the batch script on a real one-node SLURM, against a local run."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
import xarray
import yaml

import floqmpi

pytestmark = [pytest.mark.cluster, pytest.mark.filterwarnings("ignore:.*not converged in the mesh")]

CHECKOUT = Path(__file__).parents[2]
FULL_STACK = Path(sys.prefix)
CONFIG = {
    "model": {"name": "quantum_well"},
    "drive": {"amplitude": [0.2, 0.35], "frequency": 2.5},
    "mesh": [12, 12],
    "broadening": 0.2,
    "responses": {"shg": {"probes": ["w", "w"], "omega": [0.5, 1.0], "terms": True}},
}


@pytest.fixture(scope="module")
def inside():
    """The words that run a command inside the namespaces of a SLURM started for these tests."""
    if os.geteuid() or not all(map(shutil.which, ("slurmctld", "slurmd", "munged", "ip"))):
        pytest.skip("needs root, and Debian's slurm-wlm, munge and iproute2")
    apart = ["unshare", "--net", "--mount", "--pid", "--fork", "--kill-child", "--mount-proc"]
    script = Path(__file__).with_name("slurm.sh")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    # pytest's own folders have names too long for a socket.
    with (
        tempfile.TemporaryDirectory() as state,
        subprocess.Popen([*apart, "bash", script, state], **pipes) as daemons,
    ):
        assert daemons.stdout.readline() == "ready\n"
        spaces = {"net": "net", "mount": "mnt", "pid": "pid_for_children"}
        yield ["nsenter", *(f"--{k}=/proc/{daemons.pid}/ns/{v}" for k, v in spaces.items())]


@pytest.fixture
def cluster(inside, tmp_path):
    """Runs a command on the login node, in an environment, and gives its status and output."""

    def run(*words, environment=FULL_STACK):
        variables = os.environ | {
            "PATH": f"{environment / 'bin'}:{os.environ['PATH']}",
            "OMPI_MCA_oob_tcp_if_include": "lo",
        }
        command = [*inside, "env", f"--chdir={tmp_path}", *map(str, words)]
        done = subprocess.run(command, env=variables, capture_output=True, text=True, timeout=600)
        return done.returncode, done.stdout + done.stderr

    return run


def write_config(folder, **settings):
    (folder / "well.yaml").write_text(yaml.safe_dump(CONFIG | {"cluster": settings}))


def sweep(cluster, *more, **options):
    quickly = ["--slurm-init-seconds-before-status-checks", 4, "--seconds-between-status-checks", 1]
    words = ["floqmpi", "sweep", "well.yaml", "-o", "out.h5", "--profile", "slurm", *quickly, *more]
    return cluster(*words, **options)


def jobs_of(cluster, said):
    """SLURM's own record of each job that a sweep submitted."""
    numbers = sorted(set(re.findall(r"SLURM jobid (\d+)", said)), key=int)
    records = (cluster("scontrol", "show", "job", number)[1] for number in numbers)
    return [dict(re.findall(r"(\w+)=(\S+)", record)) for record in records]


def assert_equals_a_local_run(path):
    got, expected = (tree["shg"].to_dataset() for tree in (floqmpi.load(path), floqmpi.run(CONFIG)))
    xarray.testing.assert_allclose(
        got, expected, rtol=0, atol=1e-10 * abs(expected.total).max().item()
    )


def test_the_profile_submits_mpi_jobs_with_the_settings(cluster, tmp_path):
    write_config(tmp_path, ranks=2, partition="other", job_minutes=1e-6)
    status, said = sweep(cluster)
    assert status == 0, said
    assert_equals_a_local_run(tmp_path / "out.h5")
    assert list(tmp_path.glob("out-figures/*.png"))
    asked = [(job["Partition"], job["NumTasks"], job["NumCPUs"]) for job in jobs_of(cluster, said)]
    assert asked == [("other", "2", "2")] * 3  # two points, and their collection


def test_the_profile_works_on_the_mpich_wheel(cluster, wheels, tmp_path):
    write_config(tmp_path, ranks=2)
    status, said = sweep(cluster, "--until", "collect", environment=wheels)
    assert status == 0, said
    assert_equals_a_local_run(tmp_path / "out.h5")


def test_one_rank_copies_are_caught_and_a_retry_asks_for_more(cluster, wheels, tmp_path):
    write_config(tmp_path, ranks=2, launcher="srun --mpi=none")
    status, said = sweep(cluster, "--retries", 1, environment=wheels)
    assert status != 0
    assert "separate copies" in (tmp_path / "out.h5.sweep/logs/points-0-1.log").read_text()
    assert not list(tmp_path.rglob("*.part"))
    first, second = jobs_of(cluster, said)
    assert int(second["MinMemoryCPU"].rstrip("M")) == 2 * int(first["MinMemoryCPU"].rstrip("M"))
    assert second["TimeLimit"] > first["TimeLimit"]


def test_the_batch_script_runs(cluster, tmp_path):
    write_config(tmp_path)
    one_node = ["--nodes=1", "--ntasks-per-node=3", "--output=job.log", "--wait"]
    status, _ = cluster("sbatch", *one_node, CHECKOUT / "slurm/run.sbatch", "well.yaml", "out.h5")
    assert status == 0, (tmp_path / "job.log").read_text()
    assert_equals_a_local_run(tmp_path / "out.h5")


def test_the_doctor_finds_the_whole_stack(cluster):
    status, said = cluster("floqmpi", "doctor")
    assert status == 0, said
    for words in ("Open MPI", ", parallel", ", complex", "without accounting", "--mpi=pmix"):
        assert words in said
