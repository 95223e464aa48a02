"""Handing a scene to calrun, and holding what it would certify against the truth."""

from contextlib import chdir
from dataclasses import dataclass, replace
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

from calrun.certificates import review_run
from calrun.errors import CalrunError
from calrun.jobs import load_job
from calrun.runner import RunOptions, check_job, result_of
from calrun.runner.sessions import run_in_memory
from calrun.store.database import Database
from calrun.store.whole import store_whole
from support.awkward.mishaps import MISHAPS
from support.awkward.records import job_text, rows_of, standard_text, table_text
from support.awkward.scenes import sound_scene
from support.runs import calrun

SOUND = "nothing amiss"
KINDS = (*MISHAPS, SOUND)


@dataclass(frozen=True)
class Outcome:
    """Of one item's certificate."""

    number: int
    kind: str
    way: str
    scheme: str
    fate: str
    """ "refused", "right", or for a wrong Pass "blocked", "warned" or "unseen"."""
    checks: tuple[str, ...] = ()
    note: str = ""


def scene_of(number, seed):
    random, kind = Random(f"{seed}/{number}"), KINDS[number % len(KINDS)]
    if kind == SOUND:
        return kind, sound_scene(random, random.choice(("sheet", "log"))), random
    mishap = MISHAPS[kind]
    scene = sound_scene(random, random.choice(mishap.ways), **mishap.needs)
    mishap.befall(scene, random)
    return kind, scene, random


def stored_live(text, db, **options):
    """A simulated run, kept as far as a review reads it."""
    checked = check_job(replace(load_job(text), override=options.get("override", "")))
    run, bench = run_in_memory(checked, RunOptions(simulate=True, **options))
    result = result_of(run)
    store_whole(db, run, status=result["status"])
    return result, bench


def _live(scene, db, number):
    result, bench = stored_live(
        job_text(scene), db, seed=number + 1, faults=scene.faults, override=scene.override
    )
    width = float(scene.truth.get("hysteresis", '"0').strip('"').split()[0])

    def excess(name, point):
        is_inside = name == "item-1" and scene.points[0] < point < scene.points[-1]
        return abs(bench.true_correction(name, point)) + width / 2 * is_inside - scene.tolerance

    return result, excess


def _succeeded(*arguments):
    ran = calrun(*arguments, "--db", "calrun.db")
    if ran.status:
        raise CalrunError(ran.err)
    return ran


def _imported(scene, random):
    Path("job.toml").write_text(job_text(scene), "utf-8")
    Path("table.csv").write_text(table_text(scene, rows_of(scene, random)), "utf-8")
    if scene.register:
        Path("standard.toml").write_text(f'id = "REF-1"\n{standard_text(scene)}', "utf-8")
        _succeeded("register", "add", "standard.toml", "--by", "Head")
    day = ("--date", scene.day) if scene.way == "sheet" else ()
    override = ("--override", scene.override) if scene.override else ()
    ran = _succeeded(
        "import", "job.toml", "table.csv", *day, *override, "--decimal", "point", "--json"
    )
    for command in scene.register:
        _succeeded("register", *command, "--by", "Head", "--why", "Found at its recalibration")
    return ran.json, scene.excess


def trial(number, seed, folder):
    """One run, in a folder and a database of its own. Gives an outcome for each certificate."""
    kind, scene, random = scene_of(number, seed)
    about = (number, kind, scene.way, scene.bench.scheme)
    with TemporaryDirectory(dir=folder) as own, chdir(own):
        db = Database(Path(own, "calrun.db"), create=True)
        try:
            result, excess = (
                _live(scene, db, number) if scene.way == "live" else _imported(scene, random)
            )
            if result["status"] != "complete":
                raise CalrunError(result["message"])
        except CalrunError as error:
            return [Outcome(*about, "refused", note=str(error).strip())]
        findings = review_run(db, 1)
    outcomes = []
    for table in result["results"]:
        own = [finding for finding in findings if finding.uuc == table["uuc"]]
        wrong = [
            f"{point['point']:g} is {excess(table['uuc'], point['point']):.2g} out, U = {U:.2g}"
            for point in table["points"]
            if point["verdict"] == "pass"
            and excess(table["uuc"], point["point"]) > (U := point.get("U_stated", point["U"]))
        ]
        fate = "blocked" if any(f.blocks for f in own) else "warned" if own else "unseen"
        checks = tuple(dict.fromkeys(finding.check for finding in own))
        note = f"{table['verdict']}: {'; '.join(wrong)}"
        outcomes.append(Outcome(*about, fate if wrong else "right", checks, note))
    return outcomes


def is_missed(outcome):
    """Whether a wrong Pass has no finding, although something could have shown it."""
    return outcome.fate == "unseen" and not (outcome.kind != SOUND and MISHAPS[outcome.kind].hidden)
