"""The commands, flags and public names of the calrun that is installed, as plain data."""

import dataclasses
import importlib
import inspect
import pkgutil

PACKAGES = ("calrun", "calrun_drivers", "calrun_procedures", "calrun_simulators")


def commands():
    """Each command, with its options and, in order, its arguments."""
    from typer.main import get_command

    from calrun.cli import _app_for

    found = {}

    def walk(name, command):
        options = [p for p in command.params if p.param_type_name == "option"]
        found[name] = {
            "options": {
                flag: {"takes_value": not p.is_flag, "required": p.required}
                for p in options
                for flag in (*p.opts, *p.secondary_opts)
            },
            "arguments": [
                {"many": p.nargs == -1, "required": p.required}
                for p in command.params
                if p not in options
            ],
        }
        for word, inner in getattr(command, "commands", {}).items():
            walk(f"{name} {word}", inner)

    walk("calrun", get_command(_app_for("")))
    return found


def exported():
    """The names in the `__all__` of every package."""
    packages = list(PACKAGES)
    for top in PACKAGES:
        inside = pkgutil.walk_packages(importlib.import_module(top).__path__, f"{top}.")
        packages += [module.name for module in inside if module.ispkg]
    return [
        f"{package}:{name}"
        for package in packages
        for name in getattr(importlib.import_module(package), "__all__", ())
    ]


def find(name):
    module, _, attribute = name.partition(":")
    return getattr(importlib.import_module(module), attribute)


def parameters(function):
    """[name, kind, required] for each, or None if Python cannot tell."""
    try:
        listed = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    starred = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)
    return [[p.name, p.kind.name, p.default is p.empty and p.kind not in starred] for p in listed]


def described(thing):
    if inspect.isfunction(thing):
        return {"parameters": parameters(thing)}
    if not inspect.isclass(thing):
        return {}
    ours = [base for base in thing.__mro__ if base.__module__.startswith(PACKAGES)]
    names = {n for base in ours for n in (*vars(base), *vars(base).get("__annotations__", ()))}
    if dataclasses.is_dataclass(thing):
        names |= {field.name for field in dataclasses.fields(thing)}
    members = {}
    for name in sorted(n for n in names if not n.startswith(("_", "model_"))):
        member = getattr(thing, name, None)
        members[name] = parameters(member) if inspect.isroutine(member) else None
    return {"parameters": parameters(thing), "members": members}
