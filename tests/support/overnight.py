"""Small jobs for the tests of the queue, packs and replay."""

import re
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

from support.runs import CALRUN, short_job

SCRIPT = """
from pathlib import Path

from calrun.engine import Approach, Ask, Measure, Settle, Visit
from calrun_procedures.cycles import CyclePlan

Path("script-ran").touch()


def procedure(plan: CyclePlan):
    yield Ask("Open the valve.")
    for point in plan.points:
        yield Approach(Visit(point))
        yield Settle(plan.settle)
        yield Measure(Visit(point), plan.readings)
"""


def tiny_job(**values):
    """Three visits of one barometer, which settle quickly."""
    settle = '{ within = "0.05 hPa", for = "5 s", give_up_after = "10 min" }'
    text = short_job(**{"points": "[950, 1000]", "settle": settle} | values)
    return re.sub(r'(?s)\[\[uuc\]\]\nname = "barometer-2".*?(?=\[room\])', "", text)


def write_job(name, text=None, **values):
    Path(name).write_text(text or tiny_job(**{"title": f'"{name}"'} | values), encoding="utf-8")
    return name


def scripted_job(name):
    Path("mine.py").write_text(SCRIPT, encoding="utf-8")
    return write_job(name, procedure='"mine.py"')


def as_real(text, ports):
    """The job with its example marks taken off, and its instruments at these loopback ports."""
    ports = iter(ports)
    text = re.sub(r'(?m)^at = ".*"', lambda _: f'at = "127.0.0.1:{next(ports)}"', text)
    return re.sub(r"(?m)^example = true.*$", "", text)


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return found


@contextmanager
def started(*arguments):
    """The command in the background, with no keyboard."""
    with subprocess.Popen(
        [*CALRUN, *map(str, arguments)],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        encoding="utf-8",
    ) as process:
        try:
            yield process
        finally:
            process.kill()
