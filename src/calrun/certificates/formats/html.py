"""One HTML file that needs nothing else, and runs nothing."""

import base64
import re
from functools import lru_cache

from jinja2 import StrictUndefined, Template, TemplateError
from jinja2.sandbox import SandboxedEnvironment

from calrun.certificates.document import document
from calrun.certificates.model import Certificate
from calrun.certificates.plots import plots
from calrun.errors import InputError

_MEDIA_TYPES = {"png": "image/png", "jpeg": "image/jpeg", "svg": "image/svg+xml"}
_STAMP = (
    '<div style="position:fixed;top:45%;left:0;right:0;text-align:center;pointer-events:none;'
    'font:bold 56px serif;color:rgba(160,44,44,.11);transform:rotate(-35deg)">{}</div>'
)


def _css_text(text: str) -> str:
    """For use between quotes in a style sheet."""
    return re.sub(r"[^A-Za-z0-9 .-]", lambda match: f"\\{ord(match[0]):06x} ", text)


@lru_cache(maxsize=4)
def _compiled(template: str) -> Template:
    environment = SandboxedEnvironment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["css"] = _css_text
    return environment.from_string(template)


def to_html(certificate: Certificate) -> bytes:
    pictures = {
        name: f"data:{_MEDIA_TYPES['svg']};base64,{base64.b64encode(svg).decode()}"
        for name, svg in plots(certificate).items()
    }
    data = document(certificate) | {
        key: picture and f"data:{_MEDIA_TYPES[picture.kind]};base64,{picture.base64}"
        for key, picture in (("logo", certificate.look.logo), ("symbol", certificate.symbol))
    }
    try:
        page = _compiled(certificate.look.html_template).render(doc=data, plots=pictures)
    except (TemplateError, TypeError, ValueError, ArithmeticError, RecursionError) as error:
        line = f", line {error.lineno}" if hasattr(error, "lineno") else ""
        raise InputError(f"the HTML template{line}: {str(error).rstrip('.')}.") from error
    if certificate.marks:  # here, so that no template can forget it
        before, end, after = page.partition("</body>")
        page = before + _STAMP.format(" ".join(certificate.marks)) + end + after
    return page.encode()
