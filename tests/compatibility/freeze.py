"""How the files in `0.1.0/` were made: `python freeze.py SOURCE FOLDER`.

It runs only with the code of commit 07f8467, whose checkout is SOURCE. The files stand for what
users stored with that release, so they are never changed or made again.
"""

import gzip
import hashlib
import json
import os
import re
import shutil
import sqlite3
import subprocess
import sys
import time
from importlib.metadata import entry_points
from pathlib import Path

import public_names

import calrun

RELEASED = "ae669515a978aa1e7fe98292bfdae4c4dfa6a44055c56396a239f628e61babed"
"""SHA-256 of the release's own modules."""

CALRUN = [sys.executable, "-m", "calrun"]
WHO = ("--operator", "technician")
QUICK = '{ within = "0.05 hPa", for = "5 s", every = "1 s", give_up_after = "10 min" }'
BATH = (
    '{ within = "0.02 K", trend = "0.01 K", for = "8 min", every = "2 min", give_up_after = "8 h" }'
)
MOIST = '{ within = "0.1 %rh", for = "12 min", every = "3 min", give_up_after = "6 h" }'
STUDY = {"readings": 20, "settle": BATH}
SHORTENED = {
    "barometer": {"points": "[700, 800, 950, 1050]", "readings": 4, "settle": QUICK},
    "field-barometer": {"points": "[700, 900, 1100]", "readings": 4, "settle": QUICK},
    "thermometer": {"readings": 4, "settle": BATH},
    "hygrometer": {"settle": MOIST},
    "chamber": {"readings": 4, "settle": MOIST},
    "multimeter": {"readings": 4},
    "gum": {"readings": 4, "settle": QUICK},
    "stability": STUDY,
    "homogeneity": STUDY,
    "immersion": STUDY,
    "self-heating": STUDY,
}
FAULTS = (
    "silence:barometer-2@50s+10s", "garble:reference@70s", "late:barometer-1@90s",
    "cut:barometer-1@140s", "drop:source@160s", "overload:barometer-2@180s",
)  # fmt: skip

SHEET = """\
Point;Reference (kPa);barometer-1 (hPa);barometer-2 (hPa)
800;80,0004;800,05;799,97
900;90,0002;900,06;899,96
1000;100,0001;1000,08;999,98
900;90,0003;900,08;899,97
800;80,0001;800,06;799,98
"""

LABORATORY = """\
name = "Example laboratory"
address = "1 Bench Road"
country = "KE"
number = "{count:4}"
conditions = "22 °C to 24 °C"
"""

BATHS = """\
title = "Readouts and meters in one bath"
procedure = "rising"
scheme = "gum"
unit = "°C"

[plan]
points = [10, 30]
readings = 4
settle = {{ at_least = "90 min" }}

[source]
driver = "{source}"
at = "127.0.0.1:49500"
limits = ["0 °C", "60 °C"]

[reference]
driver = "fluke-1502a"
at = "127.0.0.1:49501"
resolution = "0.001 K"

[[uuc]]
name = "through-a-scanner"
driver = "keithley-2700"
at = "127.0.0.1:49502"
probe = "Pt100"
resolution = "1 mΩ"
inputs.uuc_readout = {{ u = "0.005 K" }}

[[uuc]]
name = "by-hand"
driver = "manual"
unit = "°F"
resolution = "0.01 K"

[inputs.reference_calibration]
u = "0.01 K"
"""

BY_HAND = """\
title = "A dial barometer, set and read by hand"
procedure = "cycles"
scheme = "gum"
unit = "hPa"

[plan]
points = [900, 1000]
cycles = 1
readings = 2
settle = { at_least = "30 s" }

[source]
driver = "druck-pace6000"
at = "127.0.0.1:49510"
limits = ["500 hPa", "1100 hPa"]

[reference]
driver = "manual"
unit = "kPa"
resolution = "0.01 hPa"

[[uuc]]
name = "dial"
driver = "manual"
unit = "mmHg"
resolution = "0.1 hPa"
tolerance = "1 hPa"

[[uuc]]
name = "polled-1"
driver = "vaisala-ptb330"
at = "127.0.0.1:49511"
address = 1
resolution = "0.01 hPa"

[[uuc]]
name = "polled-2"
driver = "vaisala-ptb330"
at = "127.0.0.1:49511"
address = 2
resolution = "0.01 hPa"

[inputs.reference_calibration]
u = "0.02 hPa"
"""


def refuse_other_code():
    root = Path(calrun.__file__).parent
    whole = hashlib.sha256()
    for name in sorted(path.relative_to(root).as_posix() for path in root.rglob("*.py")):
        whole.update((root / name).read_bytes())
    if whole.hexdigest() != RELEASED:
        sys.exit("This is not the code of commit 07f8467. Its files cannot be made by any other.")


def command(*arguments, status=0):
    done = subprocess.run([*CALRUN, *map(str, arguments)], capture_output=True, encoding="utf-8")
    assert done.returncode == status, (arguments, done.stdout[-2000:], done.stderr[-2000:])
    return done.stdout


def edited(text, /, **values):
    for key, value in values.items():
        text, count = re.subn(rf"(?m)^{key} *=.*$", f"{key} = {value}", text, count=1)
        assert count, key
    return text


def write(name, text):
    Path(name).write_text(text, encoding="utf-8")
    return name


class Freezer:
    def __init__(self, source, out):
        self.source, self.out = source, out
        self.runs, self.printed = {}, {}

    def keep(self, name, data):
        """Files that no one reads by eye are gzipped, which also keeps their line ends."""
        path = self.out / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if not isinstance(data, bytes):
            data = json.dumps(data, indent=1, ensure_ascii=False).encode() + b"\n"
        path.write_bytes(gzip.compress(data, mtime=0) if name.endswith(".gz") else data)

    def note(self, name):
        self.runs[name] = len(self.runs) + 1
        return self.runs[name]

    def run(self, name, text, *options, status=0):
        command("run", write(f"{name}.toml", text), "--simulate", *WHO, *options, status=status)
        return self.note(name)

    def templates(self):
        texts = {}
        for name, values in SHORTENED.items():
            command("new", name, f"{name}.toml")
            self.keep(f"templates/{name}.toml", Path(f"{name}.toml").read_bytes())
            checked = command("check", f"{name}.toml", "--json")
            self.keep(f"templates/{name}.check.json.gz", checked.encode())
            texts[name] = edited(Path(f"{name}.toml").read_text(encoding="utf-8"), **values)
            self.run(name, texts[name])
        return texts

    def other_runs(self, texts):
        short = edited(texts["barometer"], points="[800, 900, 1000]", cycles=1)
        worn = '\n[simulation.uuc.field-barometer]\noffset = "0.4 hPa"\n'
        self.run("adjusted", edited(texts["field-barometer"], cycles=1) + worn)
        self.run("other-meters", BATHS.format(source="lauda"))
        self.run("by-hand", BY_HAND)
        page = (self.source / "docs/extending.md").read_text(encoding="utf-8")
        script, job = (
            re.search(rf'(?s)title="creep.{kind}"\n(.*?)```', page)[1] for kind in ("py", "toml")
        )
        write("creep.py", script)
        self.run("script", edited(job, readings=4, settle=QUICK))
        self.run("faults", short, *(word for fault in FAULTS for word in ("--fault", fault)))
        self.run("failed", short, "--seed", 3, "--random-faults", 5, status=1)
        write("sheet.csv", SHEET)
        command("import", write("imported.toml", short), "sheet.csv", "--date", "2026-03-31", *WHO)
        self.note("imported")
        number = self.run("reanalysed", short, "--seed", 2)
        corrected = write("corrected.toml", short.replace("U = 0.023", "U = 0.046"))
        command("reanalyse", number, corrected, "--reason", "U was mistyped", *WHO)
        self.killed("resumed", short)
        command("resume", self.runs["resumed"])
        self.killed("interrupted", short)
        return short

    def killed(self, name, text):
        """A run whose process is killed after its second measurement."""
        arguments = ["run", write(f"{name}.toml", text), "--simulate", "--speed", "200", *WHO]
        number = self.note(name)
        with subprocess.Popen([*CALRUN, *arguments], stdout=subprocess.DEVNULL) as process:
            db = sqlite3.connect("calrun.db")
            steps = "SELECT count(*) FROM journal WHERE run_id = ? AND text LIKE '%\"Approach\"%'"
            while db.execute(steps, (number,)).fetchone()[0] < 3:
                time.sleep(0.005)
            process.kill()
            db.close()

    def register_and_certificates(self, short):
        command("register", "new", "standards.toml")
        command("register", "add", "standards.toml", "--by", "technician")
        standard = '[reference]\nstandard = "REF-1"\ndriver = "paroscientific-digiquartz"\n'
        job = re.sub(
            r"(?s)\n\[reference\].*?(?=\n\[\[uuc\]\])",
            f'\n{standard}at = "127.0.0.1:49406"\n',
            short,
        )
        self.run("standard", job.replace('"barometer-1"', '"barometer-1"\nid = "WORK-1"', 1))
        write("laboratory.toml", LABORATORY)
        self.keep("laboratory.toml", LABORATORY.encode())
        details = (
            "--issue", "--by", "Head of laboratory", "--customer", "Example airport",
            "--customer-address", "Runway Road", "--condition", "Good", "--item", "Example item",
            "--serial", "S-1", "--budget",
        )  # fmt: skip
        issued = ("standard", "thermometer", "adjusted", "multimeter", "faults")
        for count, name in enumerate(issued, start=1):
            files = [f"{count:04}.{kind}" for kind in ("html", "xml", "xlsx", "pdf")]
            outputs = [word for file in files for word in ("-o", file)]
            command("certificate", self.runs[name], *details, *outputs)
            for file in files[: None if count == 1 else 2]:
                self.keep(f"certificates/{file}.gz", Path(file).read_bytes())

    def queue(self, short):
        """One item that has run, and one that waits."""
        command("queue", "run", write("queued.toml", short), "--simulate", *WHO)
        self.note("queued")
        command("queue", "add", write("waiting.toml", short), "--simulate", *WHO)

    def store(self):
        for name, number in self.runs.items():
            self.keep(f"results/{name}.json.gz", command("show", number, "--json").encode())
        for name in ("thermometer", "script", "faults", "imported", "reanalysed", "interrupted"):
            command("pack", self.runs[name], f"{name}.pack")
            self.keep(f"packs/{name}.pack", Path(f"{name}.pack").read_bytes())
        for words in (
            "runs", "verify", "certificates", "queue list", "register list", "register show REF-1",
            f"show {self.runs['reanalysed']} --analysis 1",
        ):  # fmt: skip
            self.printed[words] = json.loads(command(*words.split(), "--json"))
        self.keep("printed.json.gz", self.printed)
        self.keep("runs.json", self.runs)
        command("backup", "copy.db")
        self.keep("calrun.sqlite.gz", Path("copy.db").read_bytes())

    def names(self):
        names = public_names.exported()
        for page in (self.source / "README.md", *sorted(self.source.glob("docs/*.md"))):
            text = page.read_text(encoding="utf-8")
            for module, listed in re.findall(r"from (calrun[\w.]*) import (\([^)]*\)|.*)", text):
                names += [f"{module}:{name}" for name in re.findall(r"\w+", listed)]
            for module, name in re.findall(r"`(calrun\w*(?:\.\w+)+)\.(\w+)", text):
                names.append(f"{module}:{name}")
        groups = ("drivers", "simulators", "procedures", "schemes", "templates", "benches")
        described = {name: public_names.described(public_names.find(name)) for name in names}
        self.keep(
            "interface.json.gz",
            {
                "commands": public_names.commands(),
                "names": dict(sorted(described.items())),
                "plugins": {g: sorted(entry_points(group=f"calrun.{g}").names) for g in groups},
            },
        )


def main(source, out):
    refuse_other_code()
    freezer = Freezer(Path(source).absolute(), Path(out).absolute())
    freezer.out.mkdir()
    bench = Path("/tmp/bench")  # a run keeps the name of its job's folder
    bench.mkdir()
    os.chdir(bench)
    os.environ |= {"LOGNAME": "technician", "USER": "technician"}
    try:
        freezer.names()
        short = freezer.other_runs(freezer.templates())
        freezer.register_and_certificates(short)
        freezer.queue(short)
        freezer.store()
    finally:
        shutil.rmtree(bench)


if __name__ == "__main__":
    main(*sys.argv[1:])
