"""A signatory's key in a PKCS#12 file: making one, and opening one."""

import datetime
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from cryptography.hazmat.primitives.serialization import pkcs12
from cryptography.x509.oid import NameOID, PublicKeyAlgorithmOID

from calrun.errors import InputError
from calrun.files import read_bytes

MAX_KEY_BYTES = 1_000_000
SHORTEST_PASSWORD = 8
_FEWEST_RSA_BITS = 2048
_CURVES = ec.SECP256R1 | ec.SECP384R1 | ec.SECP521R1


@dataclass(frozen=True)
class Key:
    private: rsa.RSAPrivateKey | ec.EllipticCurvePrivateKey = field(repr=False)
    certificate: x509.Certificate
    chain: tuple[x509.Certificate, ...] = ()
    """The certificates of those who vouch for it."""

    @property
    def name(self) -> str:
        return name_of(self.certificate.subject)

    @property
    def fingerprint(self) -> str:
        return fingerprint_of(self.certificate)

    def check_usable(self) -> None:
        held, now = self.certificate, datetime.datetime.now(datetime.UTC)
        if now > held.not_valid_after_utc:
            raise InputError(
                f"the key of {self.name} expired on {held.not_valid_after_utc.date()}."
            )
        if now < held.not_valid_before_utc:
            raise InputError(
                f"the key of {self.name} is not valid before {held.not_valid_before_utc.date()}."
            )
        if not may_sign(held):
            raise InputError(f"the certificate of {self.name}'s key does not allow it to sign.")
        if isinstance(self.private, rsa.RSAPrivateKey) and self.private.key_size < _FEWEST_RSA_BITS:
            raise InputError(f"the key of {self.name} has fewer than {_FEWEST_RSA_BITS} bits.")
        curve = getattr(self.private, "curve", None)
        is_pss = held.public_key_algorithm_oid == PublicKeyAlgorithmOID.RSASSA_PSS
        if is_pss or (curve and not isinstance(curve, _CURVES)):
            raise InputError(
                f"the key of {self.name} is for {curve.name if curve else 'RSA-PSS'} only, which "
                "not every PDF reader can check. Use plain RSA, or ECDSA on P-256, P-384 or P-521."
            )


def may_sign(certificate: x509.Certificate) -> bool:
    usages = (each.value for each in certificate.extensions)
    usage = next((each for each in usages if isinstance(each, x509.KeyUsage)), None)
    return usage is None or usage.digital_signature or usage.content_commitment


def name_of(name: x509.Name) -> str:
    for kind in (NameOID.COMMON_NAME, NameOID.ORGANIZATION_NAME):
        if stated := name.get_attributes_for_oid(kind):
            return str(stated[0].value)
    return name.rfc4514_string()


def fingerprint_of(certificate: x509.Certificate) -> str:
    return certificate.fingerprint(hashes.SHA256()).hex()


def open_key(path: Path, password: Callable[[], str]) -> Key:
    """`password` is called only if the file has one."""
    data = read_bytes(path, MAX_KEY_BYTES)
    if not data.startswith(b"\x30"):
        raise InputError(f"{path} is not a PKCS#12 file (.p12 or .pfx), which holds a private key.")
    try:
        found = pkcs12.load_key_and_certificates(data, None)
    except ValueError:
        secret = password().encode(errors="surrogateescape")
        try:
            found = pkcs12.load_key_and_certificates(data, secret)
        except ValueError:
            raise InputError(
                f"the password does not open {path}, or the file is damaged."
            ) from None
    private, certificate, chain = found
    if private is None or certificate is None:
        raise InputError(f"{path} must hold a private key together with its certificate.")
    if not isinstance(private, rsa.RSAPrivateKey | ec.EllipticCurvePrivateKey):
        raise InputError(f"the key in {path} is neither RSA nor ECDSA, which PDF readers need.")
    return Key(private, certificate, tuple(chain))


def new_key(name: str, organisation: str, days: int) -> Key:
    """A key that vouches for itself."""
    if not 0 < len(name.strip().encode()) <= 64:
        raise InputError(
            "the name of a key takes 1 to 64 bytes. A letter with an accent takes two."
        )
    parts = [x509.NameAttribute(NameOID.COMMON_NAME, name.strip())]
    if organisation:
        parts.insert(0, x509.NameAttribute(NameOID.ORGANIZATION_NAME, organisation))
    private, subject = rsa.generate_private_key(65537, 3072), x509.Name(parts)
    now = datetime.datetime.now(datetime.UTC)
    usage = x509.KeyUsage(
        digital_signature=True, content_commitment=True, key_encipherment=False,
        data_encipherment=False, key_agreement=False, key_cert_sign=False, crl_sign=False,
        encipher_only=False, decipher_only=False,
    )  # fmt: skip
    certificate = (
        x509.CertificateBuilder(subject, subject, private.public_key(), x509.random_serial_number())
        .not_valid_before(now - datetime.timedelta(days=1))  # another bench's clock may be slow
        .not_valid_after(now + datetime.timedelta(days=days))
        .add_extension(usage, critical=True)
        .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(private.public_key()), False)
        .sign(private, hashes.SHA256())
    )
    return Key(private, certificate)


def as_pkcs12(key: Key, password: str) -> bytes:
    if len(password) < SHORTEST_PASSWORD:
        raise InputError(f"a key's password has at least {SHORTEST_PASSWORD} characters.")
    locked = serialization.BestAvailableEncryption(password.encode(errors="surrogateescape"))
    return pkcs12.serialize_key_and_certificates(
        key.name.encode(), key.private, key.certificate, key.chain, locked
    )


def as_pem(certificate: x509.Certificate) -> bytes:
    return certificate.public_bytes(serialization.Encoding.PEM)


def as_der(certificate: x509.Certificate) -> bytes:
    return certificate.public_bytes(serialization.Encoding.DER)
