"""Who we are to the server. The password leaves encrypted, or not at all."""

import os
from pathlib import Path

from asyncua import ua

from loadshare.errors import InputError
from loadshare.opcua import files
from loadshare.opcua.channel import Channel
from loadshare.opcua.failures import LinkError
from loadshare.settings import OpcUa
from loadshare.text import decode

ENCRYPT = 'set security = "sign-encrypt", or give the server\'s user token policy Basic256Sha256 or newer'
_ENCRYPTING = ("Aes256_Sha256_RsaPss", "Aes128_Sha256_RsaOaep", "Basic256Sha256", "Basic256", "Basic128Rsa15")
_KINDS = {
    ua.UserTokenType.Anonymous: "anonymous users",
    ua.UserTokenType.UserName: "a user name",
    ua.UserTokenType.Certificate: "X.509 user certificates",
    ua.UserTokenType.IssuedToken: "issued tokens",
}


def load_password(opcua: OpcUa) -> str:
    """systemd's credential stands in for a `password_file` that the service may not read."""
    named, beside, paths = opcua.password_file, opcua.folder / "password", []
    if credentials := os.environ.get("CREDENTIALS_DIRECTORY"):
        paths = [Path(credentials, (named or beside).name)]
    elif not named and os.path.lexists(beside):  # the file from which the unit loads that credential
        paths = [beside]
    problems = []
    for path in [named, *paths] if named else paths:
        try:
            data = files.read("password_file", path, "put the password in that file")
            if password := decode(data).rstrip("\n"):
                return password
            break
        except InputError as error:
            problems.append(error)
        except UnicodeError:
            raise InputError(f"[opcua]: password_file {path} is not text; save it as UTF-8") from None
    raise next(iter(problems), InputError(f"[opcua]: username has no password; put it in {named or beside}"))


def choose(opcua: OpcUa, endpoint: ua.EndpointDescription) -> ua.UserTokenPolicy | None:
    """The endpoint's policy for our kind of user that encrypts best. None if it lists none for that kind."""
    listed = endpoint.UserIdentityTokens or []
    if not opcua.username:
        return next((token for token in listed if token.TokenType == ua.UserTokenType.Anonymous), None)
    tokens = [token for token in listed if token.TokenType == ua.UserTokenType.UserName]
    if listed and not tokens:
        raise LinkError(_other_kinds(endpoint))
    by_policy: dict[str, ua.UserTokenPolicy] = {
        str(token.SecurityPolicyUri or endpoint.SecurityPolicyUri).rpartition("#")[2]: token
        for token in reversed(tokens or [ua.UserTokenPolicy(TokenType=ua.UserTokenType.UserName)])
    }
    safe = (*_ENCRYPTING, "None") if opcua.security == "sign-encrypt" else _ENCRYPTING
    for policy in safe:
        if policy in by_policy:
            return by_policy[policy]
    how = "in clear, unencrypted" if "None" in by_policy else f"under {', '.join(by_policy)}, which we lack"
    raise LinkError(f"the server wants the password {how}, so it was not sent; {ENCRYPT}")


async def activate(
    channel: Channel, opcua: OpcUa, endpoint: ua.EndpointDescription, token: ua.UserTokenPolicy | None
) -> None:
    channel.offer_only(token)
    try:
        await channel.activate_session(opcua.username, load_password(opcua) if opcua.username else None)
    except ua.UaStatusCodeError as error:
        if token is None and endpoint.UserIdentityTokens:  # some take anonymous users without saying so
            raise LinkError(_other_kinds(endpoint)) from error
        raise


def _other_kinds(endpoint: ua.EndpointDescription) -> str:
    kinds = {token.TokenType for token in endpoint.UserIdentityTokens}
    remedy = "loadshare cannot log in that way, so enable a user name and password on the server"
    if ua.UserTokenType.UserName in kinds:
        remedy = "set username, and give its password"
    elif ua.UserTokenType.Anonymous in kinds:
        remedy = "remove username, or enable a user name and password on the server"
    return f"the server takes only {' or '.join(_KINDS[kind] for kind in sorted(kinds))}; {remedy}"
