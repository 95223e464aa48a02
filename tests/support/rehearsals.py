"""The calibration templates with their plans cut down, so that twenty runs take seconds."""

import re

from calrun.jobs import load_job
from calrun.rehearsal import rehearse
from support.runs import template

QUICK_PRESSURE = '{ within = "0.02 hPa", for = "20 s", every = "6 s" }'
QUICK_BATH = '{ within = "0.02 K", trend = "0.004 K", for = "6 min", every = "2 min", give_up_after = "8 h" }'  # noqa: E501
QUICK_AIR = '{ within = "0.1 %rh", for = "10 min", every = "3 min", give_up_after = "6 h" }'

_CUTS = {
    "barometer": {"points": "[900, 1000]", "cycles": 2, "readings": 6, "settle": QUICK_PRESSURE},
    "field-barometer": {
        "points": "[950, 1000]", "cycles": 1, "readings": 4, "settle": QUICK_PRESSURE,
    },
    "thermometer": {"points": "[20, 35]", "return_to": 20, "readings": 3, "settle": QUICK_BATH},
    "hygrometer": {"salts": '["MgCl2", "NaCl"]', "readings": 3, "settle": QUICK_AIR},
    "chamber": {"points": "[10, 35, 60]", "readings": 3, "settle": QUICK_AIR},
    "multimeter": {"readings": 3},
    "gum": {"points": "[950, 1025]", "cycles": 2, "readings": 3, "settle": QUICK_PRESSURE},
}  # fmt: skip
CALIBRATIONS = tuple(_CUTS)


def cut(name, /, **values):
    text = template(name, **_CUTS[name] | values)
    return re.sub(r'\[\[uuc\]\]\nname = "pt100-[34]"\n(?:.+\n)+', "", text)


def changed(text, old, new):
    assert old in text
    return text.replace(old, new, 1)


def rehearsed(text, runs=20, seed=1):
    report = rehearse(load_job(text), runs, seed, cores=1)
    assert not report["failures"]
    return report
