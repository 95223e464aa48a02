"""Job templates. An entry point names the package that holds `NAME.toml`."""

from importlib.resources import files

from calrun import plugins


def template_text(name: str) -> str:
    return files(plugins.load("template", name)).joinpath(f"{name}.toml").read_text("utf-8")
