"""What counts as a difference between a stored analysis and today's."""

import copy
import os

import pytest

from calrun.runner.differences import differences
from support.released import PACKS, printed
from support.runs import calrun_process


def places(stored, now):
    return [each.place for each in differences(stored, now)]


def leaves(data, path=()):
    """The first item of each list stands for the others."""
    items = data.items() if isinstance(data, dict) else list(enumerate(data))[:1]
    for key, value in items:
        if isinstance(value, dict | list):
            yield from leaves(value, (*path, key))
        else:
            yield data, key, (*path, key)


def stated(name):
    result = printed(f"results/{name}")
    kept = {key: result[key] for key in ("findings", "decision", "room") if key in result}
    tables = [table | {"points": table["points"][:1]} for table in result["results"][:1]]
    return kept | {"results": tables}


@pytest.mark.parametrize("name", ["thermometer", "adjusted", "multimeter", "self-heating"])
def test_every_figure_and_word_of_a_result_is_compared_and_its_last_digits_are_not(name):
    now, stored, count = stated(name), stated(name), 0
    for holder, key, path in leaves(stored):
        value = holder[key]
        if {"sentence", "statement", "description", "note", "warnings"} & set(path):
            holder[key] = "Put in other words"
            assert not places(stored, now), path
        elif key == "dof" and (value or 1e9) > 1e4:
            holder[key] = 30.0
            assert places(stored, now), path
        elif isinstance(value, float):
            holder[key] = value * (1 + 2e-14)
            assert not places(stored, now) or key == "point", path
            holder[key] = value + 0.01 if key == "conformance" else value * 1.01 or 0.01
            assert places(stored, now), path
        else:
            holder[key] = value + 1 if isinstance(value, int) else "C"
            assert places(stored, now), path
        holder[key], count = value, count + 1
    assert count > 4


def test_a_figure_is_judged_against_its_u_and_not_against_its_size():
    def point(**figures):
        return {"points": [{"point": 1e7, "U": 1e-3, "reference": 1e7, "signal": 1e-6} | figures]}

    assert not places(point(), point(reference=1e7 + 1e-8, signal=1.00001e-6))
    assert places(point(), point(reference=1e7 + 1e-4)) == ["points[0].reference"]
    assert places(point(), point(signal=1.01e-6)) == ["points[0].signal"]


def test_what_was_added_since_is_no_difference_and_what_is_gone_is_one():
    stored = stated("barometer")
    now = copy.deepcopy(stored)
    point = now["results"][0]["points"][0]
    point["error"] = 1.0
    point["budget"].insert(0, {"name": "new", "contribution": 0.0})
    now["results"].append(now["results"][0] | {"measurand": "temperature"})
    assert not places(stored, now)
    point["budget"][0]["contribution"] = 0.01
    del point["head"]
    assert places(stored, now) == [
        "results[0].points[0].head",
        f"results[0].points[0].budget[{len(point['budget']) - 1}]",
    ]


def test_a_point_a_table_or_a_departure_that_was_left_out_is_a_difference():
    now = {key: printed("results/barometer")[key] for key in ("results", "departures")}
    now["departures"] = ["the room was too warm"]
    assert not places(now | {"departures": ["it was too warm"]}, now)
    for drop in (
        lambda s: s["results"],
        lambda s: s["results"][0]["points"],
        lambda s: s["departures"],
    ):
        stored = copy.deepcopy(now)
        drop(stored).pop()
        assert len(places(stored, now)) == 1


def test_the_lines_that_a_study_offers_are_compared_without_their_wording():
    now = {"inputs": printed("results/stability")["inputs"]}
    assert not places({"inputs": now["inputs"].replace("Half the range", "Half the spread")}, now)
    assert places({"inputs": now["inputs"].replace("0.0035", "0.035")}, now) == ["inputs"]


def test_a_fit_agrees_on_another_processor():
    """OpenBLAS then uses older instructions. With another library this changes nothing."""
    older = os.environ | {"OPENBLAS_CORETYPE": "Nehalem"}
    ran = calrun_process("replay", PACKS["thermometer"], "--json", env=older)
    assert ran.json["replay"]["analyses"][0]["unexplained"] == 0
