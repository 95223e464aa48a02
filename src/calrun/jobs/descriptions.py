"""Description files: the keys of one model's table, kept apart so that many jobs can name them."""

from collections.abc import Callable, Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any

from calrun import plugins
from calrun.errors import InputError, suggest
from calrun.files import parse_toml, read_text

KEY = "described_by"
SHIPPED = "description:"
"""A job's file of this name and another is a description that came with a package."""
LABELS = ("manufacturer", "model", "description")
_OF_THE_LINE = ("driver", "baud", "frame", "flow")


def shipped(name: str) -> bytes:
    name = name.removeprefix(SHIPPED)
    return (files(plugins.load("description", name)) / f"{name}.toml").read_bytes()


def described(table: Mapping[str, Any], fetch: Callable[[str], bytes]) -> Mapping[str, Any]:
    """An instrument's table on top of the description that it names, if it names one."""
    if KEY not in table:
        return table
    if not isinstance(name := table[KEY], str):
        raise InputError('give a name, like "vaisala-hmp", or a file, like "our-gauge.toml"')
    text = fetch(name if name.lower().endswith(".toml") else SHIPPED + name).decode()
    keys = _chosen(name, parse_toml(text, name), table)
    if not isinstance(driver := keys.get("driver"), str):
        raise InputError(f'{name} must name its driver, like driver = "generic"')
    if table.get("driver", driver) != driver:
        raise InputError(f"{name} is for the driver {driver}, not {table['driver']}")
    # Where an instrument is, and which library opens it, is for the job alone to say.
    known = [*LABELS, *_OF_THE_LINE, *plugins.load("driver", driver).options_table.known_keys()]
    for key in keys:
        if key not in known:
            raise InputError(f"{name}: {key} is no key of a description. {suggest(key, known)}")
    if "unit" in keys and table.get("unit", keys["unit"]) != keys["unit"] and "{unit}" not in text:
        raise InputError(
            f"by {name} the instrument sends {keys['unit']}, so its unit cannot be "
            f"{table['unit']}. Leave `unit` out: readings are converted to the job's"
        )
    return {**keys, **table}


def described_alone(settings: Mapping[str, Any], driver: str) -> dict[str, Any]:
    """Likewise the `--set` options of one instrument, whose file is sought from here."""

    def fetch(name: str) -> bytes:
        return shipped(name) if name.startswith(SHIPPED) else read_text(Path(name)).encode()

    keys = described({**settings, "driver": driver}, fetch)
    return {
        key: value
        for key, value in keys.items()
        if key != KEY and (key in settings or key not in (*LABELS, "driver"))
    }


def _chosen(name: str, keys: dict[str, Any], table: Mapping[str, Any]) -> dict[str, Any]:
    """The keys under `[when.OPTION.VALUE]` hold where that option has that value."""
    choices = keys.pop("when", {})
    if not (_is_of_tables(choices) and all(map(_is_of_tables, choices.values()))):
        raise InputError(f"{name}: write a choice like [when.quantity.temperature]")
    for option, variants in choices.items():
        if (value := table.get(option, keys.get(option))) is None:
            raise InputError(f"{name} needs {option}: one of {', '.join(variants)}")
        if str(value) not in variants:
            raise InputError(f"{name} has no {option} {value!r}. {suggest(str(value), variants)}")
        keys |= variants[str(value)]
    return keys


def _is_of_tables(table: object) -> bool:
    return isinstance(table, dict) and all(isinstance(each, dict) for each in table.values())
