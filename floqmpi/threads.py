"""One BLAS thread for each process. More cores are put to work by more ranks.

The matrices are mostly too small for threads to help. Idle BLAS threads spin, and on a busy machine
they also wait for each other, which has made a run over ten times slower.
"""

from __future__ import annotations

import functools
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS"), "1"
)
"""The environment in which a BLAS library that is loaded starts no threads."""


def user_chose_threads() -> bool:
    """Whether the environment names a number of threads. A process that works alone obeys it."""
    return any(os.environ.get(name) for name in ONE_THREAD)


@contextmanager
def one_thread(*, overrule: bool = False) -> Iterator[None]:
    """A block with one BLAS thread, unless the user has chosen a number and is not overruled."""
    if user_chose_threads() and not overrule:
        yield
        return
    pools = _pools()
    before = {name: os.environ[name] for name in ONE_THREAD if name in os.environ}
    os.environ.update(ONE_THREAD)  # for a library that is loaded later, as PETSc's is
    try:
        with pools.limit(limits=1):
            yield
    finally:
        for name in ONE_THREAD:
            os.environ.pop(name, None)
        os.environ.update(before)


@functools.cache  # the search for loaded libraries takes milliseconds
def _pools() -> Any:
    import scipy.linalg  # noqa: F401  (SciPy has a BLAS of its own beside NumPy's)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
