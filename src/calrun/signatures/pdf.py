"""A PDF's signature, by pyHanko. It is appended, so the pages and attachments stay as they are."""

import io
from dataclasses import replace

from asn1crypto import cms, keys
from asn1crypto.x509 import Certificate as Asn1Certificate
from cryptography import x509
from cryptography.hazmat.primitives import serialization
from cryptography.x509.oid import ExtendedKeyUsageOID
from pyhanko.pdf_utils.incremental_writer import IncrementalPdfFileWriter
from pyhanko.pdf_utils.reader import PdfFileReader
from pyhanko.sign import fields, signers, timestamps, validation
from pyhanko.sign.diff_analysis import ModificationLevel
from pyhanko.sign.validation.status import SignatureCoverageLevel
from pyhanko_certvalidator.registry import SimpleCertificateStore

from calrun.errors import CalrunError
from calrun.signatures.keys import Key
from calrun.signatures.trust import Signature, Trust, asn1, signature_by

_PATIENCE = 20
"""Seconds, for a time-stamp server."""


class _Writer(IncrementalPdfFileWriter):
    def _update_meta(self) -> None:
        """The metadata, with the PDF/A marks, stay as they are. pyHanko would write them anew."""


def sign_pdf(pdf: bytes, key: Key, time_stamp_server: str = "") -> bytes:
    private = key.private.private_bytes(
        serialization.Encoding.DER, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    chain = SimpleCertificateStore()  # type: ignore[no-untyped-call]
    chain.register_multiple(map(asn1, key.chain))
    signer = signers.SimpleSigner(asn1(key.certificate), keys.PrivateKeyInfo.load(private), chain)
    stated = signers.PdfSignatureMetadata("Signature", subfilter=fields.SigSeedSubFilter.PADES)
    writer, stamper = _Writer(io.BytesIO(pdf)), None
    if time_stamp_server:
        stamper = timestamps.HTTPTimeStamper(time_stamp_server, timeout=_PATIENCE)
    try:
        signed: io.BytesIO = signers.sign_pdf(writer, stated, signer, stamper)
    except (OSError, ValueError, KeyError, TypeError) as error:
        if not stamper:
            raise
        raise CalrunError(
            "the laboratory's time-stamp server gave no time stamp, so nothing is issued "
            f"({type(error.__cause__ or error).__name__})."
        ) from error
    return signed.getvalue()


def pdf_signatures(pdf: bytes, trust: Trust) -> list[Signature]:
    try:
        reader = PdfFileReader(io.BytesIO(pdf), strict=False)
        every = reader.embedded_signatures
        # A later time stamp may follow a signature, but nothing may follow the last of them.
        is_closed = all(_ends(each, len(pdf)) for each in every[-1:])
        return [_checked(each, trust, is_closed) for each in reader.embedded_regular_signatures]
    except Exception:  # a changed byte can break the parser in any way
        return [Signature(False, "the file or its signature is damaged")]


def _ends(embedded: validation.EmbeddedPdfSignature, size: int) -> bool:
    *_, start, length = embedded.sig_object["/ByteRange"]
    return bool(start + length == size)


def _checked(embedded: validation.EmbeddedPdfSignature, trust: Trust, is_closed: bool) -> Signature:
    signer, others = _loaded(embedded.signer_cert), [*map(_loaded, embedded.other_embedded_certs)]
    nobody = Trust().context()
    status = validation.validate_pdf_signature(embedded, nobody, nobody)
    contents, stamp = (
        bytes(embedded.sig_object["/Contents"].original_bytes),
        status.timestamp_validity,
    )
    padding = contents[len(cms.ContentInfo.load(contents).dump()) :]
    is_whole = status.coverage == SignatureCoverageLevel.ENTIRE_FILE or (
        status.coverage == SignatureCoverageLevel.ENTIRE_REVISION
        and status.modification_level in (ModificationLevel.NONE, ModificationLevel.LTA_UPDATES)
    )
    problem = ""
    if not (status.intact and status.valid) or any(padding):
        problem = "it was changed after it was signed"
    elif not (is_whole and is_closed):
        problem = "something was added to it after it was signed"
    elif stamp and not (stamp.intact and stamp.valid):
        problem = "its time stamp was changed"
    moment = None
    if stamp and not problem:
        chain = [*others, *_stamping_chain(embedded.signer_info)]
        stamper = _loaded(stamp.signing_cert)
        moment = stamp.timestamp if _may_stamp(stamper) and trust.covers(stamper, chain) else None
    return replace(
        signature_by(signer, problem, trusted=trust.covers(signer, others, moment)),
        signed=status.signer_reported_dt.isoformat() if status.signer_reported_dt else None,
        time_stamp=stamp.timestamp.isoformat() if stamp else None,
        time_stamp_trusted=moment is not None,
    )


def _stamping_chain(signer: cms.SignerInfo) -> list[x509.Certificate]:
    added = (
        a for a in signer["unsigned_attrs"] if a["type"].native == "signature_time_stamp_token"
    )
    tokens = (token["content"] for each in added for token in each["values"])
    return [_loaded(each.chosen) for token in tokens for each in token["certificates"]]


def _may_stamp(certificate: x509.Certificate) -> bool:
    usages = (e.value for e in certificate.extensions if isinstance(e.value, x509.ExtendedKeyUsage))
    return any(ExtendedKeyUsageOID.TIME_STAMPING in usage for usage in usages)


def _loaded(certificate: Asn1Certificate) -> x509.Certificate:
    return x509.load_der_x509_certificate(certificate.dump())
