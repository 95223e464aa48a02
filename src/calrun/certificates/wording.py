"""The certificate's sentences and numbers, in the laboratory's language."""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from functools import cache
from importlib.resources import files

from calrun.results.rounding import exact
from calrun.uncertainty import RULES

PLACEHOLDER = re.compile(r"\{(\w+)\}")


def packaged(name: str) -> str:
    return (files("calrun.certificates") / "templates" / name).read_text(encoding="utf-8")


def key_of(prefix: str, name: str) -> str:
    return f"{prefix}_{re.sub('[ -]', '_', name)}"


@cache
def default_wording() -> Mapping[str, str]:
    rules = {key_of("rule", name): sentence for name, sentence in RULES.items()}
    return tomllib.loads(packaged("wording.toml")) | rules


@dataclass(frozen=True)
class Words:
    wording: Mapping[str, str]
    decimal_comma: bool

    def __call__(self, key: str, /, **values: object) -> str:
        """The phrase, filled in. What is filled in is never searched for placeholders itself."""
        phrase = self.wording.get(key, default_wording()[key])
        shown = {
            name: self.number(value) if isinstance(value, Decimal) else str(value)
            for name, value in values.items()
        }
        return PLACEHOLDER.sub(lambda match: shown.get(match[1], match[0]), phrase)

    def term(self, prefix: str, name: str) -> str:
        """The laboratory's word for one of ours, such as a verdict; any other name as it is."""
        key = key_of(prefix, name)
        quantity, at, point = name.partition(" at ")
        if at and (further := key_of(prefix, f"{quantity} at")) in default_wording():
            return self(further, point=self.digits(point))
        return self(key) if key in default_wording() else name

    def number(self, value: Decimal, *, signed: bool = False) -> str:
        return self.digits(f"{value:{'+' if signed and value else ''}f}")

    def amount(self, value: float, unit: str = "") -> str:
        """A number that somebody typed, with its unit."""
        return f"{self.number(exact(value))} {unit}".rstrip()

    def digits(self, text: str) -> str:
        return text.replace("-", "−").replace(".", "," if self.decimal_comma else ".")

    def power(self, value: Decimal, exponent: int) -> str:
        """3.9083 × 10⁻³."""
        raised = str(exponent).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))
        return self.number(value.scaleb(-exponent)) + (f" × 10{raised}" if exponent else "")
