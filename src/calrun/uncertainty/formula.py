"""The text of a model, parsed into a tree. It is data, and never runs as Python."""

from __future__ import annotations

import math
import re
import unicodedata
from dataclasses import dataclass

from calrun.errors import InputError, suggest
from calrun.uncertainty.functions import BY_NAME

MAX_LENGTH = 20_000
MAX_DEPTH = 50

_ARGUMENTS = {**dict.fromkeys(BY_NAME, 1), "abs": 1, "atan2": 2}
_TOKEN = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?|[^\W\d]\w*|\*\*|\S")
_SIGNS = {"**": "^", "−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*"}


@dataclass(frozen=True)
class Tree:
    kind: str
    """"number", "name", "sum", "product", "power" or "call"."""
    text: str
    """As it was written, for messages."""
    parts: tuple[Tree, ...] = ()
    operators: tuple[str, ...] = ()
    """The sign before each part of a sum or a product, or the name of the function."""


def canonical(name: str) -> str:
    """One spelling for letters that look the same, such as the micro sign and mu."""
    return unicodedata.normalize("NFC", name).replace("\u00b5", "\u03bc")


def parse(text: str) -> Tree:
    if len(text) > MAX_LENGTH:
        raise InputError(f"a model has at most {MAX_LENGTH} characters")
    parser = _Parser(unicodedata.normalize("NFC", text))
    tree = parser.sum()
    parser.expect("")
    return tree


class _Parser:
    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = list(_TOKEN.finditer(text))
        self.position = 0
        self.depth = 0

    def peek(self) -> str:
        token = self.tokens[self.position][0] if self.position < len(self.tokens) else ""
        return _SIGNS.get(token, token)

    def take(self) -> str:
        token = self.peek()
        self.position += 1
        return token

    def expect(self, token: str) -> None:
        if self.peek() != token:
            raise self.unexpected(f"'{token}'" if token else "an operator such as * or +")
        self.position += 1

    def unexpected(self, wanted: str) -> InputError:
        if not self.peek():
            return InputError(f"the model ends where {wanted} should follow")
        token = self.tokens[self.position]
        advice = ". Write decimals with a point" if token[0] == "," else ""
        return InputError(
            f"{token[0][:30]!r} at character {token.start() + 1} of the model stands where "
            f"{wanted} should be{advice}"
        )

    def tree(self, kind: str, start: int, parts: list[Tree], operators: list[str]) -> Tree:
        written = self.text[self.tokens[start].start() : self.tokens[self.position - 1].end()]
        return Tree(kind, " ".join(written.split()), tuple(parts), tuple(operators))

    def sum(self) -> Tree:
        start, parts, signs = self.position, [self.product()], ["+"]
        while self.peek() in ("+", "-"):
            signs.append(self.take())
            parts.append(self.product())
        return self.tree("sum", start, parts, signs) if len(parts) > 1 else parts[0]

    def product(self) -> Tree:
        start, parts, signs = self.position, [self.signed()], ["*"]
        while self.peek() in ("*", "/"):
            signs.append(self.take())
            parts.append(self.signed())
        return self.tree("product", start, parts, signs) if len(parts) > 1 else parts[0]

    def signed(self) -> Tree:
        """Every way to nest passes through here, so the depth is counted here."""
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise InputError(f"the model is nested more than {MAX_DEPTH} deep")
        start = self.position
        if self.peek() in ("+", "-"):
            sign = self.take()
            tree = self.tree("sum", start, [self.signed()], [sign])
        else:
            tree = self.atom()
            if self.peek() == "^":
                self.take()
                tree = self.tree("power", start, [tree, self.signed()], [])
        self.depth -= 1
        return tree

    def atom(self) -> Tree:
        start, token = self.position, self.peek()
        if token == "(":
            self.take()
            tree = self.sum()
            self.expect(")")
            return tree
        if re.match(r"\.?[0-9]", token):
            if not math.isfinite(float(token)):
                raise InputError(f"the number {token[:30]} is too large")
            return Tree("number", self.take())
        if not re.match(r"[^\W\d]", token):
            raise self.unexpected("a name, a number or a bracket")
        self.take()
        if self.peek() != "(":
            return Tree("name", token)
        if token not in _ARGUMENTS:
            advice = "The natural logarithm is log" if token == "ln" else suggest(token, _ARGUMENTS)
            raise InputError(f"{token[:30]!r} is not a function. {advice}")
        self.take()
        arguments = [self.sum()]
        while self.peek() == ",":
            self.take()
            arguments.append(self.sum())
        self.expect(")")
        if len(arguments) != _ARGUMENTS[token]:
            raise InputError(f"{token} takes {_ARGUMENTS[token]}, not {len(arguments)} arguments")
        return self.tree("call", start, arguments, [token])
