"""Sends a recording's commands to the model simulators, and finds where the replies differ in form.

A laboratory's first real run thus shows where a simulator, and perhaps its driver, is wrong.

Words, punctuation, echoes, terminators, exponents and silence are form. A number's value, sign,
length and padding are not, and nor are serial numbers, checksums or the time that a reply took.
Commands that differ only in a number are counted as one. Those sent with no pause to listen between
them are joined by `|`.

The simulators have no faults and start in their own state. So a garbled reply is reported too, and
so is an instrument that was found in another unit. With `--json` the report is `exchanges`, a
count, and `differences`, each with `instruments`, `drivers`, `command`, `sent`, `differing`, and
the first case as `row`, `recorded` and `simulated`.
"""

import re
from collections import Counter
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import Any

from calrun.bench.address import OPERATOR
from calrun.bench.clock import SimulatedClock
from calrun.jobs import Job
from calrun.store.journal import Journal
from calrun.store.record import Run, WireRow
from calrun_simulators.bench import SimulatedBench
from calrun_simulators.faults import Line

_ROUNDING = 1e-5
"""Seconds. A time since 1970 keeps fewer digits than the simulators' own clock."""
_PATIENCE = 10.0
"""Seconds more that a simulator gets, since it may be slower than the instrument was."""
_SHOWN = 300
_CHECKSUMS = {"rotronic-hc2": re.compile(r"[^\r](?=\r)")} | dict.fromkeys(
    ("vaisala-ptb330", "vaisala-hmp155", "vaisala-hmt330"), re.compile(r"(?<= )[0-9A-F]{2}(?=\r)")
)
_CHECKSUMS["sdi-12"] = re.compile(r"(?<=[\d.])[@-\x7f]{3}(?=\r)")
"""What follows from a reply's numbers without looking like one."""
_SERIAL = re.compile(r"\b[A-Z]{1,3}\d{5,}[A-Z\d]*\b")
_NUMBER = re.compile(r" *[+-]? *(?:\d+(?:\.\d*)?|\.\d+)")
_NUMBERS = re.compile(r"#+")
_SPACES = re.compile(r" +")
_REPEATS = re.compile(r"(?<![^\r\n])([^\r\n]{1,200}[\r\n]{1,4})\1+")


def form_of(text: str) -> str:
    """`text` with a # for each number or serial number, whatever its sign, length and padding."""
    numberless = _NUMBERS.sub("#", _NUMBER.sub("#", _SERIAL.sub("0", text)))
    return _SPACES.sub(" ", numberless)


def _agree(first: str, second: str) -> bool:
    """How many lines of a stream were heard is a matter of timing."""
    return first == second or _REPEATS.sub(r"\1", first) == _REPEATS.sub(r"\1", second)


@dataclass
class _Exchange:
    """The commands that were sent in one go, and what was heard before the next."""

    row: int
    commands: list[str] = field(default_factory=list)
    listened: bool = False
    recorded: str = ""
    simulated: str = ""


class _Link:
    def __init__(self, names: list[str], drivers: list[str], labels: list[str], line: Line) -> None:
        self.line = line
        self.now = 0.0
        self.sent: Counter[str] = Counter()
        self._about = {"instruments": names, "drivers": drivers}
        self._masks = [_CHECKSUMS[name] for name in drivers if name in _CHECKSUMS]
        self._masks += [re.compile(rf"\b{re.escape(label)}\b") for label in labels]
        self._open: _Exchange | None = None
        self._held: tuple[_Exchange, str, str] | None = None
        self._found: dict[str, dict[str, Any]] = {}

    def play(self, row: WireRow, now: float) -> None:
        if row.kind in ("open", "down") or (
            row.kind == "write" and self._open and self._open.listened
        ):
            self._close()
        self.now = max(self.now, now)
        if row.kind in ("open", "down"):
            self._heard()  # said while nobody was listening
            return
        exchange = self._open = self._open or _Exchange(row.seq)
        if row.kind == "write":
            exchange.commands.append(row.data.decode("latin-1").strip())
            self.line.receive(row.data, self.now)
        else:
            exchange.listened = True
            exchange.recorded += row.data.decode("latin-1")
            exchange.simulated += self._heard()

    def _heard(self) -> str:
        outputs = iter(lambda: self.line.next_output(self.now + _ROUNDING), None)
        return b"".join(data for _, data in outputs).decode("latin-1")

    def _form(self, text: str) -> str:
        if not all(each.speaks_text for each in self.line.simulators):
            return "#" * len(text)  # a frame's form is its length
        for mask in self._masks:
            text = mask.sub("0", text)
        return form_of(text)

    def _close(self) -> None:
        exchange, self._open = self._open, None
        if exchange is None:
            return
        recorded, deadline = self._form(exchange.recorded), self.now + _PATIENCE
        while len(simulated := self._form(exchange.simulated)) < len(recorded):
            if _agree(recorded, simulated) or not (output := self.line.next_output(deadline)):
                break
            self.now = max(self.now, output[0])
            exchange.simulated += output[1].decode("latin-1")
        self._judge_held((exchange, recorded, simulated))

    def _judge_held(self, following: tuple[_Exchange, str, str] | None) -> None:
        """Judged one exchange late: the end of a reply may come after the next command."""
        held, self._held = self._held, following
        if held is None:
            return
        exchange, recorded, simulated = held
        command = form_of(" | ".join(filter(None, exchange.commands)))
        self.sent[command] += 1
        if _agree(recorded, simulated):
            return
        if following and not _agree(following[1], following[2]):
            after, next_recorded, next_simulated = following
            if simulated.startswith(recorded) and (recorded + next_recorded).startswith(simulated):
                self._held = after, next_recorded[len(simulated) - len(recorded) :], next_simulated
                return
            if recorded.startswith(simulated) and (simulated + next_simulated).startswith(recorded):
                self._held = after, next_recorded, next_simulated[len(recorded) - len(simulated) :]
                return
        first = {
            "command": " | ".join(filter(None, exchange.commands))[:_SHOWN],
            "row": exchange.row,
            **self._excerpts(exchange),
            "differing": 0,
        }
        self._found.setdefault(command, first)["differing"] += 1

    def _excerpts(self, exchange: _Exchange) -> dict[str, str]:
        """Long replies are shown from the first line that differs."""
        texts = {"recorded": exchange.recorded, "simulated": exchange.simulated}
        if max(map(len, texts.values())) <= _SHOWN:
            return texts
        lines = {side: text.splitlines(keepends=True) for side, text in texts.items()}
        forms = zip_longest(*(map(self._form, own) for own in lines.values()))
        start = next((i for i, (one, other) in enumerate(forms) if one != other), 0)
        rests = {side: "".join(own[start:]) for side, own in lines.items()}
        return {
            side: "…" * bool(start) + rest[:_SHOWN] + "…" * (len(rest) > _SHOWN)
            for side, rest in rests.items()
        }

    def flush(self) -> None:
        self._close()
        self._judge_held(None)

    def differences(self) -> list[dict[str, Any]]:
        return [self._about | found | {"sent": self.sent[c]} for c, found in self._found.items()]


def compare(run: Run, job: Job) -> dict[str, Any]:
    """The number of exchanges, and for each command whose replies differ, the first that did."""
    header, journal = run.header, Journal(run.entries)

    def bench_at(seq: int, time: float) -> SimulatedBench:
        clock = SimulatedClock(header.started, elapsed=max(time - header.started, 0.0))
        before = Journal(entry for entry in run.entries if entry.seq < seq)
        return SimulatedBench(job, clock, header.options.get("seed", 1), actions=before.actions)

    bench = bench_at(0, header.started)
    links = {
        name: _link(job, journal, name, line)
        for name, line in bench.lines.items()
        if name != OPERATOR
    }
    # Real instruments keep their state when a run is resumed; simulated ones start afresh.
    restarts = journal.sessions[1:] if header.simulated else []
    for row in run.wire():
        while restarts and restarts[0].seq < row.seq:
            bench = bench_at(*restarts.pop(0)[:2])
            for name, link in links.items():
                link.flush()
                link.line = bench.lines[name]
        now = row.time - header.started
        if row.link in links:
            links[row.link].play(row, now)
        elif row.link == OPERATOR and row.kind == "write":  # so that the deed is done
            bench.lines[OPERATOR].receive(row.data, now)
    for link in links.values():
        link.flush()
    return {
        "exchanges": sum(link.sent.total() for link in links.values()),
        "differences": [found for link in links.values() for found in link.differences()],
    }


def _link(job: Job, journal: Journal, address: str, line: Line) -> _Link:
    here = [instrument for instrument in job.instruments if instrument.address.name == address]
    serials = [journal.identities.get(i.name, {}).get("serial") for i in here]
    serials += [simulator.serial for simulator in line.simulators]
    labels = [serial for serial in serials if serial and len(serial) > 2 and not serial.isdigit()]
    drivers = list(dict.fromkeys(instrument.driver_name for instrument in here))
    return _Link([instrument.name for instrument in here], drivers, labels, line)
