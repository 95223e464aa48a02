"""A sample of tests/campaigns/awkward.py, with the runs that once got a wrong Pass through."""

import pytest

from support.awkward.trials import KINDS, SOUND, is_missed, trial


@pytest.mark.parametrize(
    ("number", "kind", "check"),
    [
        (8, "falling readings left out", "not-measured"),
        (9, "blank cells", "not-measured"),
        (11, "unlike items swapped", "resolution"),
        (13, "column copied", "read-twice"),
        (17, "tolerance in another unit", "wide-tolerance"),
        (19, "beyond the standards certificate", "uncovered"),
        (20, "room too warm", "room"),
        (80, "item in another unit", "other-unit"),
        (81, "tolerance in another unit", "wide-tolerance"),
        (310, "item shows the set point", "read-twice"),
    ],
)
def test_a_wrong_pass_has_its_finding(number, kind, check, tmp_path):
    first, *_ = trial(number, 1, tmp_path)
    assert (first.kind, first.fate) == (kind, "warned")
    assert check in first.checks


def test_no_other_wrong_pass_goes_unseen(tmp_path):
    outcomes = [each for n in (0, 1, 2, 3, 4, 5, 7, 29) for each in trial(n, 1, tmp_path)]
    assert not [each for each in outcomes if is_missed(each) or each.fate == "refused"]


def test_a_gauges_sequence_is_found_in_a_log_that_rests_once_at_each_turn(tmp_path):
    first, *_ = trial(113, 1, tmp_path)
    assert (first.way, first.scheme, first.checks) == ("log", "dkd-r-6-1", ("wide-tolerance",))


def test_sound_runs_have_no_finding(tmp_path):
    numbers = [KINDS.index(SOUND) + i * len(KINDS) for i in range(3)]
    outcomes = [each for number in numbers for each in trial(number, 1, tmp_path)]
    assert {(each.fate, each.checks) for each in outcomes} == {("right", ())}
