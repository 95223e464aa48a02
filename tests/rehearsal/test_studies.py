"""The four studies find the bench's hidden values, and what they print goes into a job."""

import re

import pytest

from support.rehearsals import QUICK_BATH, changed, cut
from support.runs import simulate, template


def study(name, **values):
    result, _, bench = simulate(template(name, settle=QUICK_BATH, **values), seed=3)
    assert result["status"] == "complete"
    return result, bench


def budget_with(lines):
    """The thermometer job's terms, with these lines in place of its own."""
    text = cut("thermometer")
    for name in re.findall(r"(?m)^\[inputs\.(\w+)\]", lines):
        text = re.sub(rf"\[inputs\.{name}\]\n.+\n", "", text)
    general, _, own = lines.partition("# under the [[uuc]]")
    last = 'tolerance_class = "A"       # of IEC 60751\n'
    text = changed(text, last, f"{last}#{own}\n") + general
    point = simulate(text)[0]["results"][0]["points"][0]
    return {term["name"]: term["u"] * 3**0.5 for term in point["budget"]}


def is_rounded_up(stated, found):
    return found <= stated * (1 + 1e-9) <= 1.1 * found


def test_stability():
    result, bench = study("stability", points="[30]")
    (found,) = result["findings"]
    swing = sum(amplitude for amplitude, _ in bench.world.physics.wobble)
    assert found["half_width"] == pytest.approx(swing, abs=0.001)
    assert is_rounded_up(budget_with(result["inputs"])["bath_stability"], found["half_width"])


def test_homogeneity():
    result, bench = study("homogeneity", points="[30]")
    hidden = [abs(bench.channels[name].place_offset(name)) for name in ("probe-2", "probe-3")]
    found = [finding["half_width"] for finding in result["findings"]]
    assert max(hidden) > 0.005
    assert found == pytest.approx(hidden, abs=0.0007)
    assert is_rounded_up(budget_with(result["inputs"])["bath_homogeneity"], max(found))


def test_immersion():
    result, bench = study("immersion", points="[58]")
    hidden = [(58 - 21) * bench.channels[name].stem_share() for name in ("reference", "probe-2")]
    found = [finding["half_width"] for finding in result["findings"]]
    assert found == pytest.approx(hidden, abs=0.001)
    budget = budget_with(result["inputs"])
    assert is_rounded_up(budget["reference_stem"], found[0])
    assert is_rounded_up(budget["uuc_stem"], found[1])


def test_self_heating():
    result, bench = study("self-heating", points="[30]")
    hidden = [bench.channels[name].self_heating() for name in ("reference", "probe-2")]
    found = [finding["half_width"] for finding in result["findings"]]
    assert found == pytest.approx(hidden, abs=0.0007)
    budget = budget_with(result["inputs"])
    assert is_rounded_up(budget["reference_self_heating"], found[0])
    assert is_rounded_up(budget["uuc_self_heating"], found[1])
