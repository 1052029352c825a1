"""Whether a server's certificate is to be trusted: the steps of OPC 10000-4, 6.1.3. No I/O.

Each step yields what is wrong, in words that follow "the server's certificate". `cryptography` checks the
signatures and has the last word on the path. The steps before it are there to name the cause.
"""

import ipaddress
from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import chain, islice
from typing import Any, NamedTuple, TypeVar

from cryptography import x509
from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.x509 import Certificate, verification
from cryptography.x509.oid import ExtendedKeyUsageOID

Extension = TypeVar("Extension", bound=x509.ExtensionType)
_REISSUE = "have it issued again"
PADDED = f"the server's certificate has stray bytes after it; export it again, or {_REISSUE}"
_MOST_PATHS = 32
_UNREADABLE = (ValueError, x509.DuplicateExtension, x509.UnsupportedGeneralNameType)


class Store(NamedTuple):
    certificates: list[Certificate]
    revocations: list[x509.CertificateRevocationList]
    vouching: bool = True  # whether an authority among them vouches for what it has issued
    issuers: Sequence[Certificate] = ()  # these complete a chain, but are not trusted themselves
    padded: Sequence[Certificate] = ()


def objection(store: Store, sent: Sequence[Certificate], host: str, now: datetime) -> str | None:
    """`sent` is the server's certificate, and then any issuers that came with it.

    One sound path is enough. Otherwise the answer is what is wrong with the likeliest.
    """
    found = [_objection(store, path, sent, host, now) for path in _paths(store, sent, now)]
    return found[0] if all(found) else None


def _objection(
    store: Store, path: list[Certificate], sent: Sequence[Certificate], host: str, now: datetime
) -> str | None:
    pinned = path[0] in store.certificates
    try:
        steps = chain(
            _strength(path),
            _validity(path, now),
            () if pinned and not readable(path[0]) else _usage(path),
            _revocation(store, path),
            () if pinned else _vouched_for(store, path, sent, host, now),
        )
        return next(steps, None)
    except (*_UNREADABLE, UnsupportedAlgorithm):
        return f"is malformed, or uses an unknown algorithm; {_REISSUE}, or pin it"


def reservations(store: Store, sent: Sequence[Certificate], now: datetime) -> Iterator[str]:
    """What does not stop a plant, but should be mended. An old list still revokes, but may miss something."""
    if not readable(sent[0]):
        yield f"the server's certificate is malformed, so its usage and URI are not checked; {_REISSUE}"
    if sent[0].serial_number <= 0:
        yield f"the server's certificate has a serial number that is not positive; {_REISSUE}"
    if sent[0] in store.padded:
        yield PADDED
    for issuer in _paths(store, sent, now)[0][1:]:
        due = [each.next_update_utc or now for each in store.revocations if _lists_for(issuer, each)]
        if due and max(due) < now:
            yield f"the revocation list of {_name(issuer)} was due on {max(due):%Y-%m-%d}; fetch a new one"
        elif not due and any(each.issuer == issuer.subject for each in store.revocations):
            yield f"the revocation list of {_name(issuer)} is of another of its keys; fetch a new one"


def readable(certificate: Certificate) -> bool:
    """Devices bend DER in their extensions, and `cryptography` then reads none of them."""
    try:
        return certificate.extensions is not None
    except _UNREADABLE:
        return False


def may_be_a_server(certificate: Certificate) -> bool:
    return not readable(certificate) or bool(application_uris(certificate))


def application_uris(certificate: Certificate) -> list[str]:
    names = _extension(certificate, x509.SubjectAlternativeName)
    return names.get_values_for_type(x509.UniformResourceIdentifier) if names else []


def fingerprint(certificate: Certificate) -> str:
    return certificate.fingerprint(hashes.SHA256()).hex()


def _paths(store: Store, sent: Sequence[Certificate], now: datetime) -> list[list[Certificate]]:
    """Each way up through the known issuers, of which a renewal makes several. The likeliest is first."""
    known = sorted(
        dict.fromkeys([*store.certificates, *store.issuers, *sent[1:]]),
        key=lambda each: not each.not_valid_before_utc <= now <= each.not_valid_after_utc,
    )

    def upward(path: list[Certificate]) -> Iterator[list[Certificate]]:
        top = path[-1]
        issuers = [] if _signed(top, top) else [e for e in known if e not in path and _signed(e, top)]
        if not issuers:
            yield path
        for issuer in issuers:
            yield from upward([*path, issuer])

    return list(islice(upward([sent[0]]), _MOST_PATHS))


def _strength(path: list[Certificate]) -> Iterator[str]:
    for who, each in _each(path):
        key = each.public_key()
        if isinstance(key, rsa.RSAPublicKey) and key.key_size < 2048:
            yield f"{who}has a key of only {key.key_size} bits; {_REISSUE} with 2048 or more"
        digest = each.signature_hash_algorithm
        # Nothing rests on a root's signature of itself.
        if digest and digest.digest_size < 32 and (not who or each.issuer != each.subject):
            yield f"{who}is signed with {digest.name.upper()}; {_REISSUE} with SHA-256"
    if len(path) == 1 and path[0].issuer == path[0].subject and not _signed(path[0], path[0]):
        yield f"does not match its own signature; {_REISSUE}"


def _validity(path: list[Certificate], now: datetime) -> Iterator[str]:
    for who, each in _each(path):
        if each.not_valid_after_utc < now:
            yield f"{who}expired on {each.not_valid_after_utc:%Y-%m-%d}; renew it"
        if each.not_valid_before_utc > now:
            start = f"{each.not_valid_before_utc:%Y-%m-%d %H:%M} UTC"
            yield f"{who}is not yet valid: it starts on {start}; check this machine's clock and the issuer's"


def _usage(path: list[Certificate]) -> Iterator[str]:
    usage, roles = _extension(path[0], x509.KeyUsage), _extension(path[0], x509.ExtendedKeyUsage)
    if usage and not (usage.digital_signature and (usage.key_encipherment or usage.data_encipherment)):
        yield f"has a key usage that does not allow both signing and encryption; {_REISSUE}"
    if roles and not {ExtendedKeyUsageOID.SERVER_AUTH, ExtendedKeyUsageOID.ANY_EXTENDED_KEY_USAGE} & {*roles}:
        yield f"is not for a server: its extended key usage lacks serverAuth; {_REISSUE}"
    for issuer in path[1:]:
        basic, usage = _extension(issuer, x509.BasicConstraints), _extension(issuer, x509.KeyUsage)
        if not (basic and basic.ca) or (usage and not usage.key_cert_sign):
            yield f"is not trusted: {_name(issuer)} signed it, but may not issue certificates; {_REISSUE}"


def _revocation(store: Store, path: list[Certificate]) -> Iterator[str]:
    for who, each in _each(path):
        # An entry needs no proof to be heeded: only the administrator can put a list here.
        entries = (entry for listed in store.revocations if listed.issuer == each.issuer for entry in listed)
        if any(entry.serial_number == each.serial_number for entry in entries):
            yield f"{who}has been revoked; give the server a new certificate"
    for issuer in path[1:]:
        named = [listed for listed in store.revocations if listed.issuer == issuer.subject]
        if named and not any(_genuine(store, issuer, listed) for listed in named):
            yield f"cannot be checked: the revocation list of {_name(issuer)} is not signed by it; replace it"


def _genuine(store: Store, issuer: Certificate, listed: x509.CertificateRevocationList) -> bool:
    """Whether a list is this authority's: under its present key, or under one that it had before."""
    if any(_lists_for(each, listed) for each in (issuer, *store.certificates, *store.issuers)):
        return True
    signer = _extension(listed, x509.AuthorityKeyIdentifier)
    present = _extension(issuer, x509.SubjectKeyIdentifier)
    return bool(signer and present and signer.key_identifier not in (None, present.digest))


def _vouched_for(
    store: Store, path: list[Certificate], sent: Sequence[Certificate], host: str, now: datetime
) -> Iterator[str]:
    pin = (
        "compare its SHA-256 fingerprint with the server's own, "
        f"then run `loadshare cert CONFIG --trust {fingerprint(path[0])}`"
    )
    anchors = [each for each in path if each in store.certificates and store.vouching]
    if not anchors:
        top, issuer = path[-1], path[-1].issuer.rfc4514_string()
        if not store.vouching or (len(path) == 1 and top.issuer == top.subject):
            yield f"is not trusted; {pin}"
        elif top.issuer == top.subject:
            yield f"is not trusted, nor is its authority {_name(top)}; put that in trust_directory, or {pin}"
        elif any(each.subject == top.issuer for each in (*store.certificates, *sent)):
            yield f"is not trusted: its signature is not that of the {issuer} we know; {pin}"
        else:
            yield (
                f"is not trusted: its chain is incomplete, since the issuer {issuer} is "
                f"missing; put that root or intermediate CA's certificate in trust_directory, or {pin}"
            )
        return
    if not any(_is_host(host, name) for name in _hosts(path[0])):
        yield (
            f"is not trusted for the host name {host}: it names {', '.join(_hosts(path[0])) or 'no host'}; "
            f"use such a name in endpoints, or {_REISSUE}"
        )
    # OPC UA certificates seldom meet the web's profile, so ask only for what the trust rests on.
    anything = verification.ExtensionPolicy.permit_all()
    authority = anything.require_present(x509.BasicConstraints, verification.Criticality.AGNOSTIC, None)
    builder = verification.PolicyBuilder().store(verification.Store(anchors[-1:])).time(now)
    try:
        verifier = builder.extension_policies(ca_policy=authority, ee_policy=anything).build_client_verifier()
        verifier.verify(path[0], path[1:])
    except verification.VerificationError as error:
        yield f"is not trusted: its chain breaks a rule of its authorities ({error}); {_REISSUE}"


def _hosts(certificate: Certificate) -> list[str]:
    names = _extension(certificate, x509.SubjectAlternativeName) or ()
    return [str(name.value) for name in names if isinstance(name, x509.DNSName | x509.IPAddress)]


def _is_host(host: str, name: str) -> bool:
    try:
        return str(ipaddress.ip_address(host)) == name
    except ValueError:
        return name.lower() in (host.lower(), "*." + host.lower().partition(".")[2])


def _each(path: list[Certificate]) -> Iterator[tuple[str, Certificate]]:
    yield "", path[0]
    for issuer in path[1:]:
        yield f"comes from the authority {_name(issuer)}, whose certificate ", issuer


def _signed(issuer: Certificate, certificate: Certificate) -> bool:
    try:
        certificate.verify_directly_issued_by(issuer)
    except (ValueError, TypeError, InvalidSignature, UnsupportedAlgorithm):
        return False
    return True


def _lists_for(issuer: Certificate, listed: x509.CertificateRevocationList) -> bool:
    key: Any = issuer.public_key()
    return listed.issuer == issuer.subject and listed.is_signature_valid(key)


def _extension(
    holder: Certificate | x509.CertificateRevocationList, kind: type[Extension]
) -> Extension | None:
    try:
        return holder.extensions.get_extension_for_class(kind).value
    except x509.ExtensionNotFound:
        return None


def _name(certificate: Certificate) -> str:
    return certificate.subject.rfc4514_string()
