"""Each page of the manual, followed to the letter from an empty folder.

A block with a title is saved under that name. `sh` blocks and other `python` blocks are run.
"""

import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from calrun.bench import Options, Reading
from support.runs import calrun
from support.wires import Script, link_to

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'^```(\w*)(?: title="(.+)")?\n((?s:.*?))^```$', re.MULTILINE)
COMMAND = re.compile(r".*<<'END'\n(?s:.*?)^END$|(?:.*\\\n)*.+", re.MULTILINE)


def run(command):
    if ".venv" in command:
        return  # the README's two lines, which are what CI itself runs
    if command.startswith("calrun ") and not re.search(r"[<>|&;$]", command):
        ran = calrun(*shlex.split(command.replace("\\\n", " "), comments=True)[1:])
        assert ran.status == 0, f"{command}\n{ran.err}"
        return
    if not shutil.which("bash"):
        pytest.skip("this page's commands need a POSIX shell")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    subprocess.run(["bash", "-ec", command], check=True, env=os.environ | {"PATH": path})


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page(page, folder):
    text = page.read_text("utf-8")
    for link in re.findall(r"\]\((?!https:)([^)#]+)", text):
        assert (page.parent / link).exists(), link
    if "examples/budgets" in text:
        shutil.copytree(ROOT / "examples/budgets", folder, dirs_exist_ok=True)
    for language, title, body in BLOCK.findall(text):
        if title:
            (folder / title).write_text(body, "utf-8")
        elif language == "toml":
            tomllib.loads(body)
        elif language == "python":
            exec(body, {})
        elif language == "sh":
            for command in COMMAND.findall(body):
                run(command)


def test_the_readme_lists_every_page():
    listed = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in listed] == []


def test_the_driver_in_the_manual(tmp_path):
    blocks = BLOCK.findall((ROOT / "docs/extending.md").read_text("utf-8"))
    (tmp_path / "acme.py").write_text(next(body for _, title, body in blocks if title == "acme.py"))
    script = Script([("ID?\r", "ACME B1 #7\r\n"), ("P?\r", "P=998.10 hPa\r\n")])
    driver = runpy.run_path(str(tmp_path / "acme.py"))["Acme"](link_to(script), Options())
    assert driver.identify().serial == "7"
    assert driver.read() == [Reading("pressure", 998.1, "hPa")]
