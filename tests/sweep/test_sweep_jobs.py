"""Grouping points into jobs, and what the jobs ask of SLURM."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from floqmpi.errors import InputError
from floqmpi.job.cost import Cost
from floqmpi.sweep import requests, slurm
from floqmpi.sweep.jobs import Job, group
from floqmpi.sweep.queues import Queue
from floqmpi.sweep.requests import Limits


def costs(seconds):
    return {
        index: Cost(each, 10**8 + index, 1, each / 20, 10**6) for index, each in enumerate(seconds)
    }


def test_cheap_points_share_one_job():
    jobs = group(costs([0.2] * 1600), ranks=2, minutes=5)
    assert list(jobs) == ["0-1599"]
    assert jobs["0-1599"].seconds == pytest.approx(320)
    assert jobs["0-1599"].memory == 10**8 + 1599


def test_dear_points_get_a_job_each():
    assert list(group(costs([3600] * 3), ranks=2, minutes=5)) == ["0-0", "1-1", "2-2"]


def test_jobs_that_run_side_by_side_are_even():
    assert list(group(costs([1] * 10), ranks=1, minutes=5, at_once=2)) == ["0-4", "5-9"]


def test_points_that_share_work_stay_in_one_job_and_cost_less():
    jobs = group(costs([600] * 6), ranks=1, minutes=5, families={i: i % 2 for i in range(6)})
    assert [job.points for job in jobs.values()] == [[0, 2, 4], [1, 3, 5]]
    assert [job.seconds for job in jobs.values()] == [660, 660]
    assert jobs["0-4"].memory == 10**8 + 4 + 2 * 10**6


def test_nothing_to_compute_is_no_job():
    assert group({}, ranks=2, minutes=5) == {}


@settings(derandomize=True, deadline=None)
@given(st.dictionaries(st.integers(0, 300), st.floats(1e-3, 1e3)), st.integers(1, 8))
def test_every_point_is_in_one_job_of_bounded_length(seconds, ranks):
    jobs = group({i: Cost(seconds[i], 1, 1) for i in sorted(seconds)}, ranks, minutes=1)
    covered = []
    for name, job in jobs.items():
        first, last = map(int, name.split("-"))
        own = [index for index in range(first, last + 1) if index in seconds]
        assert job.seconds <= (60 * ranks + max(seconds[index] for index in own)) * (1 + 1e-9)
        covered += own
    assert covered == sorted(seconds)


def test_requests_exceed_the_estimate_and_double_on_retry():
    job = Job(ranks=4, seconds=4 * 3600, memory=2e9)
    assert requests.minutes(job, 1, Limits()) > 60
    assert requests.memory_mb(job, 1, Limits()) > 2000
    for request in (requests.minutes, requests.memory_mb):
        first, *later = (request(job, attempt, Limits()) for attempt in (1, 2, 3))
        assert later == [2 * first, 4 * first]


def test_requests_stay_within_what_the_partition_can_give():
    job = Job(ranks=6, seconds=1e6, memory=2e9)
    # Four ranks on the first node and two on the second.
    limits = Limits.of(Queue("small", 30, [(4, 16000), (4, 5000)]), [job])
    assert (requests.minutes(job, 3, limits), requests.memory_mb(job, 3, limits)) == (30, 2500)


@pytest.mark.parametrize(("ranks", "named"), [(9, "has 8 cores"), (8, "1,250 MB for each of 8")])
def test_a_job_that_could_never_start_is_refused(ranks, named):
    with pytest.raises(InputError, match=named):
        Limits.of(Queue("small", 30, [(4, 16000), (4, 5000)]), [Job(ranks, 1, 2e9)])


def test_slurms_times_are_read():
    spans = ["1:30", "02:00:00", "3-00:10:00", "UNLIMITED", ""]
    assert [slurm.minutes_of(each) for each in spans] == [1.5, 120, 4330, math.inf, math.inf]


@pytest.mark.parametrize(
    ("library", "offered", "expected"),
    [
        ("Open MPI 4.1.4", "pmix", "pmix"),
        ("MPICH 4.2.0", "pmi2", "pmi2"),
        ("Cray MPICH 3.4.0", "none pmi2 cray_shasta", "cray_shasta"),
        ("Cray MPICH 3.2.0", "none pmi2", "none"),
    ],
)
def test_each_library_gets_its_own_interface(monkeypatch, library, offered, expected):
    monkeypatch.setattr(slurm, "ask", lambda *_: offered)
    monkeypatch.delenv("SLURM_MPI_TYPE", raising=False)
    assert slurm.process_interface(library) == expected
