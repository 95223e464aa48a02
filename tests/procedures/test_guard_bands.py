"""The rules whose guard band follows from the test uncertainty ratio."""

import json
from pathlib import Path

import pytest

from calrun.errors import InputError
from calrun.uncertainty import decide


def verdict(error, U, rule):
    return decide(error, U, lower=-1, upper=1, rule=rule).verdict


def test_dobberts_acceptance_limits():
    case = json.loads((Path(__file__).parent / "cases/z540-method-6.data.json").read_text("utf-8"))
    for ratio, limit in zip(case["inputs"]["tur"], case["exact"]["acceptance_over_L"], strict=True):
        assert verdict(limit - 1e-7, 1 / ratio, "dobbert") == "pass"
        assert verdict(-limit - 1e-7, 1 / ratio, "dobbert") == "fail"


def test_dobberts_band_never_widens_the_tolerance_and_needs_a_ratio():
    assert [verdict(x, 0.1, "dobbert") for x in (1.0, 1.001)] == ["pass", "fail"]
    assert verdict(0.0, 1.1, "dobbert") == "undecided"
    with pytest.raises(InputError, match="lower and an upper"):
        decide(0.0, 0.1, upper=1, rule="dobbert")


def test_a_weight_needs_a_third_of_its_class_and_room_for_u():
    found = [verdict(x, U, "oiml-r-111") for x, U in ((0.7, 0.3), (0.71, 0.3), (0.0, 0.34))]
    assert found == ["pass", "fail", "undecided"]
