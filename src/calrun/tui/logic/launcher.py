"""Starting calrun in a process that outlives the terminal, and hearing how it began."""

import re
import subprocess
import sys
import tempfile
import threading
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import tomlkit

from calrun.certificates.formats.offline import usual_environment
from calrun.errors import CalrunError
from calrun.jobs.orders import Order
from calrun.machine import detached
from calrun.runner.sessions import RunOptions
from calrun.store.record import Header

_WATCHABLE_SECONDS = 180.0
_SPEEDS = (1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000, 10_000)
_STYLING = ("FORCE_COLOR", "TTY_COMPATIBLE", "TTY_INTERACTIVE")


def watchable_speed(seconds: float) -> float:
    """A round speed at which a run of this length takes no more than about three minutes."""
    return next((s for s in _SPEEDS if seconds / s <= _WATCHABLE_SECONDS), _SPEEDS[-1])


def next_speed(speed: float, *, faster: bool) -> float:
    if faster:
        return next((each for each in _SPEEDS if each > speed), speed)
    return next((each for each in reversed(_SPEEDS) if each < speed), speed)


class Launched:
    """A calrun command in a session of its own. What it prints goes to the file `log`."""

    def __init__(self, arguments: Sequence[str]) -> None:
        # -P: a calrun.py in the user's folder is not to be taken for the program.
        command = [sys.executable, "-P", "-m", "calrun", *arguments]
        environment = {key: x for key, x in usual_environment().items() if key not in _STYLING}
        try:
            with tempfile.NamedTemporaryFile(prefix="calrun-", suffix=".log", delete=False) as log:
                self.log = Path(log.name)
                self.process = detached(
                    command,
                    stdin=subprocess.DEVNULL,
                    stdout=log,
                    stderr=log,
                    env=environment | {"PYTHONIOENCODING": "utf-8"},
                )
        except (OSError, ValueError) as error:
            raise CalrunError(f"a process for the run cannot be started: {error}.") from error
        self._said: str | None = None
        self.lent: Path | None = None
        """A file that it reads as it starts, and that is deleted afterwards."""
        self._ended = threading.Event()
        threading.Thread(target=self._reap, daemon=True).start()

    def _reap(self) -> None:
        status = self.process.wait()
        self._said = self.said()
        if status in (0, 1, 2) and "Traceback" not in self._said:  # a crash's log is kept
            with suppress(OSError):
                self.log.unlink()
        self._ended.set()

    def said(self) -> str:
        with suppress(OSError):
            return self.log.read_text("utf-8", "replace")
        return self._said or ""

    def has_ended(self, wait: float | None = 0.0) -> bool:
        return self._ended.wait(wait)

    def run_id(self) -> int | None:
        """The run's number once it is under way. `CalrunError` if it never will be."""
        has_ended = self.has_ended()
        found = re.search(r"(?m)^Run (\d+): ", self.said())
        if self.lent and (found or has_ended):
            self.lent.unlink(missing_ok=True)
        if found:
            return int(found[1])
        if has_ended:
            raise self.refusal()
        return None

    def refusal(self) -> CalrunError:
        said = self.said().strip()
        cause = re.split(r"(?m)^calrun: ", said)[-1][-2000:]
        return CalrunError(cause or f"the process ended with status {self.process.returncode}.")


def launch_run(
    job: Path | None, db: str, options: RunOptions, order: Order | None = None
) -> Launched:
    """With no job, the demo."""
    flags = [f"--db={db}"]
    if options.simulate:
        flags += [f"--seed={options.seed}"]
        flags += [f"--speed={options.speed!r}"] if options.speed else []
    if job is None:
        return Launched(["demo", *flags])
    flags += ["--simulate", "--ask"] if options.simulate else []
    flags += [f"--operator={options.operator}", f"--override={options.override}"]
    lent = None
    if order:
        with tempfile.NamedTemporaryFile(prefix="calrun-", suffix=".toml", delete=False) as file:
            file.write(tomlkit.dumps(order.given).encode())
        lent = Path(file.name)
        flags.append(f"--items={lent}")
    launched = Launched(["run", "--patient", *flags, "--", str(job)])
    launched.lent = lent
    return launched


def launch_resume(run_id: int, db: str) -> Launched:
    return Launched(["resume", str(run_id), "--patient", f"--db={db}"])


def launch_queue(db: str) -> Launched:
    return Launched(["queue", "run", "--patient", f"--db={db}"])


def make_safe_after(header: Header, db: str) -> str:
    """Run `calrun safe` on the job as a run stored it, and give what it said."""
    if header.simulated:  # its job may well name real instruments
        return "The simulated bench ended with its run.\nNothing is left to make safe."
    return make_safe_by(header.job_text, db)


def make_safe_by(job_text: str, db: str) -> str:
    document = tomlkit.parse(job_text)
    document["procedure"] = "cycles"  # it is not carried out, and a script would not be at hand
    with tempfile.TemporaryDirectory(prefix="calrun-") as folder:
        path = Path(folder, "job.toml")
        path.write_text(tomlkit.dumps(document), "utf-8")
        launched = Launched(["safe", f"--db={db}", str(path)])
        launched.has_ended(None)
    if launched.process.returncode:
        raise CalrunError(f"The bench may NOT be safe: {launched.refusal()}")
    return launched.said().strip()
