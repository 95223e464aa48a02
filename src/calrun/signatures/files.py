"""Checking a signed certificate as its customer would, with nothing but the file."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from lxml import etree

from calrun.errors import InputError
from calrun.files import read_bytes
from calrun.signatures.trust import Signature, Trust

MAX_SIGNED_BYTES = 100_000_000


@dataclass(frozen=True)
class Verification:
    signatures: Sequence[Signature]

    @property
    def intact(self) -> bool:
        return bool(self.signatures) and all(each.intact for each in self.signatures)

    @property
    def trusted(self) -> bool:
        return self.intact and any(each.trusted for each in self.signatures)

    @property
    def problem(self) -> str:
        if not self.signatures:
            return "it has no signature, so nothing shows whether it was changed"
        return next((each.problem for each in self.signatures if each.problem), "")

    def lines(self) -> Iterator[str]:
        yield (
            "Intact: yes. It is as it was signed."
            if self.intact
            else f"Intact: no; {self.problem}."
        )
        for each in self.signatures:
            if not each.signer:
                continue
            origin = f"issued in the name of {each.issuer}" if each.issuer else "self-made"
            yield f"Signer: {each.signer}. The key is {origin}, and valid until {each.valid_until}."
            yield f"Fingerprint: {each.fingerprint}"
            if each.time_stamp:
                whose = (
                    "a server that you trust"
                    if each.time_stamp_trusted
                    else "a server that you have not named"
                )
                yield f"Time stamp: {each.time_stamp}, by {whose}."
            elif each.signed:
                yield f"Signed: {each.signed}, by the signer's own clock."
        if self.trusted:
            yield "Trusted: yes, by what you named. Whether the key was revoked is not checked."
        elif self.intact:
            yield (
                "Trusted: no. Anyone can make a key in any name. Ask the laboratory for its key's "
                "fingerprint or certificate, and give that with --trust."
            )


def verify_file(path: Path, trust: Trust) -> Verification:
    data = read_bytes(path, MAX_SIGNED_BYTES)
    if b"%PDF" in data[:1024] or path.suffix.lower() == ".pdf":
        from calrun.signatures.pdf import pdf_signatures

        return Verification(pdf_signatures(data, trust))
    from calrun.signatures.xml import xml_signatures

    parser = etree.XMLParser(
        resolve_entities=False, no_network=True, load_dtd=False, remove_comments=True
    )
    try:
        root = etree.fromstring(data.lstrip(b" \t\r\n") if data[1:2] != b"\0" else data, parser)
    except etree.XMLSyntaxError:
        if path.suffix.lower() != ".xml":
            raise InputError(f"{path} is neither a PDF nor a DCC. Only those are signed.") from None
        return Verification([Signature(False, "it is damaged, and no longer well-formed XML")])
    if getattr(root.getroottree().docinfo, "doctype", ""):
        raise InputError(f"{path} has a DOCTYPE, which no DCC has.")
    return Verification(xml_signatures(root, trust))
