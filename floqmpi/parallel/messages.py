"""Python objects of any size between ranks.

MPI counts bytes in 32 bits, so one message holds less than 2 GiB. A larger object goes as a short
head, which tells the sizes, and then in pieces. Its arrays are sent from where they lie, uncopied.
"""

from __future__ import annotations

import pickle
from collections.abc import Callable
from typing import Any

import numpy as np

PIECE_BYTES = 2**28

Head = bytes | list[int]
"""A small object's pickle, or else the sizes of a large one's buffers."""


def split(value: Any) -> tuple[Head, list[memoryview]]:
    """The head to send first, and the pieces to send after it."""
    arrays: list[pickle.PickleBuffer] = []
    frame = pickle.dumps(value, protocol=5, buffer_callback=arrays.append)
    buffers = [memoryview(frame), *(each.raw() for each in arrays)]
    sizes = [each.nbytes for each in buffers]
    if sum(sizes) <= PIECE_BYTES:
        return (pickle.dumps(value, protocol=5) if arrays else frame), []
    return sizes, _pieces(buffers)


def assemble(head: Head, receive: Callable[[memoryview], object]) -> Any:
    """The object of a head. `receive` fills each piece that follows."""
    if isinstance(head, bytes):
        return pickle.loads(head)
    buffers = [np.empty(size, np.uint8).data for size in head]
    for piece in _pieces(buffers):
        receive(piece)
    return pickle.loads(buffers[0], buffers=buffers[1:])


def _pieces(buffers: list[memoryview]) -> list[memoryview]:
    return [x[i : i + PIECE_BYTES] for x in buffers for i in range(0, x.nbytes, PIECE_BYTES)]
