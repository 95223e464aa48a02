"""What a certificate says. Every format is drawn from this, and issuing stores it whole.

Issued certificates are read back into these classes for ever: add fields only with a default.
"""

import datetime
import re
import unicodedata
from decimal import Decimal
from typing import Annotated, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict

from calrun.results.columns import Column
from calrun.results.table import Form
from calrun.results.verdicts import worst
from calrun.text import printable

# XML has no place for the first ones, and the others would turn the text around them backwards.
_UNFIT = re.compile("[\ud800-\udfff\ufffe\uffff\ufeff\u202a-\u202e\u2066-\u2069]")


def plain(text: str | None) -> str:
    """`text` as every format can hold it."""
    composed = unicodedata.normalize("NFC", (text or "").replace("\r\n", "\n").replace("\t", " "))
    return _UNFIT.sub(lambda match: f"\\u{ord(match[0]):04x}", printable(composed)).strip()


Text = Annotated[str, BeforeValidator(plain)]


class Part(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)


class Party(Part):
    """The laboratory or its customer."""

    name: Text = ""
    address: Text = ""
    contact: Text = ""


class Item(Part):
    name: Text
    description: Text = ""
    manufacturer: Text = ""
    model: Text = ""
    serial: Text = ""
    id: Text = ""
    firmware: Text = ""
    condition: Text = ""
    received: datetime.date | None = None
    adjusted_before: bool = False
    adjusted: bool = False
    """Between "as found" and "as left"."""


class Standard(Part):
    """An instrument that the results rest on, with one of its certificates."""

    role: Literal["reference", "meter", "sensor"]
    name: Text
    description: Text = ""
    serial: Text = ""
    id: Text = ""
    number: Text = ""
    issuer: Text = ""
    date: datetime.date | None = None
    valid_until: datetime.date | None = None
    example: bool = False


class Condition(Part):
    quantity: str
    low: Decimal
    high: Decimal
    unit: str


class Term(Part):
    """A line of a budget, unrounded."""

    name: Text
    description: Text = ""
    note: Text = ""
    u: float
    unit: Text = ""
    type: Text = ""
    distribution: Text = ""
    dof: float | None = None
    sensitivity: float | None = None
    contribution: float | None = None


class Row(Part):
    """One point. Each `Decimal` has exactly the digits that are stated."""

    point: Decimal
    reference: Decimal
    indication: Decimal
    correction: Decimal
    U: Decimal
    k: Decimal
    probability: Decimal
    dof: int | None
    lower: Decimal | None
    """Of the error, which is the correction with the other sign."""
    upper: Decimal | None
    verdict: str | None
    raised: bool
    """Whether U is the declared capability, because the budget gave less."""
    outside_scope: bool
    u: float
    """As the budget gives it."""
    budget: tuple[Term, ...]
    accepted_from: Decimal | None = None
    """The acceptance limits of the error."""
    accepted_to: Decimal | None = None

    @property
    def of_deviation(self) -> "Row":
        """With the limits of value − nominal, which is a material measure's error turned round."""
        pairs = (("lower", "upper"), ("accepted_from", "accepted_to"))
        turned = {a: getattr(self, b) for pair in pairs for a, b in (pair, pair[::-1])}
        return self.model_copy(update={key: x and -x for key, x in turned.items()})


class Coefficient(Part):
    name: str
    value: Decimal
    U: Decimal | None
    """At k = 2. None for a coefficient that was taken from the standard curve."""
    unit: str


class FitPoint(Part):
    temperature: Decimal
    resistance: Decimal
    residual: Decimal


class Position(Part):
    """One place in a mapped enclosure, with its mean at each point."""

    number: int
    position: Text
    sensor: Text
    means: tuple[Decimal | None, ...]


class Series(Part):
    """One table of results: the only one, as found, as left, or one function's."""

    name: Text
    unit: Text
    is_function: bool
    setting: Text = ""
    """A function's quantity, range and frequency, which its name need not tell."""
    rows: tuple[Row, ...]
    coefficients: tuple[Coefficient, ...] = ()
    fit_points: tuple[FitPoint, ...] = ()
    positions: tuple[Position, ...] = ()
    notes: tuple[Text, ...] = ()
    form: Form = "correction"
    columns: tuple[Column, ...] = ()
    """Empty if it was issued by release 0.1, which printed only what a `Row` has."""
    panel_notes: tuple[tuple[str, Text], ...] = ()
    """Each stands under the panel of that name."""

    @property
    def directions(self) -> list[Column]:
        """The rising and the falling column, if both ways were measured."""
        keys = (f"{self.form}_rising", f"{self.form}_falling")
        return [column for column in self.columns if column.key in keys]

    @property
    def shown(self) -> tuple[Column, ...]:
        return self.columns or tuple(
            Column(
                key=key,
                heading=key,
                values=tuple(getattr(row, key) for row in self.rows),
                unit="" if key == "k" else self.unit,
                signed=key == "correction",
            )
            for key in ("point", "reference", "indication", "correction", "U", "k")
        )

    @property
    def verdict(self) -> str | None:
        return worst({row.verdict for row in self.rows})


class Logo(Part):
    kind: Literal["png", "jpeg", "svg"]
    base64: str


class Look(Part):
    """How the certificate is set."""

    wording: dict[str, Text]
    language: str
    decimal_comma: bool
    paper: str
    font: Text
    font_files: tuple[str, ...]
    logo: Logo | None
    typst_template: str
    html_template: str
    budget: bool
    symbol: Logo | None = None
    """Of the accreditation."""
    signature_line: bool = False


class Signer(Part):
    """The key that signed the PDF and the DCC."""

    name: Text
    fingerprint: str


class Change(Part):
    what: Text
    before: Text
    after: Text

    def __str__(self) -> str:
        return " ".join(f"{self.what}: {self.before or '–'} → {self.after or '–'}".split())


class Amendment(Part):
    """How a replacement differs from the certificate that it replaces."""

    changes: tuple[Change, ...]
    verdict_before: str | None


class Certificate(Part):
    number: Text = ""
    """Empty in a draft."""
    issued: datetime.date | None = None
    by: Text = ""
    role: Text = ""
    replaces: Text = ""
    reason: Text = ""
    digest: str = ""
    """Of a row of the ledger. It covers this model, so the stored model is without it."""
    simulated: bool
    run: str
    run_id: int
    analysis: int | None
    software: Text
    laboratory: Party
    country: str
    accreditation: Text
    place: Text
    customer: Party
    order: Text
    item: Item
    operator: Text
    began: datetime.date
    ended: datetime.date
    method: Text
    method_notes: tuple[Text, ...]
    conditions: tuple[Condition, ...]
    stated_conditions: Text
    standards: tuple[Standard, ...]
    series: tuple[Series, ...]
    verdict: str | None
    """Of the item as it leaves the laboratory."""
    rule: str
    guard: Decimal
    specification: Text
    departures: tuple[Text, ...]
    remarks: tuple[Text, ...]
    look: Look
    signer: Signer | None = None
    amendment: Amendment | None = None
    stated_particulars: tuple[tuple[Text, Text], ...] = ()
    """The job's own conditions, each with its label."""
    particulars: tuple[tuple[str, Text], ...] = ()
    """How the item was calibrated, such as the medium: a key of the wording, and its text."""
    unjudged: Text = ""
    """The points that `verdict` does not cover."""
    states_class: bool = False
    tests: tuple[tuple[Text, str], ...] = ()
    """What was passed or failed without a reading, and its verdict."""
    due: datetime.date | None = None
    """Only as agreed with the customer (ISO/IEC 17025, 7.8.4.3)."""
    findings: tuple[Text, ...] = ()
    """What the review has just found. A draft prints them, and they are never stored."""

    @property
    def marks(self) -> list[str]:
        """The words that every page carries. No wording changes them."""
        return ["SIMULATED"] * self.simulated + ["DRAFT"] * (not self.number)

    @property
    def symbol(self) -> Logo | None:
        """ILAC P8: none where no result is within the accreditation."""
        return (
            None if self.simulated or all(r.outside_scope for r in self.rows) else self.look.symbol
        )

    @property
    def identifier(self) -> str:
        return self.number or f"DRAFT-{self.run[:8]}-{self.item.name}"

    @property
    def has_directions(self) -> bool:
        return any(series.directions for series in self.series)

    @property
    def rows(self) -> list[Row]:
        return [row for series in self.series for row in series.rows]
