"""Whole runs: simulated ones against their hidden truth, and a released one replayed."""

from functools import partial
from pathlib import Path

from calrun.jobs import load_job
from calrun.jobs.templates import template_text
from calrun.rehearsal.trial import check_rehearsal, run_trial
from calrun.runner.replay import replay
from calrun.store.pack import open_pack
from calrun.validation.lines import Line, Section, attempted

_TEMPLATES = ("barometer", "gum", "multimeter")
_SEED = 1
_PACK = Path(__file__).with_name("thermometer-0.1.0.pack")


def _simulated(name: str) -> list[Line]:
    trial = run_trial(check_rehearsal(load_job(template_text(name))), _SEED)
    if trial.failure:
        return [Line(f"Template {name}", "a complete run", "no result", False, trial.failure)]
    lines = []
    for uuc in dict.fromkeys(point.uuc for point in trial.points):
        own = [point for point in trial.points if point.uuc == uuc]
        worst = max(own, key=lambda point: abs(point.error) / point.U)
        covered = sum(point.covered for point in own)
        lines.append(
            Line(
                f"Template {name}: {uuc}, at {worst.point:g} {worst.unit}",
                f"{worst.U:.2g} {worst.unit}",
                f"{worst.error:+.2g} {worst.unit}",
                abs(worst.error) <= 2 * worst.U,
                f"U holds the truth at {covered} of its {len(own)} points.",
            )
        )
    return lines


def simulated_runs() -> Section:
    return Section(
        "simulation",
        "Simulated runs against their hidden truth",
        f"The real drivers, engine and analysis calibrate simulated instruments (seed {_SEED}), "
        "whose true errors only the simulator knows. Each line shows an item's worst point. U is "
        "meant to miss the truth about once in twenty times, so a line fails beyond twice U.",
        ("Item", "U", "Result − truth"),
        [line for name in _TEMPLATES for line in attempted(name, partial(_simulated, name))],
    )


def _replayed() -> list[Line]:
    with open_pack(_PACK) as pack:
        found = replay(pack)
        lines = [
            Line("Record", "intact", found.broken or "intact", not found.broken, pack.digest),
            Line(
                f"Bytes behind its {found.result['readings']} readings",
                "identical or traced",
                found.wire.state,
                found.wire.state in ("identical", "traced"),
                found.wire.problem,
            ),
        ]
    for each in found.analyses:
        names = ", ".join(correction.name for correction in each.explained_by)
        outcome = "agrees" if each.agrees else "differs" if each.unexplained else "corrected since"
        note = f"{each.unexplained[0]}" if each.unexplained else names
        lines.append(
            Line(
                f"Analysis {each.number}",
                "agrees, or corrected",
                outcome,
                not each.unexplained,
                note,
            )
        )
    return lines


def released_pack() -> Section:
    return Section(
        "replay",
        "Replay of a released pack",
        "A simulated calibration of thermometers, recorded by release 0.1.0, is read again "
        "from its bytes and analysed again. A figure may differ only where a listed correction "
        "explains it.",
        ("Part", "Expected", "Found"),
        attempted("Replay", _replayed),
    )
