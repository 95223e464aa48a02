"""A signature inside the XML that it signs, by SignXML."""

import base64
import copy
from dataclasses import replace
from typing import Any

from cryptography import x509
from cryptography.hazmat.primitives.asymmetric import rsa
from lxml import etree
from signxml.algorithms import CanonicalizationMethod, SignatureMethod
from signxml.verifier import SignatureConfiguration, XMLVerifier
from signxml.xades.xades import XAdESDataObjectFormat, XAdESSigner

from calrun.signatures.keys import Key
from calrun.signatures.trust import Signature, Trust, signature_by

_DS = "http://www.w3.org/2000/09/xmldsig#"
_SPACES = {"ds": _DS, "xades": "http://uri.etsi.org/01903/v1.3.2#"}
_TRANSFORMS = {f"{_DS}enveloped-signature", *(each.value for each in CanonicalizationMethod)}
_METHODS = {each.value for each in SignatureConfiguration().signature_methods}
_CANONICAL = CanonicalizationMethod.CANONICAL_XML_1_0
"""What the standard takes for a reference that names none, as those of XAdES do."""
_MOST_CERTIFICATES = 20
_OF_A_DCC = ("{https://ptb.de/dcc}*", "{https://ptb.de/si}*")


def sign_xml(xml: bytes, key: Key) -> bytes:
    is_rsa = isinstance(key.private, rsa.RSAPrivateKey)
    signer = XAdESSigner(
        data_object_format=XAdESDataObjectFormat("Digital Calibration Certificate", "text/xml"),
        signature_algorithm=SignatureMethod.RSA_SHA256 if is_rsa else SignatureMethod.ECDSA_SHA256,
        c14n_algorithm=_CANONICAL,
    )
    certificates = [key.certificate, *key.chain]
    signed = signer.sign(
        etree.fromstring(xml), key=key.private, cert=certificates, always_add_key_value=False
    )
    return etree.tostring(signed, xml_declaration=True, encoding="utf-8")


def xml_signatures(root: etree._Element, trust: Trust) -> list[Signature]:
    """The last first. Each earlier one was made before those that follow it were added."""
    found, rest = [], copy.deepcopy(root.getroottree()).getroot()
    while own := rest.findall("ds:Signature", _SPACES):
        found.append(_checked(rest, own[-1], len(own), trust))
        before, tail = own[-1].getprevious(), own[-1].tail or ""
        if before is not None:
            before.tail = (before.tail or "") + tail
        rest.remove(own[-1])
    return found


def _checked(root: etree._Element, element: etree._Element, place: int, trust: Trust) -> Signature:
    def algorithms(path: str) -> set[str | None]:
        return {each.get("Algorithm") for each in element.iterfind(path, _SPACES)}

    stated = element.findall("ds:KeyInfo/ds:X509Data/ds:X509Certificate", _SPACES)
    if (
        not 0 < len(stated) <= _MOST_CERTIFICATES
        or algorithms("ds:SignedInfo//ds:Transform") - _TRANSFORMS
        or algorithms("ds:SignedInfo/ds:SignatureMethod") - _METHODS
    ):
        return Signature(None, "its signature is damaged, or of a kind that calrun cannot check")
    try:
        held = [x509.load_der_x509_certificate(base64.b64decode(e.text or "")) for e in stated]
        issuers = {each.issuer for each in held if each.issuer != each.subject}
        signer = next((each for each in held if each.subject not in issuers), held[0])
        problem = _problem(root, element, place, signer)
        found = signature_by(signer, problem, trusted=trust.covers(signer, held))
    except (ValueError, x509.InvalidVersion):
        return Signature(False, "its signature is damaged")
    return replace(found, signed=element.findtext(".//xades:SigningTime", None, _SPACES))


def _problem(
    root: etree._Element, element: etree._Element, place: int, signer: x509.Certificate
) -> str:
    expected = SignatureConfiguration(
        expect_references=True,
        default_reference_c14n_method=_CANONICAL,
        verification_time=signer.not_valid_before_utc,  # a key's expiry changes no file
    )
    try:
        _Verifier(place).verify(root, x509_cert=signer, expect_config=expected)
    except Exception:  # a changed byte can break the library in any way
        return "it was changed after it was signed"
    if next(element.iter(*_OF_A_DCC), None) is not None:  # a signature does not cover itself
        return "something was added to it after it was signed"
    signed = {each.get("URI") for each in element.iterfind("ds:SignedInfo/ds:Reference", _SPACES)}
    return "" if "" in signed else "its signature covers only a part of it"


class _Verifier(XMLVerifier):
    """The library would take the first signature that it finds, anywhere in the file.

    It would also leave out what stands beside the root element, such as the name of a style sheet.
    """

    def __init__(self, place: int) -> None:
        super().__init__()
        self._place = place

    def _get_signature(self, root: etree._Element) -> etree._Element:
        return root.findall("ds:Signature", _SPACES)[self._place - 1]

    def _tostring(self, xml_node: Any, **kwargs: Any) -> Any:
        return etree.tostring(_whole(xml_node), **kwargs)

    def _c14n(self, nodes: Any, *args: Any, **kwargs: Any) -> Any:
        return super()._c14n(_whole(nodes), *args, **kwargs)


def _whole(element: etree._Element) -> etree._Element | etree._ElementTree:
    return element.getroottree() if element.getparent() is None else element
