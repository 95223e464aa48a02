"""The laboratory's file: who it is, what it can do, and how its certificates look."""

import base64
import json
import os
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field, field_validator

from calrun.certificates.capability import Capability, floor_at
from calrun.certificates.model import Logo, Look
from calrun.certificates.numbering import DEFAULT_PATTERN, check_pattern
from calrun.certificates.wording import PLACEHOLDER, default_wording, packaged
from calrun.errors import InputError
from calrun.files import parse_toml, read_bytes, read_text, written_whole
from calrun.jobs.fields import Flag
from calrun.jobs.tables import Function
from calrun.schema import Line, Table, in_unit, locate, refuse_unknown_keys, validate
from calrun.text import fingerprint_in

FILE_NAME = "laboratory.toml"
TEMPLATES = {"typst_template": "certificate.typ", "html_template": "certificate.html"}
MAX_KEPT_BYTES = 500_000
"""Of a logo or a template, which every issued certificate keeps a copy of."""

Paragraph = Annotated[str, Field(max_length=2000)]


def _letters(text: str) -> str:
    if text and not (len(text) == 2 and text.isascii() and text.isalpha()):
        raise InputError('write a code of two letters, like "DE" for a country or "en" for English')
    return text


Code = Annotated[Line, AfterValidator(_letters)]


def _fingerprint(text: str) -> str:
    if not (digits := fingerprint_in(text)):
        raise InputError("give the key's SHA-256 fingerprint, as `calrun key show` prints it")
    return digits


def _web_address(text: str) -> str:
    if text and not re.fullmatch(r"https?://[^\s/@]+(/\S*)?", text):
        raise InputError("give an address that begins with http:// or https://, with no password")
    return text


def _label_side(size: float) -> float:
    if not 6 <= size <= 300:
        raise InputError("a side of a label is 6 to 300 mm long")
    return size


_Side = Annotated[float, in_unit("mm"), AfterValidator(_label_side)]


def _two_sides(size: object) -> object:
    if not (isinstance(size, list | tuple) and len(size) == 2):
        raise InputError('give the width and the height, like ["50 mm", "25 mm"]')
    return size


def _label_code(text: str) -> str:
    if re.search("[{}]", re.sub(r"\{(id|serial|number|date)\}", "", text)):
        raise InputError("only {id}, {serial}, {number} and {date} may stand in braces")
    return text


class Signatory(Table):
    name: Annotated[Line, Field(min_length=1)]
    key: Annotated[Line, AfterValidator(_fingerprint)]
    role: Line = ""
    also_known_as: Annotated[tuple[Line, ...], Field(max_length=20)] = ()
    """The logins or initials that a run may have as its operator."""


class LaboratoryTable(Table):
    name: Line = ""
    address: Annotated[str, Field(max_length=500)] = ""
    country: Code = ""
    contact: Line = ""
    place: Line = ""
    accreditation: Line = ""
    logo: Line = ""
    accreditation_symbol: Line = ""
    approver: Line = ""
    """Whom the screen offers as the one who authorises a certificate."""
    approver_role: Line = ""
    signature_line: Flag = False
    signatories: Annotated[tuple[Signatory, ...], Field(max_length=200)] = ()
    independent_signatory: Flag = False
    time_stamp_server: Annotated[Line, AfterValidator(_web_address)] = ""
    conditions: Paragraph = ""
    number: Annotated[Line, AfterValidator(check_pattern)] = DEFAULT_PATTERN
    rounding: Literal["nearest", "up"] = "nearest"
    form: Literal["correction", "error"] | None = None
    """For a job that does not choose."""
    ratios: Flag = False
    budget: Flag = False
    decimal_comma: Flag = False
    language: Code = "en"
    paper: Literal["a4", "us-letter"] = "a4"
    label_size: Annotated[tuple[_Side, _Side], BeforeValidator(_two_sides)] = (50.0, 25.0)
    """Its width and height, in mm."""
    label_code: Annotated[Line, AfterValidator(_label_code)] = "{id}"
    font: Line = ""
    font_files: Annotated[tuple[Line, ...], Field(max_length=50)] = ()
    typst_template: Line = ""
    html_template: Line = ""
    capability: Annotated[tuple[Capability, ...], Field(max_length=2000)] = ()
    wording: Mapping[str, Paragraph] = Field(default_factory=dict)

    @field_validator("wording")
    @classmethod
    def _known_phrases(cls, wording: Mapping[str, str]) -> Mapping[str, str]:
        defaults = default_wording()
        refuse_unknown_keys(wording, list(defaults))
        for key, phrase in wording.items():
            needed = set(PLACEHOLDER.findall(defaults[key]))
            if set(PLACEHOLDER.findall(phrase)) != needed:
                listed = " and ".join(f"{{{name}}}" for name in sorted(needed))
                raise InputError(f"{key} must hold {listed or 'nothing'} in braces, and no more")
            if not phrase.strip():
                raise InputError(f"{key} cannot be empty")
        return wording


@dataclass(frozen=True)
class Laboratory:
    table: LaboratoryTable
    look: Look

    def capability(
        self,
        point: float,
        unit: str,
        function: Function | None,
        methods: Collection[str] = (),
        kind: str = "",
    ) -> float | None:
        """The smallest U that may be stated for such an item; None outside the declared scope."""
        own = [each for each in self.table.capability if each.is_for(methods, kind)]
        return floor_at(own, point, unit, function)


def laboratory_path(database: Path, named: Path | None = None) -> Path | None:
    """The file named, or that of CALRUN_LABORATORY, or the one beside the database, or none."""
    beside = database.with_name(FILE_NAME)
    path = named or os.environ.get("CALRUN_LABORATORY") or (beside if beside.exists() else None)
    return Path(path) if path else None


def find_laboratory(database: Path, named: Path | None = None) -> Laboratory:
    path = laboratory_path(database, named)
    return load_laboratory(read_text(path) if path else "", path or database.with_name(FILE_NAME))


def load_laboratory(text: str, path: Path) -> Laboratory:
    table = validate(LaboratoryTable, parse_toml(text, str(path)), name=str(path), text=text)

    def refused(key: str, cause: str) -> InputError:
        return InputError(locate(str(path), text, (key,), cause))

    def existing(key: str, name: str) -> Path:
        if not os.path.isfile(path.parent / name):  # noqa: PTH113 (it never raises)
            raise refused(key, f"there is no file {path.parent / name}")
        return (path.parent / name).absolute()

    def template(key: str) -> str:
        own = getattr(table, key)
        return read_text(existing(key, own), MAX_KEPT_BYTES) if own else packaged(TEMPLATES[key])

    def picture(key: str) -> Logo | None:
        file = existing(key, name) if (name := getattr(table, key)) else None
        try:
            return _logo(file) if file else None
        except InputError as error:
            raise refused(key, str(error)) from None

    look = Look(
        wording={**default_wording(), **table.wording},
        language=table.language.lower() or "en",
        decimal_comma=table.decimal_comma,
        paper=table.paper,
        font=table.font,
        font_files=tuple(str(existing("font_files", name)) for name in table.font_files),
        logo=picture("logo"),
        symbol=picture("accreditation_symbol"),
        signature_line=table.signature_line,
        typst_template=template("typst_template"),
        html_template=template("html_template"),
        budget=table.budget,
    )
    return Laboratory(table, look)


def _logo(path: Path) -> Logo:
    data = read_bytes(path, MAX_KEPT_BYTES)
    encoded = base64.b64encode(data).decode()
    if data.startswith(b"\x89PNG"):
        return Logo(kind="png", base64=encoded)
    if data.startswith(b"\xff\xd8"):
        return Logo(kind="jpeg", base64=encoded)
    if b"<svg" in data:
        return Logo(kind="svg", base64=encoded)
    raise InputError(f"{path} is not a PNG, JPEG or SVG picture")


def enter_in_laboratory_file(database: Path, values: Mapping[str, str]) -> Path:
    """Set these keys, and keep all else. The file is begun if there is none."""
    import tomlkit

    path = laboratory_path(database) or database.with_name(FILE_NAME)
    text = read_text(path) if path.exists() else starting_files(templates=False)[FILE_NAME]
    for key in values.keys() - parse_toml(text, str(path)).keys():
        top = re.split(r"(?m)^(?:# )?\[", text, maxsplit=1)[0]  # an example there is switched on
        text = re.sub(rf"(?m)^# {key} = .*", f'{key} = ""', top, count=1) + text[len(top) :]
    document = tomlkit.parse(text)
    for key in values.keys() & document.keys():
        document[key] = values[key]
    # At the top, since anywhere else a new key might fall under a table's heading.
    text = tomlkit.dumps({key: x for key, x in values.items() if key not in document})
    text += tomlkit.dumps(document)
    load_laboratory(text, path)
    try:
        with written_whole(path.resolve()) as partial:
            partial.write_text(text, "utf-8")
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}.") from error
    return path


def starting_files(*, templates: bool) -> dict[str, str]:
    """By name, the files that a laboratory starts from."""
    phrases = (
        f"# {key} = {json.dumps(phrase, ensure_ascii=False)}\n"
        for key, phrase in default_wording().items()
    )
    own = {name: packaged(name) for name in TEMPLATES.values()} if templates else {}
    return {FILE_NAME: packaged(FILE_NAME) + "".join(phrases), **own}
