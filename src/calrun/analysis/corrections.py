"""The one list of the results that calrun once got wrong. docs/corrections.md is made from it.

Entries are only ever added at the end, because a scheme's revision is 1 plus the number of entries
for it, and a stored result names the revision that analysed it.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from calrun.errors import InputError
from calrun.jobs import Instrument, Job, Settling

Stored = Mapping[str, Any]
"""A stored analysis, as `result_of` gives it. It may be of any earlier release."""

EVERY_SCHEME = ("*",)

VERDICTS = frozenset({"verdict", "conformance", "error_limits", "advice", "best_class"})
UNCERTAINTIES = VERDICTS | {"u", "dof", "k", "U", "budget", "range", "best_capability", "fit"}
ALL_FIGURES = frozenset({"results", "findings", "inputs"})


@dataclass(frozen=True)
class Correction:
    name: str
    release: str
    """The first that is right."""
    schemes: tuple[str, ...]
    """Those whose revision it raises. With none, a new analysis does not mend the fault."""
    wrong: str
    jobs: str
    changes: frozenset[str] = frozenset()
    """The keys of a result under which it explains a difference."""
    applies: Callable[[Job, Stored], bool] = lambda job, stored: False
    """`jobs`, as a test of a job and its stored analysis. By default it concerns no stored run."""

    def is_for(self, scheme: str) -> bool:
        return self.schemes == EVERY_SCHEME or scheme in self.schemes


def _one_sided_point_lacks_hysteresis(job: Job, stored: Stored) -> bool:
    """Told from the budgets, since 0.1.0 names no revision and its early builds had the fault."""
    for table in stored["results"]:
        own = (name for uuc in job.uucs if uuc.name == table["uuc"] for name in uuc.table.inputs)
        if "uuc_hysteresis" in (*job.heading.inputs, *own):
            continue
        points = table["points"]
        terms = [
            max((row["u"] for row in point["budget"] if row["name"] == "uuc_hysteresis"), default=0)
            for point in points
        ]
        for place, (point, term) in enumerate(zip(points, terms, strict=True)):
            one_sided = place in (0, len(points) - 1) or None in (point["rising"], point["falling"])
            if one_sided and term < max(terms):
                return True
    return False


def _star_beside_a_generic_value(job: Job, stored: Stored) -> bool:
    replies = (
        i.written_options.get("reply") for i in job.instruments if i.driver_name == "generic"
    )
    patterns = ("".join(reply.split()) for reply in replies if isinstance(reply, str))
    return str(stored.get("software")).startswith("0.1.") and any(
        "*{value}" in pattern or "{value}*" in pattern for pattern in patterns
    )


def _measured_by_first_release(job: Job, stored: Stored, *drivers: str) -> list[Instrument[Any]]:
    """The instruments with such a driver, if release 0.1.0 took the readings."""
    is_concerned = stored["software"] == "0.1.0" and not stored.get("imported")
    return [i for i in job.instruments if is_concerned and i.driver_name.startswith(drivers)]


def _stream_through_visa(job: Job, stored: Stored) -> bool:
    described = _measured_by_first_release(job, stored, "generic")
    return any(i.address.visa and i.written_options.get("read") == "" for i in described)


def _ac_below_200_hz(job: Job, stored: Stored) -> bool:
    meters = _measured_by_first_release(job, stored, "keysight-", "keithley-")
    if job.functions:
        return bool(meters) and any((f.frequency or 200) < 200 for f in job.functions.values())
    stated = (getattr(i.options, "frequency", None) or 0 for i in job.instruments)
    return max(stated) < 200 and any(meter.quantity.startswith("ac-") for meter in meters)


def _volts_through_a_34970a(job: Job, stored: Stored) -> bool:
    scanners = _measured_by_first_release(job, stored, "keysight-34970a")
    quantities = [f.quantity for f in job.functions.values()] or [i.quantity for i in scanners]
    return bool(scanners) and "dc-voltage" in quantities


def _channels_of_a_keithley(job: Job, stored: Stored) -> bool:
    meters = _measured_by_first_release(job, stored, "keithley-")
    return any(getattr(meter.options, "channel", 0) for meter in meters)


def _far_from_a_point(job: Job, stored: Stored) -> bool:
    stated = job.heading.plan.get("settle")
    if stored["software"] != "0.1.0" or job.functions or not isinstance(stated, dict):
        return False
    try:
        rule = job.file.validate(Settling, stated, ("plan", "settle"), job.unit)
    except InputError:  # a laboratory's own procedure may mean something else by it
        return False
    for table in stored["results"] if rule.within and not rule.near else ():
        points = [each["point"] for each in table["points"]]
        for each in table["points"]:
            near = rule.at_point(each["point"], points, job.unit).near
            if near and abs(each["reference"] - each["point"]) > near:
                return True
    return False


CORRECTIONS = (
    Correction(
        "hysteresis-at-range-ends",
        "0.1.0",
        ("wmo-pressure", "wmo-humidity"),
        wrong="An end of the range, or another point that was reached from one side only, had "
        "little or no allowance for the UUC's hysteresis, so its U was too small. It now takes "
        "the largest hysteresis of the range.",
        jobs="Jobs that visit a point both ways and do not state `uuc_hysteresis`, if a build "
        "from before the release analysed them.",
        changes=UNCERTAINTIES,
        applies=_one_sided_point_lacks_hysteresis,
    ),
    Correction(
        "generic-minus-sign",
        "0.2.0",
        (),
        wrong="The `generic` driver let a `*` in its pattern swallow a minus sign that stood apart "
        "from the number, and stored a negative reading as positive. The sign is now kept, or the "
        "reading refused.",
        jobs="Runs with a `generic` instrument whose `reply` has a `*` beside `{value}`, if it "
        "writes its sign so and read below zero. Its replies are in the run's record.",
        applies=_star_beside_a_generic_value,
    ),
    Correction(
        "ac-filter",
        "0.2.0",
        (),
        wrong="A multimeter measured AC through its 20 Hz or 30 Hz filter at any frequency. Its "
        "readings may be wrong by about 0.7 % at 10 Hz and 0.06 % at the frequency of the mains, "
        "and its verdict with them. The filter now follows the frequency.",
        jobs="AC voltage or current below 200 Hz on a Keysight or Keithley meter. Measure again.",
        applies=_ac_below_200_hz,
    ),
    Correction(
        "scanner-input-resistance",
        "0.2.0",
        (),
        wrong="A 34970A read DC volts with an input resistance of 10 MΩ, and so low by 0.01 % for "
        "each 1 kΩ of the source. It now has more than 10 GΩ up to its 10 V range.",
        jobs="DC voltage through `keysight-34970a`. A source of a few ohms is not affected.",
        applies=_volts_through_a_34970a,
    ),
    Correction(
        "delay-after-relay",
        "0.2.0",
        (),
        wrong="A Keithley scanner may have begun a reading as its relay closed, before the signal "
        "had settled. It now waits for its automatic delay.",
        jobs="Channels of a `keithley-2000` or `keithley-2700`, above all AC and high resistances.",
        applies=_channels_of_a_keithley,
    ),
    Correction(
        "stale-stream",
        "0.2.0",
        (),
        wrong="A sensor that sends unasked could give an old line as a fresh reading, when more "
        "lines were waiting than were dropped in 0.05 s. They are now all dropped.",
        jobs='Runs with a `generic` instrument that has `read = ""` and is opened through `visa`.',
        applies=_stream_through_visa,
    ),
    Correction(
        "damaged-digit",
        "0.2.0",
        (),
        wrong="A byte that failed its parity check was taken as it came, and four drivers dropped "
        "a digit that line noise had turned into XON or XOFF. Such a reply is now refused.",
        jobs="Runs on a noisy serial line. Such a reading is an outlier among its neighbours.",
    ),
    Correction(
        "stay-far-from-point",
        "0.2.0",
        (),
        wrong="A point counted as reached within 50 × `within`, however close the plan's steps "
        "were, and of two stays there `import` took the later. A bath parked at 23 °C could be "
        "taken for the 20 °C point. `near` now follows the steps, and the nearest stay is taken.",
        jobs="Runs in which the reference was further from a point than `near` now allows. "
        "Import the log again, or measure again.",
        applies=_far_from_a_point,
    ),
    Correction(
        "tables-misread",
        "0.2.0",
        (),
        wrong="`calc` and `register add` could take a first row with few words in it for the "
        "headings, and leave it out. `import` read a date with dots day first even where the log "
        "then jumped a month at midnight, and an overload such as 9.9E+37 among decimal commas "
        "could turn 20,125 into 20125.",
        jobs="Tables with columns of remarks, with the month first between dots, or with overloads "
        "among decimal commas. Read them again.",
    ),
    Correction(
        "dcc-misread",
        "0.2.0",
        (),
        wrong="From a DCC, a weight's whole mass was entered as its correction. A table from "
        "before an adjustment was dropped if it stood among the influence conditions, which made "
        "the drift too small.",
        jobs="Jobs whose standard was entered from such a DCC. Enter it again, and reanalyse them.",
    ),
)


def revision_of(scheme: str) -> int:
    return 1 + sum(correction.is_for(scheme) for correction in CORRECTIONS)


def corrections_since(job: Job, stored: Stored) -> list[Correction]:
    """Those that were made after this analysis, and apply to its job."""
    own = [correction for correction in CORRECTIONS if correction.is_for(stored["scheme"])]
    later = own[stored.get("scheme_revision", 1) - 1 :]
    return [
        correction
        for correction in CORRECTIONS
        if (correction in later or not correction.schemes) and correction.applies(job, stored)
    ]
