"""Signed certificates, checked by poppler's pdfsig and by xmlsec1 as well as by calrun."""

import datetime
import io
import re
import shutil
import sqlite3
import subprocess
import threading
from contextlib import chdir, closing, contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest
from asn1crypto import keys, tsp
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from lxml import etree
from pypdf import PdfReader, PdfWriter

from calrun.certificates import issue as issuing
from calrun.errors import InputError
from calrun.signatures.keys import Key, as_pem, as_pkcs12
from calrun.signatures.trust import asn1
from calrun.store import ledger
from calrun.store.database import Database
from certificates.making import DETAILS, certificate, issue, laboratory, refusal, schema
from support.runs import calrun

PASSWORD = "correct horse"
UNNAMED = DETAILS[2:]
NOW = datetime.datetime.now(datetime.UTC)


@pytest.fixture(autouse=True)
def _password(monkeypatch):
    monkeypatch.setenv("CALRUN_KEY_PASSWORD", PASSWORD)


def made(name, issuer=None, days=30, extension=None, private=None):
    """Saved as NAME.p12 and NAME.pem."""
    private = private or ec.generate_private_key(ec.SECP256R1())
    subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])
    builder = x509.CertificateBuilder(
        issuer.certificate.subject if issuer else subject, subject, private.public_key(),
        x509.random_serial_number(), NOW - datetime.timedelta(60), NOW + datetime.timedelta(days),
    )  # fmt: skip
    builder = builder.add_extension(extension, True) if extension else builder
    held = builder.sign(issuer.private if issuer else private, hashes.SHA256())
    key = Key(private, held, (issuer.certificate,) if issuer else ())
    Path(f"{name}.p12").write_bytes(as_pkcs12(key, PASSWORD))
    Path(f"{name}.pem").write_bytes(as_pem(held))
    return key


@pytest.fixture(scope="session")
def _signed(tmp_path_factory, _stored_barometers):
    place = tmp_path_factory.mktemp("signed")
    shutil.copytree(_stored_barometers, place, dirs_exist_ok=True)
    with chdir(place), pytest.MonkeyPatch.context() as patch:
        patch.setenv("CALRUN_KEY_PASSWORD", PASSWORD)
        ran = calrun("key", "new", "head.p12", "--name", "Zoë Head")
        assert "does not prove who signed" in ran.err and PASSWORD not in ran.out + ran.err
        Path("symbol.svg").write_text('<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 1 1"/>')
        laboratory(f'accreditation_symbol = "symbol.svg"\nsignature_line = true\n{ran.out}')
        certificate(1, "--issue", *UNNAMED, "--key", "head.p12", "-o", "c.pdf", "-o", "c.xml")
    return place


@pytest.fixture
def signed(folder, _signed):
    shutil.copytree(_signed, folder, dirs_exist_ok=True)


def changed(name, old, new):
    data, path = Path(name).read_bytes(), Path(f"changed-{name}")
    assert old in data
    path.write_bytes(data.replace(old, new, 1))
    return path


def tool(*command):
    if not shutil.which(command[0]):
        pytest.skip(f"{command[0]} is not installed")
    return subprocess.run([*map(str, command)], capture_output=True, text=True, check=False)


def nothing_was_issued():
    with closing(sqlite3.connect("calrun.db")) as connection:
        return not connection.execute("SELECT * FROM ledger WHERE kind LIKE 'issue%'").fetchall()


def test_pdfsig_accepts_the_pdf_until_a_byte_changes(signed):
    said = tool("pdfsig", "-no-ocsp", "c.pdf").stdout
    for line in ("Signature is Valid", "Total document signed", "ETSI.CAdES.detached", "Zoë Head"):
        assert line in said
    other = changed("c.pdf", b"Test laboratory", b"Best laboratory")
    assert "Digest Mismatch" in tool("pdfsig", "-no-ocsp", other).stdout


def test_xmlsec1_accepts_the_dcc_until_a_byte_changes(signed):
    command = ("xmlsec1", "--verify", "--trusted-pem", "head.pem")
    assert tool(*command, "c.xml").returncode == 0
    assert tool(*command, changed("c.xml", b"Airport", b"Airpost")).returncode == 1


def test_the_signed_dcc_is_valid_against_the_schema(signed):
    schema().assertValid(etree.parse("c.xml"))


def test_the_pdf_keeps_its_marks_and_holds_the_signed_dcc(signed):
    reader = PdfReader("c.pdf")
    assert reader.attachments["dcc.xml"] == [Path("c.xml").read_bytes()]
    marks = etree.fromstring(reader.root_object["/Metadata"].get_data())
    stated = marks.xpath("//*[contains(namespace-uri(), 'pdfa/ns/id')]/text()")
    assert sorted(stated) == ["3", "B"] and "/OutputIntents" in reader.root_object
    fingerprint = calrun("key", "show", "head.p12", "--json").json["fingerprint"]
    first = " ".join(reader.pages[0].extract_text().split())
    assert all(said in first for said in ("Zoë Head", "Signature", fingerprint))


def test_the_same_bytes_are_written_ever_after_and_from_a_backup(signed):
    assert PASSWORD.encode() not in Path("calrun.db").read_bytes()
    assert calrun("backup", "copy.db").status == calrun("verify", "--db", "copy.db").status == 0
    Path("head.p12").unlink()
    certificate(1, "--db", "copy.db", "-o", "again.pdf", "-o", "again.xml")
    for kind in ("pdf", "xml"):
        assert Path(f"again.{kind}").read_bytes() == Path(f"c.{kind}").read_bytes()


@pytest.mark.parametrize("name", ["c.pdf", "c.xml"])
def test_a_customer_is_told_intact_apart_from_trusted(signed, name):
    Path("calrun.db").unlink()
    made("Zoë Head")

    def verified(path, *more):
        ran = calrun("verify", path, "--json", *more)
        return ran.status, ran.json["intact"], ran.json["trusted"]

    assert verified(name) == (0, True, False)
    assert "Signer: Zoë Head. The key is self-made" in calrun("verify", name).out
    assert verified(name, "--trust", "head.pem") == (0, True, True)
    assert verified(name, "--trust", "Zoë Head.pem") == (1, True, False)
    other = changed(name, b"Test laboratory", b"Best laboratory")
    assert verified(other, "--trust", "head.pem") == (1, False, False)
    other.write_bytes(Path(name).read_bytes() + b"x")
    assert verified(other) == (1, False, False)


STYLE = b'?>\n<?xml-stylesheet type="text/xsl" href="dcc.xsl"?>'


def test_what_is_added_beside_the_root_or_within_the_signature_is_a_change(signed):
    hidden = b"<ds:Object><dcc:statement/></ds:Object></ds:Signature>"
    added = ((b"?>", STYLE), (b"</ds:Signature>", hidden), (b"?>", b"?><!-- no content -->"))
    assert [calrun("verify", changed("c.xml", *each)).status for each in added] == [1, 1, 0]


def test_a_dcc_that_xmlsec1_signed_with_its_style_sheet_is_intact(signed):
    made("Other")
    unsigned = re.sub(
        rb"<ds:X509Data>.*</ds:X509Data>",
        b"<ds:X509Data/>",
        Path("c.xml").read_bytes().replace(b"?>", STYLE, 1),
        flags=re.DOTALL,
    )
    # Only the first reference, which is to the whole file, is kept.
    unsigned = re.sub(rb"(?s)(</ds:Reference>).*(</ds:SignedInfo>)", rb"\1\2", unsigned)
    Path("plain.xml").write_bytes(unsigned.replace(b"#rsa-sha256", b"#ecdsa-sha256"))
    key = ("--pkcs12", "Other.p12", "--pwd", PASSWORD)
    assert tool("xmlsec1", "--sign", *key, "--output", "o.xml", "plain.xml").returncode == 0
    assert calrun("verify", "o.xml", "--trust", "Other.pem").status == 0
    assert calrun("verify", changed("o.xml", b"dcc.xsl", b"own.xsl")).status == 1


def test_a_key_that_pdf_readers_cannot_check_is_refused(folder):
    with pytest.raises(InputError, match="brainpoolP256r1"):
        made("Head", private=ec.generate_private_key(ec.BrainpoolP256R1())).check_usable()
    request = "req -x509 -newkey rsa-pss -nodes -keyout pss.key -out pss.pem -subj /CN=Head"
    assert tool("openssl", *request.split()).returncode == 0
    private = serialization.load_pem_private_key(
        Path("pss.key").read_bytes(), None, unsafe_skip_rsa_key_validation=True
    )
    with pytest.raises(InputError, match="RSA-PSS"):
        Key(private, x509.load_pem_x509_certificate(Path("pss.pem").read_bytes())).check_usable()


def test_a_draft_is_not_signed_and_does_not_pass(barometers):
    made("Head")
    assert "goes with --issue" in refusal(1, "-o", "c.xml", "--key", "Head.p12")
    certificate(1, "-o", "c.xml")
    ran = calrun("verify", "c.xml")
    assert ran.status == 1 and "no signature" in ran.err


def test_the_register_checks_a_dcc(signed):
    add = ("register", "add", "--id", "OTHER", "--db", "customer.db")
    ran = calrun(*add, changed("c.xml", b"Airport", b"Airpost"))
    assert ran.status == 2 and "changed after it was signed" in ran.err
    made("Stranger")
    assert "not one that you trust" in calrun(*add, "c.xml", "--trust", "Stranger.pem").err
    assert calrun(*add, "c.xml", "--trust", "head.pem").status == 0
    assert (
        "signed by Zoë Head"
        in calrun("register", "show", "OTHER", *add[-2:], "--json").json["changes"][-1]["why"]
    )


def test_who_may_not_issue_uses_no_number(barometers, monkeypatch):
    ann, old, _ = made("Ann Lee"), made("Old", days=-1), made("Stranger")
    listed = "".join(
        f'[[signatories]]\nname = "{key.name}"\nkey = "{key.fingerprint}"\nrole = "Deputy"\n'
        for key in (ann, old)
    )
    laboratory(f"independent_signatory = true\n{listed}")
    asked = (1, "--issue", *UNNAMED, "--technician")
    assert "Sign with --key" in refusal(*asked, "Bo", "--by", "Ann Lee")
    assert "not among" in refusal(*asked, "Bo", "--key", "Stranger.p12")
    assert "expired on" in refusal(*asked, "Bo", "--key", "Old.p12")
    assert "cannot sign for" in refusal(*asked, "Bo", "--key", "Ann Lee.p12", "--by", "Old")
    assert "listed as Deputy" in refusal(*asked, "Bo", "--key", "Ann Lee.p12", "--role", "Head")
    for same in ("LEE, Ann", "Dr. Ann Lée"):
        assert "another signatory" in refusal(*asked, same, "--key", "Ann Lee.p12")
    assert "does not say who" in refusal(*asked, "root", "--key", "Ann Lee.p12")
    assert "not a PKCS#12" in refusal(*asked, "Bo", "--key", "Ann Lee.pem")
    monkeypatch.setenv("CALRUN_KEY_PASSWORD", "battery staple")
    said = refusal(*asked, "Bo", "--key", "Ann Lee.p12")
    assert "password does not open" in said and "staple" not in said
    monkeypatch.delenv("CALRUN_KEY_PASSWORD")
    monkeypatch.setattr("sys.stdin", io.StringIO())
    assert "CALRUN_KEY_PASSWORD" in refusal(*asked, "Bo", "--key", "Ann Lee.p12")
    assert nothing_was_issued()


def test_a_crash_leaves_nothing_and_a_row_that_comes_meanwhile_does_no_harm(barometers):
    made("Head")
    calls, keep = [], issuing.ledger.keep_signed

    def crash(*arguments):
        keep(*arguments)
        raise MemoryError

    def sign(certificate, *_):
        if not calls:
            with Database("calrun.db").writing() as connection:
                ledger.append(connection, "note", "", {})
        calls.append(certificate.digest)
        return {".xml": certificate.digest.encode()}

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(issuing, "signed_files", sign)
        patch.setattr(issuing, "_try_printing", lambda *_: None)
        patch.setattr(issuing.ledger, "keep_signed", crash)
        with pytest.raises(MemoryError):
            issue(1, "--key", "Head.p12")
        assert nothing_was_issued()
        patch.setattr(issuing.ledger, "keep_signed", keep)
        calls.clear()
        issued = issue(1, "--key", "Head.p12", "-o", "c.xml")
    assert issued["number"].endswith("-0001") and len(calls) == 2
    assert Path("c.xml").read_text() == issued["digest"] and calrun("verify").status == 0


@contextmanager
def time_stamp_server(key, answers):
    """On loopback. It refuses a request whenever `answers` is empty."""
    from pyhanko.sign.timestamps import DummyTimeStamper

    private = key.private.private_bytes(
        serialization.Encoding.DER, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    stamper = DummyTimeStamper(asn1(key.certificate), keys.PrivateKeyInfo.load(private))

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            asked = tsp.TimeStampReq.load(self.rfile.read(int(self.headers["Content-Length"])))
            self.send_response(200 if answers else 503)
            self.send_header("Content-Type", "application/timestamp-reply")
            self.end_headers()
            self.wfile.write(stamper.request_tsa_response(asked).dump())

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


def test_an_authoritys_key_with_a_time_stamp(barometers, monkeypatch):
    page = io.BytesIO()
    (writer := PdfWriter()).add_blank_page(100, 100)
    writer.write(page)
    monkeypatch.setattr("calrun.certificates.formats.pdf.to_pdf", lambda *_: page.getvalue())
    monkeypatch.setattr(issuing, "_try_printing", lambda *_: None)
    root = made("Root", extension=x509.BasicConstraints(ca=True, path_length=None))
    made("Head", root), made("Other", extension=x509.BasicConstraints(ca=True, path_length=None))
    stamping = x509.ExtendedKeyUsage([x509.ExtendedKeyUsageOID.TIME_STAMPING])
    clock, answers = made("Clock", root, 30, stamping, rsa.generate_private_key(65537, 2048)), []
    with time_stamp_server(clock, answers) as address:
        laboratory(f'time_stamp_server = "{address}"')
        assert "no time stamp" in refusal(1, "--issue", *DETAILS, "--key", "Head.p12", status=1)
        assert nothing_was_issued()
        answers.append(True)
        issue(1, "--key", "Head.p12", "-o", "c.pdf", "-o", "c.xml")
    (found,) = calrun("verify", "c.pdf", "--trust", "Root.pem", "--json").json["signatures"]
    assert (found["issuer"], found["trusted"], found["time_stamp_trusted"]) == ("Root", True, True)
    statuses = [calrun("verify", "c.xml", "--trust", f"{n}.pem").status for n in ("Root", "Other")]
    assert statuses == [0, 1]
