"""PDF/A-3 by Typst, with the DCC inside. What users typed reaches Typst only as JSON."""

import base64
import datetime
import json
import re
import shutil
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

import matplotlib
import typst

from calrun.certificates.document import document
from calrun.certificates.formats.dcc import to_dcc
from calrun.certificates.formats.offline import no_downloads
from calrun.certificates.model import Certificate
from calrun.certificates.plots import plots
from calrun.certificates.wording import packaged
from calrun.errors import InputError

_BUILT_IN_FONT = "Libertinus Serif"
# Named one by one: matplotlib also has a font of last resort, which would hide a missing glyph.
_FALLBACK_FILES = ("DejaVuSans.ttf", "DejaVuSans-Bold.ttf")
_NO_PACKAGES = "the Typst template imports a package. Certificates are made offline, so it cannot."
_ADD_A_FONT = (
    "Add a font file that has it to the laboratory file (`calrun laboratory` starts one), "
    'like font_files = ["NotoSerifCJK-Regular.ttc"].'
)


def to_pdf(certificate: Certificate, dcc: bytes | None = None) -> bytes:
    """`dcc` is the signed one, if there is one."""
    look = certificate.look
    if re.search(r'(import|include)\s*\(?\s*"@', look.typst_template):  # only to say so early
        raise InputError(_NO_PACKAGES)
    files = plots(certificate)
    pictures: dict[str, str | None] = {"logo": None, "symbol": None}
    for key, picture in (("logo", look.logo), ("symbol", certificate.symbol)):
        if picture:
            pictures[key] = f"{key}.{picture.kind}"
            files[f"{key}.{picture.kind}"] = base64.b64decode(picture.base64)
    fonts = list(dict.fromkeys(filter(None, (look.font, _BUILT_IN_FONT, "DejaVu Sans"))))
    data = document(certificate) | pictures | {"fonts": fonts}
    files |= {
        "main.typ": packaged("main.typ").encode(),
        "certificate.typ": look.typst_template.encode(),
        "document.json": json.dumps(data).encode(),
        "dcc.xml": dcc or to_dcc(certificate),
    }
    # With the day and not the hour, an issued certificate is the same file each time.
    day = certificate.issued or certificate.ended
    made = datetime.datetime.combine(day, datetime.time(), datetime.UTC)
    return typeset(files, made, look.font, look.font_files)


def typeset(
    files: Mapping[str, bytes],
    made: datetime.datetime,
    font: str = "",
    font_files: Sequence[str] = (),
) -> bytes:
    """The PDF/A of `main.typ`, which can read only the other files."""
    with tempfile.TemporaryDirectory(prefix="calrun-", ignore_cleanup_errors=True) as name:
        root = Path(name)
        for file, content in files.items():
            (root / file).write_bytes(content)
        compiler = typst.Compiler(
            root / "main.typ",
            root=root,
            font_paths=_fonts(font, font_files, root / "fonts"),
            package_path=root,
            package_cache_path=root,
        )
        try:
            with no_downloads():
                pdf, warnings = compiler.compile_with_warnings(
                    format="pdf", pdf_standards=["a-3b"], timestamp=made
                )
        except typst.TypstError as error:
            raise _explained(error) from error
    if any("converge" in warning.message for warning in warnings):
        raise InputError("the Typst template never settles, so its page numbers would be wrong.")
    assert isinstance(pdf, bytes)
    return pdf


def _fonts(font: str, files: Sequence[str], folder: Path) -> typst.Fonts:
    """None of the machine's own, so that every machine gives the same pages."""
    shipped = Path(matplotlib.get_data_path(), "fonts", "ttf")
    paths = [*(shipped / name for name in _FALLBACK_FILES), *map(Path, files)]
    folder.mkdir()
    for number, path in enumerate(paths):
        try:
            shutil.copyfile(path, folder / f"{number:02d}{path.suffix}")
        except OSError as error:
            raise InputError(f"the font {path} cannot be read: {error.strerror}.") from error
    fonts = typst.Fonts(include_system_fonts=False, font_paths=[folder])
    families = fonts.families()
    if font and font.casefold() not in map(str.casefold, families):
        raise InputError(
            f"there is no font '{font}'. Add its file to font_files in the laboratory file, "
            f"or choose from: {', '.join(families)}."
        )
    return fonts


def _explained(error: typst.TypstError) -> InputError:
    if "failed to download package" in error.message:
        return InputError(_NO_PACKAGES)
    if absent := re.search(r'the text [`"]+(.+?)[`"]+ could not be displayed', error.message):
        codes = " ".join(f"U+{ord(character):04X}" for character in absent[1][:4])
        return InputError(f"no font has the character {absent[1]} ({codes}). {_ADD_A_FONT}")
    place = re.search(r"certificate\.typ:(\d+)", error.diagnostic)
    where = f" (line {place[1]} of the Typst template)" if place else ""
    picture = next((key for key in ("logo", "doc.symbol") if key in error.diagnostic), "")
    picture = picture.removeprefix("doc.")
    what = f"the {picture} cannot be used" if picture else "the PDF cannot be made"
    return InputError(f"{what}{where}: {error.message.rstrip('.')}.")
