"""A real SLURM of two nodes, and a user on its login node."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import pytest
import runs
import yaml

from floqmpi.kernels.warm import warm

SWEEP = ["floqmpi", "sweep", "well.yaml", "-o", "out.h5"]
NO_FIGURES = ["--until", "collect"]
PATIENCE = 600  # seconds
PACKAGES = "slurm-wlm, slurmdbd, mariadb-server-core, mariadb-client-core, munge and iproute2"

CONFIG = {
    "model": {"name": "quantum_well"},
    "drive": {"amplitude": 0.35, "frequency": 2.5},
    "occupation": "gated.py:fill",
    "mesh": [12, 12],
    "symmetry": False,
    "broadening": 0.2,
    "responses": {"shg": {"probes": ["w", "w"], "omega": [0.5, 1.0], "terms": True}},
}

# So many units of work that, made slow, it outlasts any test; and otherwise over in a moment.
LONG = {
    "model": "ssh",
    "mesh": [2**17],
    "responses": {"linear": {"probes": ["w"], "omega": [1.0, 2.0]}},
}
LONG_MAP = {"model": "ssh", "drive": None, "mesh": [2**17], "responses": {}, "maps": True}


def wait_until(condition, *commands):
    """Wait for a condition, which must come before any of the commands fails."""
    deadline = time.monotonic() + PATIENCE
    while not condition():
        for each in commands:
            if each.process.poll():
                each.succeed()
        assert time.monotonic() < deadline, "\n".join(["It hangs.", *(x.said for x in commands)])
        time.sleep(0.5)


@contextmanager
def slurm(*arguments):
    """The process that holds the daemons, once they are ready."""
    programs = ("slurmctld", "slurmd", "slurmdbd", "mariadbd", "mariadb", "munged", "ip")
    if os.geteuid() or not all(map(shutil.which, programs)):
        pytest.skip(f"needs root, and Debian's {PACKAGES}")
    warm()  # a job with a minute to live has none to compile in
    apart = ["--net", "--mount", "--uts", "--pid", "--fork", "--kill-child", "--mount-proc"]
    script = Path(__file__).with_name("slurm.sh")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    # pytest's own folders have names too long for a socket.
    with (
        tempfile.TemporaryDirectory() as state,
        subprocess.Popen(
            ["unshare", *apart, "bash", script, state, *arguments], **pipes
        ) as daemons,
    ):
        assert daemons.stdout.readline() == "ready\n"
        yield daemons


@dataclass
class Command:
    """A command on the login node, whose output goes to a file."""

    process: subprocess.Popen
    log: Path

    @property
    def said(self):
        return self.log.read_text(errors="replace")

    def status(self):
        try:
            return self.process.wait(PATIENCE)
        except subprocess.TimeoutExpired:
            pytest.fail(f"It hangs, after:\n{self.said}")

    def succeed(self):
        if self.status():
            logs = (each for each in self.log.parent.rglob("*.log") if each != self.log)
            pytest.fail("\n".join([self.said, *(each.read_text() for each in logs)]))
        return self.said

    def wait_for(self, condition):
        deadline = time.monotonic() + PATIENCE
        while True:
            ended = self.process.poll() is not None
            if condition():
                return
            assert not ended, f"It ended early:\n{self.said}"
            assert time.monotonic() < deadline, f"It hangs, after:\n{self.said}"
            time.sleep(0.5)


@dataclass
class User:
    """Someone who works in a folder, with a Python environment active."""

    daemons: subprocess.Popen
    folder: Path
    environment: Path = Path(sys.prefix)
    released: set = field(default_factory=set)

    def write(self, cluster="{}", **changes):
        self.folder.mkdir(exist_ok=True)
        shutil.copy(Path(__file__).with_name("gated.py"), self.folder)
        text = yaml.safe_dump(CONFIG | changes, sort_keys=False)
        (self.folder / "well.yaml").write_text(f"{text}cluster: {cluster}\n")

    def start(self, *words):
        spaces = {"net": "net", "mount": "mnt", "uts": "uts", "pid": "pid_for_children"}
        inside = [f"--{flag}=/proc/{self.daemons.pid}/ns/{name}" for flag, name in spaces.items()]
        variables = os.environ | {
            "PATH": f"{self.environment / 'bin'}:{os.environ['PATH']}",
            "OMPI_MCA_oob_tcp_if_include": "lo",
            "OMPI_MCA_btl_tcp_if_include": "lo",
            # MPICH's default, UCX, cannot join two nodes over loopback.
            "MPIR_CVAR_CH4_NETMOD": "ofi",
            "FI_PROVIDER": "tcp",
            "FI_TCP_IFACE": "lo",
            # The nodes claim more cores than there are.
            "OMPI_MCA_hwloc_base_binding_policy": "none",
            "OMPI_MCA_mpi_yield_when_idle": "1",
        }
        self.folder.mkdir(exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=self.folder, suffix=".out", delete=False) as log:
            process = subprocess.Popen(
                ["nsenter", *inside, "env", f"--chdir={self.folder}", *map(str, words)],
                env=variables,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )
        return Command(process, Path(log.name))

    def run(self, *words):
        return self.start(*words).succeed()

    def sweep(self, *more):
        # The executor waits 10 s longer after each look at which no job had ended.
        quickly = [
            "--slurm-init-seconds-before-status-checks=2",
            "--seconds-between-status-checks=1",
        ]
        return self.start(*SWEEP, "--profile=slurm", *quickly, *more)

    def collect(self):
        """Finish a sweep here, which spares a test the wait for one more job."""
        said = self.run(*SWEEP, "--cores=1", *NO_FIGURES)
        assert "0 of 1 point to compute" in said

    def node(self, action, name):
        print(action, name, file=self.daemons.stdin, flush=True)
        assert self.daemons.stdout.readline() == "ready\n"

    def release_requeued_jobs(self):
        """Spare them the two minutes for which SLURM holds a job that it has queued again.

        A few seconds remain, so that the end of the last attempt is not taken for that of the next.
        """
        listed = self.run("squeue", "--noheader", "--states=PD", "-o", "%i %V %r").splitlines()
        for line in {line for line in listed if line.endswith("BeginTime")} - self.released:
            job = f"JobId={line.split()[0]}"
            if not self.start("scontrol", "update", job, "StartTime=now+4").status():
                self.released.add(line)

    def assert_undisturbed(self):
        """The result has the numbers of a run in this process."""
        for gate in ("slow", "greedy"):
            (self.folder / gate).unlink(missing_ok=True)
        runs.assert_same(runs.load(self.folder / "out.h5"), runs.run(self.folder / "well.yaml"))
