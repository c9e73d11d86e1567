"""A few requests of the campaign: one of each kind that has gone wrong, and some at random."""

import numpy as np
import pytest
from campaign import judge

SEEDS = [3, 4, 6, 7, 26, 98, 154, 240, 359, 475]


@pytest.mark.parametrize("seed", SEEDS)
def test_the_error_bars_cover_a_far_tighter_run(seed):
    record = judge(seed)
    assert len(record["bars"]) and max(record["bars"]) <= 1, record
    assert (record["propagation"] or 0) < 1e-6


@pytest.mark.slow
def test_the_bars_of_further_requests_cover_99_values_in_100():
    records = [judge(seed, verify=False) for seed in range(1000, 1012)]
    bars = np.concatenate([x["bars"] for x in records if not x["warnings"]])
    assert len(bars) > 50 and np.mean(bars <= 1) >= 0.99 and bars.max() < 10
