"""The validation report. Every line is worked out when it is asked for."""

import datetime
import json
import platform
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from calrun import __version__
from calrun.analysis.corrections import CORRECTIONS
from calrun.validation.check_values import check_values
from calrun.validation.installation import code_digest, installation
from calrun.validation.lines import Line, Section
from calrun.validation.runs import released_pack, simulated_runs
from calrun.validation.worked_examples import worked_examples

NOT_PROVED = (
    "That a driver works with your instrument. The drivers were tried against simulators, and "
    "this report touches no hardware.",
    "That your job, its uncertainty budget or your own procedures and plug-ins are right, or that "
    "a method suits your purpose.",
    "That a real bench behaves as the simulated one does. One simulated run also says little "
    "about how often U holds the truth; calrun rehearse measures that for your job.",
    "That calrun is right for other inputs than those tried here, or that every mistake has been "
    "found. The list of corrected results holds those that are known.",
    "That nobody altered calrun on purpose, since they could alter these checks too. Compare the "
    "digest with that of a fresh installation of the same wheel.",
    "Anything about another installation, or about this one after an update.",
)


@dataclass(frozen=True)
class Report:
    made: datetime.datetime
    computer: str
    digest: str
    sections: Sequence[Section]

    @property
    def checks(self) -> list[Line]:
        return [line for each in self.sections for line in each.lines if line.passed is not None]

    @property
    def failures(self) -> list[Line]:
        return [line for line in self.checks if not line.passed]

    @property
    def outcome(self) -> str:
        count, failed = len(self.checks), len(self.failures)
        return (
            f"FAILED: {failed} of {count} checks fail." if failed else f"All {count} checks pass."
        )

    def to_json(self) -> dict[str, Any]:
        kept = ("name", "release", "wrong", "jobs")
        return {
            "passed": not self.failures,
            "outcome": self.outcome,
            "made": self.made.isoformat(timespec="seconds"),
            "computer": self.computer,
            "version": __version__,
            "digest": self.digest,
            "sections": [asdict(section) for section in self.sections],
            "corrections": [{key: getattr(each, key) for key in kept} for each in CORRECTIONS],
            "not_proved": list(NOT_PROVED),
        }

    def to_pdf(self) -> bytes:
        from calrun.certificates.formats.pdf import typeset

        layout = Path(__file__).with_name("report.typ").read_bytes()
        data = json.dumps(self.to_json()).encode()
        return typeset({"main.typ": layout, "report.json": data}, self.made)


def validate() -> Report:
    made = datetime.datetime.now(datetime.UTC).replace(microsecond=0)
    parts = (installation, worked_examples, check_values, simulated_runs, released_pack)
    # A name in another script might have no glyph in the fonts that come with calrun.
    computer = platform.node().encode("ascii", "backslashreplace").decode()
    return Report(made, computer, code_digest(), [part() for part in parts])
