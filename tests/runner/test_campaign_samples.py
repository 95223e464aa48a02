"""A quick sample of what tests/campaigns/overnight.py does in full."""

import pytest

from support.campaigns import JOBS, fault_trial, kill_trial, real_kill_trial


@pytest.mark.parametrize("name", ["barometer", "field-barometer", "multimeter"])
def test_killed_and_resumed(tmp_path, name):
    kill_trial(tmp_path, name, seed=1, kills=2)


@pytest.mark.parametrize("name", JOBS)
def test_random_faults(name):
    assert any(fault_trial(name, seed)["faults met"] for seed in (1, 2))


def test_killed_in_real_time_and_resumed(tmp_path):
    assert len(real_kill_trial(tmp_path, seed=1, kills=1)) == 1
