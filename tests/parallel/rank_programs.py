"""Small programs that the tests start on several ranks: `python rank_programs.py NAME`."""

import json
import os
import sys
import time

import numpy as np

from floqmpi.errors import InputError
from floqmpi.parallel import launch, messages


def collectives(world):
    sums = {
        "plain": np.arange(6).reshape(2, 3).T * (1 + 1j * world.rank),
        "scalar": np.array(world.rank + 1),
        "max/leak": np.array([world.rank, -world.rank], float),
    }
    world.reduce(sums)
    with world.split(world.rank % 2) as team:
        mates = team.share(world.rank)
    return {
        "plain": sums["plain"].imag.tolist(),
        "scalar": sums["scalar"].item(),
        "max": sums["max/leak"].tolist(),
        "turns": list(world.in_turn(10 * world.rank)),
        "mates": world.share(mates),
        "broadcast": world.share(world.broadcast(world.rank + 7)),
    }


def large_messages(world):
    """A model's worth of arrays, to all ranks and back. MEBIBYTES is the size of the largest."""
    size = int(float(os.environ["MEBIBYTES"]) * 2**20) // 8
    messages.PIECE_BYTES = min(messages.PIECE_BYTES, size)
    small = {"text": "x" * 3000, "strided": np.eye(40)[::2].T, "empty": np.zeros((0, 2))}
    found = world.broadcast(small | {"large": np.arange(size)} if world.root else None)
    is_alike = all(np.array_equal(found[name], small[name]) for name in small)
    sums = [int(each["large"].sum()) for each in world.in_turn(found)]
    return world.share(is_alike and found["large"].flags.writeable), sums, size


def shared_failure(world):
    try:
        with world.together():
            if world.rank == 1:
                raise InputError("only one rank objects")
    except InputError as error:
        return world.share([str(error), error is world.shared_error])


def lone_failure(world):
    if world.rank == 1:
        raise ZeroDivisionError("only one rank fails")
    world.wait()


def busy_share_of_a_wait(world):
    world.wait()
    start, busy = time.monotonic(), time.process_time()
    if not world.root:
        time.sleep(1)
    world.wait()
    return (time.process_time() - busy) / (time.monotonic() - start)


def threads(world):
    import scipy.linalg  # noqa: F401  (a BLAS that is loaded after the job began)
    from threadpoolctl import threadpool_info

    return world.share([pool["num_threads"] for pool in threadpool_info()])


if __name__ == "__main__":
    with launch.job() as ranks:
        answer = globals()[sys.argv[1]](ranks)
        if ranks.root:
            print(json.dumps(answer))
