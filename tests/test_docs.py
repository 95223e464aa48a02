"""Each page of the manual, followed to the letter from an empty folder.

| In a page | The test |
|---|---|
| a block with a title | saves it under that name; a `diff` block is applied to that file |
| an `sh` or `python` block | runs it |
| an `output` block, or `<!-- prints: … -->` | finds its lines, in order, in what that printed |
| `<!-- after: PAGE -->` | begins with the files that the other page leaves |

In an expected line, `…` stands for any text, and the width of a gap does not count.
"""

import io
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import tomllib
from contextlib import chdir, redirect_stdout
from functools import cache
from pathlib import Path
from unittest import mock

import pytest
import typer

from calrun.bench import Options, Reading
from calrun.cli import _app_for
from support.runs import calrun
from support.wires import Script, link_to

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'^```(\w*)(?: title="(.+)")?\n((?s:.*?))^```$', re.MULTILINE)
PRINTS = re.compile(r"^<!-- prints: ((?s:.*?)) -->$", re.MULTILINE)
COMMAND = re.compile(r".*<<'END'\n(?s:.*?)^END$|(?:.*\\\n)*.+", re.MULTILINE)
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def printed_by(python):
    with redirect_stdout(io.StringIO()) as out, mock.patch("sys.path", [".", *sys.path]):
        exec(python, {"__name__": "__main__"})
    return out.getvalue()


def run(command):
    """What it prints. Only what needs a shell gets one, since a process takes seconds to start."""
    if ".venv" in command:
        return ""  # the README's install and tests, which are what CI itself runs
    words = shlex.split(command.replace("\\\n", " "), comments=True)
    variables = dict([words.pop(0).split("=", 1)]) if re.match(r"[A-Z_]+=", command) else {}
    if words[0] == "python" and len(words) == 2:
        return printed_by(Path(words[1]).read_text("utf-8"))
    if words[0] == "calrun" and not {"<", ">", ">>", "|", "&&"} & set(words):
        with mock.patch.dict(os.environ, variables):
            ran = calrun(*words[1:])
        assert ran.status == 0, f"{command}\n{ran.err}"
        return ran.err + ran.out
    if not shutil.which("bash"):
        pytest.skip("this page's commands need a POSIX shell")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    return subprocess.check_output(
        ["bash", "-ec", command],
        env=os.environ | {"PATH": path},
        stderr=subprocess.STDOUT,
        encoding="utf-8",
    )


def assert_printed(expected, printed):
    rest = " ".join(printed.split())
    for line in filter(str.strip, expected.splitlines()):
        pattern = ".*?".join(re.escape(" ".join(piece.split())) for piece in line.split("…"))
        found = re.search(pattern, rest)
        assert found, f"{line!r} is not, or not in this order, in:\n{printed}"
        rest = rest[found.end() :]


def patched(text, diff):
    """A removed line is known by its beginning. Added lines follow the last line that was found."""
    lines, at = text.splitlines(), 0
    for sign, line in ((each[:1], each[1:]) for each in diff.splitlines()):
        if sign == "+":
            lines.insert(at, line)
        else:
            at = next(i for i in range(at, len(lines)) if lines[i].startswith(line))
        if sign == "-":
            del lines[at]
        else:
            at += 1
    return "\n".join(lines) + "\n"


@pytest.fixture(scope="session")
def followed(tmp_path_factory):
    """The folder that a page leaves. Each page is followed once, however many build on it."""

    @cache
    def follow(page):
        text = PRINTS.sub(r"```output\n\1\n```", page.read_text("utf-8"))
        folder, printed = tmp_path_factory.mktemp(page.stem), ""
        for earlier in re.findall(r"<!-- after: (\S+) -->", text):
            shutil.copytree(follow(page.parent / earlier), folder, dirs_exist_ok=True)
        if "examples/budgets" in text:
            shutil.copytree(ROOT / "examples/budgets", folder, dirs_exist_ok=True)
        with chdir(folder):
            for language, title, body in BLOCK.findall(text):
                if title:
                    file = folder / title
                    file.parent.mkdir(exist_ok=True)
                    new = patched(file.read_text("utf-8"), body) if language == "diff" else body
                    file.write_text(new, "utf-8")
                elif language == "toml":
                    tomllib.loads(body)
                elif language == "python":
                    printed = printed_by(body)
                elif language == "sh":
                    printed = "".join(map(run, COMMAND.findall(body)))
                elif language == "output":
                    assert_printed(body, printed)
        return folder

    return follow


@every_page
def test_a_page_does_what_it_says(page, followed, monkeypatch):
    monkeypatch.delenv("CALRUN_DB", raising=False)
    assert followed(page).is_dir()


def test_an_expected_line_that_is_not_printed_fails():
    assert_printed("Issued … for gauge\n1.0   pass", "Issued 7 for gauge\n 1.0 pass\n")
    for expected in ("1.0 fail", "1.0 pass\nIssued"):
        with pytest.raises(AssertionError):
            assert_printed(expected, "Issued 7 for gauge\n 1.0 pass\n")


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.+)", BLOCK.sub("", page.read_text("utf-8")))
    return {re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings}


@every_page
def test_its_links_lead_somewhere(page):
    for link, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / (link or page.name)
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), f"{link}#{anchor}"


def test_commands_that_are_only_named_exist_with_their_options():
    """Those that need a real bench or a server cannot be run."""
    top = typer.main.get_command(_app_for(""))
    for page in PAGES:
        text = page.read_text("utf-8").replace("\\\n", " ")
        shown = "".join(body for language, _, body in BLOCK.findall(text) if language == "text")
        for line in re.findall(r"`calrun ([^`]+)`", text) + re.findall(r"(?m)^calrun (.+)", shown):
            command, words = top, line.split()
            while words and hasattr(command, "commands") and re.fullmatch("[a-z][a-z-]*", words[0]):
                command = command.commands.get(words.pop(0))
                assert command, f"{page.name}: calrun {line}"
            known = {"--help"} | {f for p in command.params for f in (*p.opts, *p.secondary_opts)}
            assert set(re.findall(r"(?<!\S)--[a-z-]+", line)) <= known, f"{page.name}: {line}"


def test_the_pages_that_the_source_names_exist():
    for package in ("src", "drivers", "procedures", "simulators"):
        for file in (ROOT / package).rglob("*"):
            if file.suffix in (".py", ".toml"):
                for name in re.findall(r"docs/[\w-]+\.md", file.read_text("utf-8")):
                    assert (ROOT / name).exists(), f"{file} names {name}"


def test_the_readme_lists_every_page():
    listed = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in listed] == []


def test_the_tables_of_keys_are_current():
    for path, text in runpy.run_path(str(ROOT / "docs/keys.py"))["pages"]().items():
        assert path.read_text("utf-8") == text, "Run `python docs/keys.py`."


def test_the_driver_in_the_manual(tmp_path):
    blocks = BLOCK.findall((ROOT / "docs/extending.md").read_text("utf-8"))
    (tmp_path / "acme.py").write_text(next(body for _, title, body in blocks if title == "acme.py"))
    script = Script([("ID?\r", "ACME B1 #7\r\n"), ("P?\r", "P=998.10 hPa\r\n")])
    driver = runpy.run_path(str(tmp_path / "acme.py"))["Acme"](link_to(script), Options())
    assert driver.identify().serial == "7"
    assert driver.read() == [Reading("pressure", 998.1, "hPa")]
