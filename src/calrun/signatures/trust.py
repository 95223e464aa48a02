"""What a signature shows. That a file is intact and that its signer is trusted are two things."""

import asyncio
import datetime
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from asn1crypto.x509 import Certificate as Asn1Certificate
from cryptography import x509
from pyhanko_certvalidator import CertificateValidator, ValidationContext
from pyhanko_certvalidator.errors import PathError, ValidationError

from calrun.errors import InputError
from calrun.files import read_bytes
from calrun.signatures.keys import MAX_KEY_BYTES, as_der, fingerprint_of, may_sign, name_of
from calrun.text import fingerprint_in


@dataclass(frozen=True)
class Signature:
    intact: bool | None
    """Whether the file is as it was signed. None if the signature is of a kind that is not read."""
    problem: str = ""
    trusted: bool = False
    signer: str | None = None
    issuer: str | None = None
    """Who vouches for the signer's name. None for a self-made key."""
    fingerprint: str | None = None
    valid_until: str | None = None
    signed: str | None = None
    """By the signer's own clock."""
    time_stamp: str | None = None
    time_stamp_trusted: bool = False


@dataclass(frozen=True)
class Trust:
    """Only what the user names is trusted: no authority of the machine's, and nothing online."""

    fingerprints: frozenset[str] = frozenset()
    certificates: tuple[x509.Certificate, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.fingerprints or self.certificates)

    @classmethod
    def named(cls, names: Iterable[str]) -> "Trust":
        """Each is a SHA-256 fingerprint, or the file of a signer's or authority's certificate."""
        fingerprints, certificates = set(), []
        for name in names:
            if fingerprint := fingerprint_in(name):
                fingerprints.add(fingerprint)
            else:
                certificates += _certificates_in(Path(name))
        return cls(frozenset({*fingerprints, *map(fingerprint_of, certificates)}), (*certificates,))

    def context(
        self, others: Iterable[x509.Certificate] = (), moment: datetime.datetime | None = None
    ) -> ValidationContext:
        others = list(others)
        named = (each for each in others if fingerprint_of(each) in self.fingerprints)
        # A signatory's own key, although trusted, cannot vouch for another.
        roots = [each for each in (*self.certificates, *named) if _is_authority(each)]
        return ValidationContext(
            trust_roots=[*map(asn1, roots)],
            other_certs=[*map(asn1, others)],
            allow_fetching=False,
            moment=moment,
        )

    def covers(
        self,
        signer: x509.Certificate,
        others: Sequence[x509.Certificate],
        moment: datetime.datetime | None = None,
    ) -> bool:
        if fingerprint_of(signer) in self.fingerprints:
            return True
        if not self or not may_sign(signer):
            return False
        validator = CertificateValidator(asn1(signer), None, self.context(others, moment))
        try:
            asyncio.run(validator.async_validate_path())
        except (PathError, ValidationError):
            return False
        return True


def _is_authority(certificate: x509.Certificate) -> bool:
    values = (each.value for each in certificate.extensions)
    return any(isinstance(each, x509.BasicConstraints) and each.ca for each in values)


def _certificates_in(path: Path) -> list[x509.Certificate]:
    data = read_bytes(path, MAX_KEY_BYTES)
    try:
        if data.startswith(b"\x30"):
            return [x509.load_der_x509_certificate(data)]
        return x509.load_pem_x509_certificates(data)
    except ValueError:
        raise InputError(f"{path} holds no X.509 certificate, as PEM or DER.") from None


def asn1(certificate: x509.Certificate) -> Asn1Certificate:
    return Asn1Certificate.load(as_der(certificate))


def signature_by(signer: x509.Certificate, problem: str, *, trusted: bool) -> Signature:
    return Signature(
        intact=not problem,
        problem=problem,
        trusted=trusted and not problem,
        signer=name_of(signer.subject),
        issuer=None if signer.issuer == signer.subject else name_of(signer.issuer),
        fingerprint=fingerprint_of(signer),
        valid_until=signer.not_valid_after_utc.date().isoformat(),
    )
