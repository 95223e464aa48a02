"""What is installed: versions, a digest of the code, and whether that has been changed."""

import base64
import hashlib
import platform
import re
from collections.abc import Iterator
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path

from calrun import __version__
from calrun.software import versions
from calrun.validation.lines import Line, Section, attempted

_MOST_NAMED = 5


def _packages() -> dict[str, Path]:
    """calrun itself, and every package that supplies it with a plug-in."""
    every = metadata.entry_points()
    groups = (group for group in every.groups if group.startswith("calrun."))
    names = {p.module.partition(".")[0] for group in groups for p in every.select(group=group)}
    specs = {name: find_spec(name) for name in sorted({"calrun", *names})}
    return {
        name: Path(spec.origin).parent if spec.submodule_search_locations else Path(spec.origin)
        for name, spec in specs.items()
        if spec and spec.origin
    }


def _files(root: Path) -> dict[str, Path]:
    found = [root] if root.is_file() else root.rglob("*")
    kept = (path for path in found if path.is_file() and "__pycache__" not in path.parts)
    return dict(sorted((path.relative_to(root.parent).as_posix(), path) for path in kept))


def code_digest() -> str:
    """Of the names and the contents of all those packages' files."""
    whole = hashlib.sha256()
    for root in _packages().values():
        for name, path in _files(root).items():
            whole.update(name.encode() + b"\0" + hashlib.sha256(path.read_bytes()).digest())
    return whole.hexdigest()


def _against_the_wheel() -> list[Line]:
    what = "Files as they were installed"
    listed = {f.as_posix(): f.hash for f in metadata.files("calrun") or () if f.hash}
    roots = [root for name, root in _packages().items() if f"{name}/__init__.py" in listed]
    if not roots:
        note = "calrun runs from its source, so there is no wheel's list to compare with."
        return [Line(what, "", "not checked", None, note)]
    held = {name: path for root in roots for name, path in _files(root).items()}
    tops = tuple(f"{root.name}/" for root in roots)
    differing = [name for name in listed if name.startswith(tops) and name not in held]
    for name, path in held.items():
        stated = listed.get(name)
        digest = hashlib.new(stated.mode if stated else "sha256", path.read_bytes()).digest()
        if stated is None:  # a file manager leaves files of its own, which are never run
            differing += [name] * name.endswith(".py")
        elif base64.urlsafe_b64encode(digest).rstrip(b"=").decode() != stated.value:
            differing.append(name)
    found = f"{len(differing)} differ" if differing else f"all {len(held)} agree"
    return [
        Line(what, "the wheel's list", found, not differing, ", ".join(differing[:_MOST_NAMED]))
    ]


def _versions() -> Iterator[Line]:
    yield Line(
        "calrun", "", __version__, None, f"Its runs record the source {versions()['source']}."
    )
    yield Line("Python", "", f"{platform.python_version()} on {platform.platform()}", None)
    yield Line("Packages in the digest", "", ", ".join(_packages()), None)
    needed = (text for text in metadata.requires("calrun") or () if ";" not in text)
    names = [re.split(r"[^\w.-]", text)[0] for text in needed]
    yield Line("Libraries", "", ", ".join(f"{n} {metadata.version(n)}" for n in names), None)


def installation() -> Section:
    return Section(
        "installation",
        "This installation",
        "Each file of calrun is compared with the SHA-256 digest that its wheel recorded.",
        ("Item", "Expected", "Found"),
        [*attempted("Versions", lambda: [*_versions()]), *attempted("Files", _against_the_wheel)],
    )
