"""Slabs, records and files that appear only when whole."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from floqmpi.errors import RunError
from floqmpi.storage import record
from floqmpi.storage.files import SCRATCH, replacing
from floqmpi.storage.record import read_record, write_record
from floqmpi.storage.slabs import extent, indices, slabs

ARRAYS = {
    "complex": np.arange(6).reshape(2, 3).T * (1 + 2j),
    "scalar": np.array(3),
    "text": np.array(["xx", "xyy"]),
    "empty": np.zeros((0, 2)),
    "flags": np.array([True, False, True]),
}


@settings(derandomize=True, deadline=None)
@given(st.lists(st.integers(1, 6), max_size=3).map(tuple), st.integers(0, 250))
def test_slabs_tile_an_array_in_order_within_their_limit(shape, limit):
    boxes = slabs(shape, limit)
    assert [tuple(each) for box in boxes for each in indices(box)] == list(np.ndindex(shape))
    assert max(np.prod(extent(box)) for box in boxes) <= max(limit, 1)


def same(found):
    header, arrays = found
    return header == {"a": 1} and all(
        arrays[name].dtype == each.dtype and np.array_equal(arrays[name], each)
        for name, each in ARRAYS.items()
    )


@pytest.fixture
def path(tmp_path):
    write_record(tmp_path / "record", {"a": 1}, ARRAYS, durable=True)
    return tmp_path / "record"


def test_a_record_gives_back_its_arrays(path):
    assert same(read_record(path))


def test_no_damage_to_a_record_gives_other_numbers(path):
    whole = path.read_bytes()
    for place in range(len(whole)):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 0x10]) + whole[place + 1 :])
        found = read_record(path)
        assert found is None or same(found)
        path.write_bytes(whole[:place])
        assert read_record(path) is None


def test_a_record_of_another_name_or_version_is_not_used(path, monkeypatch):
    copy = path.with_name("other")
    copy.write_bytes(path.read_bytes())
    assert read_record(copy) is None
    monkeypatch.setattr(record, "__version__", "0.0")
    assert read_record(path) is None


def test_a_failed_write_leaves_the_earlier_file_and_nothing_else(tmp_path):
    path = tmp_path / "file"
    path.write_text("earlier")
    with pytest.raises(RunError, match="Cannot write .*file"), replacing(path, SCRATCH) as draft:
        draft.write_text("half")
        (tmp_path / "no" / "such").write_text("")
    assert [each.read_text() for each in tmp_path.iterdir()] == ["earlier"]
