"""The one list of the results that calrun once got wrong. `calrun corrections` prints it.

Entries are only ever added at the end, because a scheme's revision is 1 plus the number of entries
for it, and a stored result names the revision that analysed it.
"""

from collections.abc import Callable
from dataclasses import dataclass

from calrun.analysis import corrected_jobs as jobs
from calrun.analysis.corrected_jobs import Stored
from calrun.jobs import Job

EVERY_SCHEME = ("*",)

VERDICTS = frozenset({"verdict", "conformance", "error_limits", "advice", "best_class"})
UNCERTAINTIES = VERDICTS | {
    "u",
    "dof",
    "k",
    "U",
    "budget",
    "range",
    "best_capability",
    "fit",
    "shape",
}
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


CORRECTIONS = (
    Correction(
        "hysteresis-at-range-ends",
        "0.1.0",
        ("wmo-pressure", "wmo-humidity"),
        wrong="An end of the range, or another point that was reached from one side only, had "
        "little or no allowance for the item's hysteresis, so its U was too small. It now takes "
        "the largest hysteresis of the range.",
        jobs="Jobs that visit a point both ways and do not state `uuc_hysteresis`, if a build "
        "from before the release analysed them.",
        changes=UNCERTAINTIES,
        applies=jobs.one_sided_point_lacks_hysteresis,
    ),
    Correction(
        "each-direction",
        "0.2.0",
        EVERY_SCHEME,
        wrong="Only the mean of the rising and the falling result was judged, so an item could "
        "pass although every reading was out of tolerance. Each direction must now pass too.",
        jobs="Jobs that visit a point both ways, and have a tolerance or state a class.",
        changes=VERDICTS,
        applies=jobs.a_direction_is_worse,
    ),
    Correction(
        "pooled-scatter",
        "0.2.0",
        ("gum",),
        wrong="The scatter between visits was pooled over the whole range, which hid a point that "
        "scatters more than the others. It is now pooled only where the scatters agree.",
        jobs="Jobs that visit a point more than once in one direction.",
        changes=UNCERTAINTIES,
        applies=jobs.pools_scatter,
    ),
    Correction(
        "span",
        "0.2.0",
        EVERY_SCHEME,
        wrong='"Of span" was taken from `full_scale`, although `scale` gave the span.',
        jobs='Jobs with a limit "of span" and a `scale` whose span is not `full_scale`.',
        changes=UNCERTAINTIES,
        applies=jobs.has_span_of_its_own,
    ),
    Correction(
        "short-history",
        "0.2.0",
        EVERY_SCHEME,
        wrong="Two certificates set the reference's drift however close together they were. A "
        "history now bounds the drift only over the time that it spans.",
        jobs="Jobs whose reference's certificates are less than 300 days apart.",
        changes=UNCERTAINTIES,
        applies=jobs.has_short_history,
    ),
    Correction(
        "meter-ranges",
        "0.2.0",
        EVERY_SCHEME,
        wrong="A meter's term cancelled between the reference and the item even where they were "
        "read on different ranges, so U was too small.",
        jobs="Jobs that read both through one meter that has `inputs`, on different ranges.",
        changes=UNCERTAINTIES,
        applies=jobs.shares_a_meter,
    ),
    Correction(
        "reference-with-a-model",
        "0.2.0",
        EVERY_SCHEME,
        wrong="The reference value that was stated held the effect of the job's model, or of an "
        "input of the item's. It is now what the reference gave. The corrections were right.",
        jobs="Jobs with a `model`, or with an input of the item's that has a value.",
        changes=frozenset({"reference"}),
        applies=jobs.moves_the_reference,
    ),
    Correction(
        "negative-pressure",
        "0.2.0",
        EVERY_SCHEME,
        wrong="A pressure with negative points was taken as absolute, so the head was wrong.",
        jobs="Jobs in gauge pressure with a `[head]`, whose reference did not state its quantity.",
        changes=ALL_FIGURES,
        applies=jobs.takes_gauge_for_absolute,
    ),
    Correction(
        "missing-c",
        "0.2.0",
        (),
        wrong="A probe with `a` and `b` but no `c` was taken to have c = 0, which is 0.1 K off at "
        "−80 °C. Such a job is now refused. Analyse its runs again with the certificate's c.",
        jobs="Jobs with such a probe and a point below −10 °C.",
        applies=jobs.lacks_c,
    ),
    Correction(
        "unjudged-points",
        "0.2.0",
        (),
        wrong="A certificate's first page and its DCC said Pass for the whole item, although some "
        "points had no limit and were not judged. A new certificate names those points.",
        jobs="Jobs with a point outside the range of their class, or a function with no tolerance.",
        applies=jobs.passes_with_unjudged_point,
    ),
    Correction(
        "correlated-dof",
        "0.2.0",
        (),
        wrong="Correlated inputs gained degrees of freedom, so k and U were too small.",
        jobs="Budget files that give `r` between inputs with finite degrees of freedom.",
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
        applies=jobs.star_beside_a_generic_value,
    ),
    Correction(
        "ac-filter",
        "0.2.0",
        (),
        wrong="A multimeter measured AC through its 20 Hz or 30 Hz filter at any frequency. Its "
        "readings may be wrong by about 0.7 % at 10 Hz and 0.06 % at the frequency of the mains, "
        "and its verdict with them. The filter now follows the frequency.",
        jobs="AC voltage or current below 200 Hz on a Keysight or Keithley meter. Measure again.",
        applies=jobs.ac_below_200_hz,
    ),
    Correction(
        "scanner-input-resistance",
        "0.2.0",
        (),
        wrong="A 34970A read DC volts with an input resistance of 10 MΩ, and so low by 0.01 % for "
        "each 1 kΩ of the source. It now has more than 10 GΩ up to its 10 V range.",
        jobs="DC voltage through `keysight-34970a`. A source of a few ohms is not affected.",
        applies=jobs.volts_through_a_34970a,
    ),
    Correction(
        "delay-after-relay",
        "0.2.0",
        (),
        wrong="A Keithley scanner may have begun a reading as its relay closed, before the signal "
        "had settled. It now waits for its automatic delay.",
        jobs="Channels of a `keithley-2000` or `keithley-2700`, above all AC and high resistances.",
        applies=jobs.channels_of_a_keithley,
    ),
    Correction(
        "stale-stream",
        "0.2.0",
        (),
        wrong="A sensor that sends unasked could give an old line as a fresh reading, when more "
        "lines were waiting than were dropped in 0.05 s. They are now all dropped.",
        jobs='Runs with a `generic` instrument that has `read = ""` and is opened through `visa`.',
        applies=jobs.stream_through_visa,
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
        applies=jobs.far_from_a_point,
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
    Correction(
        "model-doubt-hidden",
        "0.2.0",
        ("gum",),
        wrong="Where a model is not linear, as with the product of two inputs that are both zero, "
        "U could be far too small, and neither the table nor the certificate said so. They now do. "
        "To mend U, add `order = 2` to the job and analyse the run again.",
        jobs="Jobs with a `model`, where a point's budget warns of a sensitivity of zero or that "
        "the model is not linear.",
        applies=jobs.hides_a_doubt,
    ),
    Correction(
        "gauge-job-in-absolute",
        "0.2.0",
        (),
        wrong="A controller worked in absolute pressure although the instruments read gauge "
        "pressure. Each point was about 1 bar too low, and zero was a vacuum, which may have "
        "harmed the item. Such a job now runs in gauge mode.",
        jobs="Runs in gauge pressure with a Mensor or a PACE as the source. Inspect the item, and "
        "measure again.",
        applies=jobs.controls_a_gauge_in_absolute,
    ),
    Correction(
        "readout-share-of-value",
        "0.2.0",
        EVERY_SCHEME,
        wrong='A readout term given only as a share, like "0.01 % of reading", was taken of the '
        "converted value and not of what the meter read. It vanished at 0 °C or 0 bar, although "
        "the meter read 100 Ω or 4 mA there.",
        jobs="Jobs with a probe or a scale, and such a `uuc_readout` or `reference_readout`.",
        changes=UNCERTAINTIES,
        applies=jobs.readout_is_a_share,
    ),
    Correction(
        "capability-share-of-temperature",
        "0.2.0",
        (),
        wrong='A capability given as a share, like "0.1 % of reading", was taken of the '
        "temperature in the job's unit: at 100 °C it was 0.1 K for a job in °C and 0.37 K for one "
        "in K. It is now taken in the unit of the capability's own `range`.",
        jobs="Certificates from a laboratory file with such a capability, whose `range` is on "
        "another temperature scale than the job. Write them again, and compare U.",
    ),
    Correction(
        "generic-distant-minus",
        "0.3.0",
        (),
        wrong="The `generic` driver still lost a minus sign that a `*` or a choice took, if other "
        "text stood between the sign and the number. Such a reading is now refused.",
        jobs="Runs with a `generic` instrument whose `reply` has a `*` or a choice, if it writes "
        "its sign so and read below zero. Those with a point at or below zero are listed.",
        applies=jobs.may_hide_a_distant_minus,
    ),
    Correction(
        "dcc-unknown-value",
        "0.3.0",
        (),
        wrong="From the DCC of a weight, a resistor or a gauge block, any quantity near the "
        "nominal value could be entered as the value, even an earlier result. One whose refType "
        "may mean something else is now refused.",
        jobs="Jobs whose standard was entered from a DCC that marks no measured value. Compare "
        "`calrun register show` with the certificate.",
    ),
    Correction(
        "details-of-the-last-item",
        "0.3.0",
        (),
        wrong="When another serial number or customer was given for a job, on the screen or for "
        "its certificate, the ID, condition, address and order number of the one before were "
        "kept. Once issued, that certificate took the other item's place in the register.",
        jobs="Jobs that were used for more than one item. Check those details on their "
        "certificates, and the serial number in `calrun register show`.",
    ),
    Correction(
        "read-before-the-operator",
        "0.3.0",
        (),
        wrong="Instruments with a link were read as a prompt appeared, and not when it was "
        "answered. If the pressure sank or was trimmed meanwhile, or a piston did not float yet, "
        "the reference and the item were read at different pressures.",
        jobs="Runs with a pressure that is set by hand, in which some of the reference and the "
        "items have a link and others do not.",
        applies=jobs.was_read_at_two_moments,
    ),
    Correction(
        "by-hand-from-the-wrong-side",
        "0.3.0",
        (),
        wrong="After a stop or for a retake, the operator was only told to set the point. If it "
        "was then reached from the other side, the item's hysteresis came out too small there.",
        jobs="Runs with a pressure that is set by hand, which were resumed, made safe or retaken.",
        applies=jobs.was_interrupted_by_hand,
    ),
    Correction(
        "unit-on-the-screen",
        "0.3.0",
        (),
        wrong="The screen's table of results named the job's unit, such as V or g, over figures "
        "that were in mV or mg. Certificates and `calrun show` were right.",
        jobs="Figures of multimeters and material measures that were copied from the screen.",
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
