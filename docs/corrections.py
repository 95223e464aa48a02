"""Writes the list in corrections.md from the product's own: `python docs/corrections.py`."""

from pathlib import Path
from textwrap import fill

from calrun.analysis.corrections import CORRECTIONS, EVERY_SCHEME

PAGE = Path(__file__).with_suffix(".md")
HEADING = "## The list\n"


def entry(correction):
    named = ", ".join(f"`{scheme}`" for scheme in correction.schemes)
    schemes = "every scheme" if correction.schemes == EVERY_SCHEME else named
    release = f"Corrected in {correction.release}{f', for {schemes}' if schemes else ''}."
    paragraphs = (correction.wrong, f"{release} It concerns: {correction.jobs}")
    filled = (fill(text, 100, break_on_hyphens=False) for text in paragraphs)
    return "\n\n".join((f"\n### {correction.name}", *filled)) + "\n"


def page():
    introduction = PAGE.read_text("utf-8").partition(HEADING)[0]
    return introduction + HEADING + "".join(map(entry, CORRECTIONS))


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8", newline="\n")
