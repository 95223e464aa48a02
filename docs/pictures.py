"""Makes pictures/*.png from simulated runs of the templates: `python docs/pictures.py [NAME…]`.

Each shows a certificate's first page beside its results. It needs poppler's pdftoppm.
"""

import io
import subprocess
import sys
import tempfile
from pathlib import Path

import pypdf
from PIL import Image, ImageOps

from calrun.certificates.example import issue_examples
from calrun.jobs.templates import template_text
from calrun.store.database import Database
from calrun.store.runs import StoredRun

TEMPLATES = (
    "barometer",
    "pressure-gauge",
    "transmitter",
    "thermocouple",
    "loggers",
    "hand-held-multimeter",
)
DOTS_PER_INCH = 50


def certificate(template: str, folder: Path) -> Path:
    text = template_text(template)
    if template not in ("barometer", "loggers"):  # whose items have serial numbers
        text = text.replace("[[uuc]]\n", '[[uuc]]\nserial = "100234"\n')
    (folder / "job.toml").write_text(text, "utf-8")
    command = [sys.executable, "-m", "calrun", "run", "job.toml", "--simulate", "--db", "calrun.db"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return issue_examples(StoredRun(Database(folder / "calrun.db"), 1))[0]


def page(pdf: Path, number: int) -> Image.Image:
    """Drawn larger and then reduced, which keeps small print even."""
    pages = ["-f", str(number), "-l", str(number)]
    png = subprocess.check_output(["pdftoppm", "-png", "-r", str(3 * DOTS_PER_INCH), *pages, pdf])
    return ImageOps.expand(Image.open(io.BytesIO(png)).reduce(3), 1, "grey")


def picture(pdf: Path) -> Image.Image:
    verdicts = [each.extract_text().count("pass") for each in pypdf.PdfReader(pdf).pages]
    first, results = page(pdf, 1), page(pdf, verdicts.index(max(verdicts[1:]), 1) + 1)
    both = Image.new("RGB", (2 * first.width + 10, first.height), "white")
    both.paste(first, (0, 0))
    both.paste(results, (first.width + 10, 0))
    return both.quantize(32)


if __name__ == "__main__":
    for name in sys.argv[1:] or TEMPLATES:
        with tempfile.TemporaryDirectory() as scratch:
            made = picture(certificate(name, Path(scratch)))
        made.save(Path(__file__).with_name("pictures") / f"{name}.png", optimize=True)
