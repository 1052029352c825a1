"""What went wrong with a server, in words that name the remedy."""

import os

from asyncua import ua

from loadshare.errors import InputError
from loadshare.tasks import TaskEnded

TRUST_US = "have the server trust our certificate (`loadshare cert`)"
_REMEDIES = {  # the first match counts
    ("BadUserAccessDenied", "BadIdentityToken"): "check username and the password",
    (
        "BadCertificateChainIncomplete",
    ): "append its issuers to our certificate's file, or give them to the server",
    ("BadCertificateTimeInvalid",): "check both clocks, or renew our certificate (`loadshare cert --renew`)",
    ("BadCertificateRevoked", "BadCertificateIssuerRevoked"): "have our certificate issued again",
    ("BadCertificateRevocation", "BadCertificateIssuerRevocation"): "give it our issuers' revocation lists",
    ("BadCertificate", "BadSecurityChecksFailed"): TRUST_US,
    ("BadTooManySessions",): "close another client, or wait for dead sessions to time out",
    ("BadTooManySubscriptions", "BadTooManyMonitoredItems"): "raise its limit, or close another client",
    ("BadSecurityPolicyRejected", "BadSecurityModeRejected"): "check security",
}


class LinkError(Exception):
    """Why a session cannot be had or kept."""


class HungUp(ConnectionError):
    """The connection has ended. Even with a status, that says nothing of the requests that were under way."""

    def __init__(self, status: str | None = None) -> None:
        self.status = status
        super().__init__(
            f"the server hung up with {with_remedy(status)}" if status else "the connection was lost"
        )


def status_name(code: int) -> str:
    """The low 16 bits are flags, such as that a value is at a limit."""
    return ua.StatusCode(ua.UInt32(code & 0xFFFF0000)).name


def status_of(error: BaseException) -> str | None:
    """What the server answered, or said as it hung up, to cause this."""
    if isinstance(error, ua.UaStatusCodeError):
        return status_name(error.code)
    if isinstance(error, HungUp):
        return error.status
    return None if error.__cause__ is None else status_of(error.__cause__)


def with_remedy(status: str) -> str:
    return status + next((f"; {text}" for starts, text in _REMEDIES.items() if status.startswith(starts)), "")


def describe(error: BaseException) -> str:
    if isinstance(error, ua.UaStatusCodeError):
        return f"the server answered {with_remedy(status_name(error.code))}"
    if isinstance(error, TimeoutError):
        return "the server did not answer in time"
    if isinstance(error, OSError) and error.errno:
        return (os.strerror(error.errno) if error.errno > 0 else str(error.strerror)).lower()
    if isinstance(error, LinkError | InputError | ConnectionError | ua.UaError | TaskEnded):
        return str(error) or type(error).__name__
    return repr(error)
