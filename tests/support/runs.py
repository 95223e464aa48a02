"""Jobs made from the templates, and ways to run them."""

import io
import json
import re
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from unittest.mock import patch

from calrun.cli import main
from calrun.jobs import load_job
from calrun.jobs.templates import template_text
from calrun.runner import RunOptions, check_job, result_of
from calrun.runner.sessions import run_in_memory

CALRUN = [sys.executable, "-m", "calrun"]
STATED_RULE = '{ within = "0.02 hPa", for = "30 s", give_up_after = "10 min" }'
"""A rule for the barometer job that adds no term to its budget."""


def edited(text, /, **values):
    """The job text with the first line of each key set to a value written as TOML."""
    for key, value in values.items():
        text, count = re.subn(rf"(?m)^{key} *=.*$", lambda _: f"{key} = {value}", text, count=1)  # noqa: B023
        assert count, f"the job has no line for {key}"
    return text


def template(name, /, **values):
    return edited(template_text(name), **values)


def short_job(**values):
    """The barometer job cut down to five visits of three readings, of about a minute each."""
    return template(
        "barometer",
        **{"points": "[800, 900, 1000]", "cycles": 1, "readings": 3, "settle": STATED_RULE}
        | values,
    )


def seldom_guarded():
    """While this holds, a fixed wait reads its guards every ten minutes, not every few seconds.

    For tests of what is measured after the wait. Such a run cannot be replayed outside it.
    """
    return patch.multiple(
        "calrun.engine.sampling", _GUARD_INTERVAL=600.0, _GUARD_INTERVAL_OF_HOURS=600.0
    )


def simulate(text, control=None, observer=None, **options):
    """Run in memory, with no socket and no database: (result, run, bench)."""
    checked = check_job(load_job(text))
    run, bench = run_in_memory(
        checked, RunOptions(simulate=True, **options), control, observer=observer
    )
    return result_of(run), run, bench


@dataclass
class Ran:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


def calrun(*arguments):
    """The command, in this process."""
    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err):
        try:
            main([str(argument) for argument in arguments])
        except SystemExit as ended:
            return Ran(ended.code or 0, out.getvalue(), err.getvalue())
    raise AssertionError("the command did not exit")


def calrun_process(*arguments, **keywords):
    """The command, in a process of its own."""
    command = [*CALRUN, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, **keywords)
    return Ran(done.returncode, done.stdout, done.stderr)
