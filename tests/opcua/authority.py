"""Certificates and revocation lists, as a plant's authority would issue them."""

import functools
import ipaddress
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import padding, rsa
from cryptography.hazmat.primitives.serialization import Encoding

URI = "urn:plant:dcs"
DER, PEM = Encoding.DER, Encoding.PEM


class Issued(NamedTuple):
    certificate: x509.Certificate
    key: Any

    @property
    def der(self):
        return self.certificate.public_bytes(DER)

    @property
    def pem(self):
        return self.certificate.public_bytes(PEM)

    def revoking(self, *others, encoding=DER, days=30, identified=False):
        due = datetime.now(UTC) + timedelta(days=days)
        builder = x509.CertificateRevocationListBuilder(self.certificate.subject, due - timedelta(60), due)
        for other in others:
            entry = x509.RevokedCertificateBuilder(other.certificate.serial_number, due - timedelta(60))
            builder = builder.add_revoked_certificate(entry.build())
        if identified:
            signer = x509.AuthorityKeyIdentifier.from_issuer_public_key(self.key.public_key())
            builder = builder.add_extension(signer, critical=False)
        return builder.sign(self.key, hashes.SHA256()).public_bytes(encoding)


def bent(issued, old, new):
    """A self-signed one with bytes that no careful library would write, and signed again."""
    body = issued.certificate.tbs_certificate_bytes
    assert (body.count(old), len(new)) == (1, len(old))
    signature = issued.key.sign(body.replace(old, new), padding.PKCS1v15(), hashes.SHA256())
    der = issued.der.replace(old, new).replace(issued.certificate.signature, signature)
    return Issued(x509.load_der_x509_certificate(der), issued.key)


def usage(**allowed):
    names = "digital_signature content_commitment key_encipherment data_encipherment key_agreement"
    names += " key_cert_sign crl_sign encipher_only decipher_only"
    return x509.KeyUsage(**dict.fromkeys(names.split(), False) | allowed)


def key_file(issued):
    return issued.key.private_bytes(PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())


@functools.cache
def key_named(name, bits=2048):
    return rsa.generate_private_key(65537, bits)


def issue(
    name,
    issuer=None,
    *extensions,
    ca=False,
    depth=None,
    days=(-10, 365),
    host="127.0.0.1",
    key=None,
    identified=False,
    constraints=None,
):
    """Those of one name share a key, unless another is given."""
    key, now = key or key_named(name), datetime.now(UTC)
    subject = x509.Name.from_rfc4514_string(f"CN={name}")
    parent, signer = (issuer.certificate.subject, issuer.key) if issuer else (subject, key)
    place = x509.IPAddress(ipaddress.ip_address(host)) if host[0].isdigit() else x509.DNSName(host)
    basic = x509.BasicConstraints(ca=ca, path_length=depth)
    basic = x509.UnrecognizedExtension(basic.oid, constraints) if constraints else basic
    builder = (
        x509.CertificateBuilder(parent, subject, key.public_key(), x509.random_serial_number())
        .not_valid_before(now + timedelta(days=days[0]))
        .not_valid_after(now + timedelta(days=days[1]))
        .add_extension(basic, critical=True)
    )
    names = [] if ca else [x509.SubjectAlternativeName([x509.UniformResourceIdentifier(URI), place])]
    if identified:  # as some stacks require
        names.append(x509.SubjectKeyIdentifier.from_public_key(key.public_key()))
        names.append(x509.AuthorityKeyIdentifier.from_issuer_public_key(signer.public_key()))
    for extension in (*names, *extensions):
        builder = builder.add_extension(extension, critical=False)
    return Issued(builder.sign(signer, hashes.SHA256()), key)
