"""Typst is set up so that it cannot download. No test here asks it to."""

import os
from pathlib import Path

import typst

from support.overnight import write_job
from support.runs import calrun


def test_typst_compiles_behind_a_proxy_that_it_cannot_use(folder, monkeypatch):
    seen = {}

    class Compiler:
        def __init__(self, *_, **__):
            pass

        def compile_with_warnings(self, **_):
            seen.update({name: os.environ[name] for name in ("https_proxy", "no_proxy")})
            return b"%PDF-", []

    monkeypatch.setattr(typst, "Compiler", Compiler)
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.delenv("https_proxy", raising=False)
    calrun("run", write_job("job.toml", points="[1000]"), "--simulate")
    assert calrun("certificate", 1, "-o", "c.pdf").status == 0
    assert seen == {"https_proxy": "socks5://127.0.0.1:0", "no_proxy": "none.invalid"}
    assert (os.environ["no_proxy"], os.environ.get("https_proxy")) == ("*", None)


def test_typst_is_built_to_heed_the_proxy_and_without_socks():
    (library,) = (p for p in Path(typst.__file__).parent.iterdir() if p.suffix in (".so", ".pyd"))
    code = library.read_bytes()
    assert b"env_proxy" in code
    assert b"SOCKS feature disabled" in code
