"""From an address to an activated session: find the endpoint, judge its certificate, and log in."""

import contextlib
from collections.abc import AsyncGenerator
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from asyncua import ua
from asyncua.crypto import security_policies
from cryptography import x509
from cryptography.hazmat.primitives.asymmetric import rsa

from loadshare.opcua import certificates, files, login, trust
from loadshare.opcua.channel import Channel
from loadshare.opcua.failures import TRUST_US, HungUp, LinkError, describe, status_of
from loadshare.settings import OpcUa

_POLICIES = (  # strongest first
    security_policies.SecurityPolicyAes256Sha256RsaPss,
    security_policies.SecurityPolicyAes128Sha256RsaOaep,
    security_policies.SecurityPolicyBasic256Sha256,
)
_MODES = {
    "sign-encrypt": ua.MessageSecurityMode.SignAndEncrypt,
    "sign": ua.MessageSecurityMode.Sign,
    "none": ua.MessageSecurityMode.None_,
}
_REFUSALS = (HungUp, ua.UaStatusCodeError)


class Offer(NamedTuple):
    url: str
    policy: Any = security_policies.SecurityPolicyNone
    chain: tuple[x509.Certificate, ...] = ()  # the server's certificate and its issuers, not yet judged
    our_issuers: bool = True  # whether they are sent with our certificate
    application: str | None = None  # the URI of the server that was listed there
    referred: bool = False  # the address is not the configured one, but a discovery server's word
    padded: bool = False  # bytes that are no certificate followed the chain


class Opened(NamedTuple):
    channel: Channel
    address: str
    certificates: dict[str, x509.Certificate]  # by whose it is
    warnings: list[str]


class _NoDiscovery(LinkError):
    """The server is there, but does not list its endpoints on an unsecured channel."""


class _TurnedAway(LinkError):
    """No session was had at this address, and no login was sent."""


async def connect(opcua: OpcUa, url: str, session_timeout_s: float) -> Opened:
    """The caller closes the channel."""
    refusals: list[BaseException] = []
    async with contextlib.aclosing(_ways_in(opcua, url, refusals)) as ways:
        async for offer in ways:
            channel = Channel(offer.url, opcua.timeout_s, session_timeout_s)
            try:
                return await _enter(channel, opcua, offer, urlsplit(url).hostname or "")
            except BaseException as error:
                await channel.aclose()
                if not isinstance(error, _TurnedAway) and not (refusals and isinstance(error, OSError)):
                    raise
                refusals.append(error)
    raise refusals[0]  # the first way is the configured one


async def _ways_in(opcua: OpcUa, url: str, refusals: list[BaseException]) -> AsyncGenerator[Offer, None]:
    """The configured address comes first, since servers often give a name that only they can resolve."""
    if opcua.security == "none":
        yield Offer(url)
    try:
        offer = await server_offer(opcua, url)
    except _NoDiscovery as error:
        if opcua.security == "none":
            return
        known = [each for each in certificates.store(opcua).certificates if trust.may_be_a_server(each)]
        fit = [each for each in known if not await certificates.distrust(opcua, each, "")]
        if not known:
            raise LinkError(
                f"{error}; copy its certificate into trust_directory or server_certificate"
            ) from None
        for certificate in fit or known:
            for policy in _POLICIES:
                yield Offer(url, policy, (certificate,))
        return
    if opcua.security != "none":
        yield offer._replace(url=url)
        if certificates.load_identity(opcua).issuers:  # some servers cannot read a chain
            yield offer._replace(url=url, our_issuers=False)
    # A server that is only full or busy may advertise the address of its clone, or of another plant.
    if offer.url != url and urlsplit(offer.url).port and offer.application:
        sessionless = any(status_of(each) == "BadServiceUnsupported" for each in refusals)
        if sessionless or await _is_discovery_server(opcua, url):
            yield offer._replace(referred=True)


async def _is_discovery_server(opcua: OpcUa, url: str) -> bool:
    async with contextlib.aclosing(Channel(url, opcua.timeout_s)) as channel:
        with contextlib.suppress(OSError, ValueError, ua.UaError):
            await channel.open()
            # Any server may know of a discovery server, so only its record of itself counts.
            records, port = await channel.find_servers() or (), urlsplit(url).port or 4840
            own = [
                r for r in records if port in {urlsplit(u).port or 4840 for u in r.DiscoveryUrls or (url,)}
            ]
            return {each.ApplicationType for each in own} == {ua.ApplicationType.DiscoveryServer}
    return False


async def server_offer(opcua: OpcUa, url: str) -> Offer:
    """The strongest modern policy that the server offers in our mode."""
    async with contextlib.aclosing(Channel(url, opcua.timeout_s)) as channel:
        try:
            await channel.open()
            endpoints = await channel.get_endpoints()
        except (*_REFUSALS, TimeoutError) as error:
            if not channel.greeted:
                raise
            why = describe(error)
            raise _NoDiscovery(f"the server does not list its endpoints openly ({why})") from error
    if not endpoints:
        raise _NoDiscovery("the server lists no endpoints")
    return _choose(opcua, endpoints)


def _choose(opcua: OpcUa, endpoints: list[ua.EndpointDescription]) -> Offer:
    for policy in (security_policies.SecurityPolicyNone,) if opcua.security == "none" else _POLICIES:
        with contextlib.suppress(ua.UaError):
            endpoint = Channel.find_endpoint(endpoints, _MODES[opcua.security], policy.URI)
            if endpoint.ServerCertificate or opcua.security == "none":
                chain, padded = _chain(endpoint.ServerCertificate)
                application = endpoint.Server.ApplicationUri
                return Offer(str(endpoint.EndpointUrl), policy, chain, application=application, padded=padded)
    if opcua.security == "none":
        raise LinkError('the server offers no unsecured endpoint; remove security = "none"')
    offers = {f"{str(e.SecurityPolicyUri).rpartition('#')[2]}/{e.SecurityMode.name}" for e in endpoints}
    listed = ", ".join(sorted(offers)).replace("None_", "None")
    raise LinkError(
        f'security is "{opcua.security}", but the server offers only {listed}; '
        "enable Basic256Sha256 or a newer policy on it"
    )


def _chain(der: bytes | None) -> tuple[tuple[x509.Certificate, ...], bool]:
    try:
        chain, rest = files.der_chain(der or b"")
    except (ValueError, x509.InvalidVersion):
        raise LinkError("the server's certificate is malformed; have it issued again") from None
    return tuple(chain), bool(rest)


async def _enter(channel: Channel, opcua: OpcUa, offer: Offer, host: str) -> Opened:
    opened = Opened(channel, offer.url, {}, [trust.PADDED] if offer.padded else [])
    secured = opcua.security != "none"
    if secured:
        await _judge(opened, opcua, offer.chain, host)
        _secure(opened, opcua, offer)
    try:
        await channel.open()
        created = await channel.create_session()
    except (HungUp, ua.UaError) as error:
        if not channel.greeted:
            raise
        silent = secured and isinstance(error, HungUp) and error.status is None
        why = f"the server closed the secure channel; {TRUST_US}" if silent else describe(error)
        raise _TurnedAway(why) from error
    # This list, unlike the one from discovery, has come through the secured channel.
    endpoint = channel.find_endpoint(created.ServerEndpoints, _MODES[opcua.security], offer.policy.URI)
    token = login.choose(opcua, endpoint)
    if opcua.username and not secured:
        chain, _ = _chain(created.ServerCertificate or endpoint.ServerCertificate)
        await _seal_for(opened, opcua, chain, host)
    if (server := opened.certificates.get("server's")) or offer.referred:
        _require_application(offer, server, await _application(channel, offer, endpoint))
    await login.activate(channel, opcua, endpoint, token)
    return opened


async def _application(channel: Channel, offer: Offer, endpoint: ua.EndpointDescription) -> str | None:
    """Who the server says that it is. Before 1.04, servers were advised to say so only in GetEndpoints."""
    if uri := endpoint.Server.ApplicationUri or (None if offer.referred else offer.application):
        return uri
    return next(filter(None, (each.Server.ApplicationUri for each in await channel.get_endpoints())), None)


async def _judge(opened: Opened, opcua: OpcUa, chain: tuple[x509.Certificate, ...], host: str) -> None:
    if why := await certificates.distrust(opcua, chain[0], host, chain[1:]):
        raise LinkError(f"the server's certificate {why}")
    if not isinstance(chain[0].public_key(), rsa.RSAPublicKey):
        raise LinkError("the server's certificate has no RSA key, which its policy needs; give it one")
    opened.certificates["server's"] = chain[0]
    opened.warnings.extend(certificates.reservations(opcua, chain))


def _secure(opened: Opened, opcua: OpcUa, offer: Offer) -> None:
    """asyncua then holds the server to the certificate that was judged."""
    identity = certificates.load_identity(opcua)
    opened.certificates["client"] = identity.certificate
    opened.channel.application_uri = identity.application_uri
    mode, issuers = _MODES[opcua.security], list(identity.issuers) if offer.our_issuers else []
    opened.channel.secure(
        offer.policy(offer.chain[0], identity.certificate, identity.key, mode, host_cert_chain=issuers)
    )


async def _seal_for(opened: Opened, opcua: OpcUa, chain: tuple[x509.Certificate, ...], host: str) -> None:
    """With no secure channel, the password is encrypted for the certificate that the session shows."""
    if not chain:
        raise LinkError(f"the server shows no certificate to encrypt the password for; {login.ENCRYPT}")
    if opcua.server_certificate or certificates.store(opcua).certificates:
        await _judge(opened, opcua, chain, host)
    else:
        opened.warnings.append(
            "the password is encrypted for a certificate that is not checked; trust it with `loadshare cert`"
        )
    opened.channel.security_policy.peer_certificate = chain[0].public_bytes(certificates.DER)


def _require_application(offer: Offer, certificate: x509.Certificate | None, uri: str | None) -> None:
    if offer.referred and uri != offer.application:
        raise LinkError(
            f"the discovery server lists {offer.application} at {offer.url}, but {uri} answers there; "
            "put the right server's own address in endpoints"
        )
    named = trust.application_uris(certificate) if certificate and trust.readable(certificate) else None
    if named is not None and uri not in named:
        raise LinkError(
            f"the server's application URI is {uri}, but its certificate names {', '.join(named) or 'none'}; "
            "have the certificate issued again for that URI"
        )
