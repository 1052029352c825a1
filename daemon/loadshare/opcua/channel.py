"""One socket and its secure channel. All that reaches into asyncua's insides is here.

asyncua encodes, signs and encrypts. Its own background tasks are never started: they can end unseen.
"""

import asyncio
import contextlib
import logging
import time
from collections.abc import Callable
from typing import Any, NoReturn

from asyncua import Client, ua
from asyncua.client.ua_client import UaClient, UASocketProtocol
from asyncua.client.ua_session import UaSession
from asyncua.common.connection import SecureConnection, TransportLimits
from asyncua.common.utils import Buffer

from loadshare.errors import InputError
from loadshare.opcua.failures import HungUp, status_name
from loadshare.tasks import within

# We report each failure ourselves, once; and asyncua's debug lines would show the login.
logging.getLogger("asyncua").setLevel(logging.CRITICAL + 1)

# Short, because a controller has few sessions and keeps a dead one for this long.
SESSION_TIMEOUT_S = 10
CLOSE_TIMEOUT_S = 0.5
# Each name that we set, call or override inside asyncua, and the method of its own that has to use it.
# An override that asyncua no longer calls would do nothing, and say nothing.
INSIDES = (
    ("_policy_ids", Client, "server_policy"),
    ("server_policy", Client, "_add_user_auth"),
    ("_make_protocol", UaClient, "connect_socket"),
    ("_timeout", UaClient, "_make_protocol"),
    ("ensure_publish_loop", UaSession, "create_subscription"),
    ("_connection", UASocketProtocol, "_send_request"),
    ("_fail_all_pending", UASocketProtocol, "connection_lost"),
    ("_callbackmap", UASocketProtocol, "_fail_all_pending"),
    ("_check_sym_header", SecureConnection, "receive_from_header_and_body"),
    ("revolve_tokens", SecureConnection, "_check_sym_header"),
)


def require_known_insides() -> None:
    def uses(name: str, owner: type, method: str) -> bool:
        code = getattr(getattr(owner, method, None), "__code__", None)
        return code is not None and name in code.co_names

    if lost := [f"{row[0]} in {row[1].__name__}.{row[2]}" for row in INSIDES if not uses(*row)]:
        raise InputError(
            f"this release of asyncua has changed {', '.join(lost)}, on which loadshare's guards rest; "
            "install the release that constraints.txt names"
        )


class Channel(Client):
    def __init__(self, url: str, timeout_s: float, session_timeout_s: float = SESSION_TIMEOUT_S) -> None:
        require_known_insides()
        super().__init__(url, timeout=timeout_s)
        self.uaclient = self._wire = _Wire(timeout_s)
        self.name = self.description = "loadshare"
        self.application_uri = self.product_uri = "urn:loadshare"
        self.session_timeout = round(1000 * session_timeout_s)
        self.greeted = False  # something that speaks OPC UA has answered

    def secure(self, policy: Any) -> None:
        self.security_policy = policy
        self.uaclient.set_security(policy)

    async def open(self) -> None:
        await self.connect_socket()
        await self.send_hello()
        self.greeted = True
        await self.open_secure_channel()

    def when_lost(self, callback: Callable[[HungUp], object]) -> None:
        assert self._wire.made is not None
        self._wire.made.when_lost = callback

    def offer_only(self, token: ua.UserTokenPolicy | None) -> None:
        """Left to itself, asyncua logs in by the first policy listed, even one that encrypts nothing."""
        self._policy_ids = [token] if token else []

    async def keep_renewing(self) -> NoReturn:
        assert self._wire.made is not None
        self._wire.made.timeout *= 5  # from here on it bounds only the renewal, which may queue behind others
        while True:
            await asyncio.sleep(max(0.75 * self.secure_channel_timeout / 1000, 0.1))
            await self.open_secure_channel(renew=True)
            self.uaclient.revolve_security_token()

    async def aclose(self) -> None:
        """Takes leave if the server still listens. The socket goes whatever happens."""
        try:
            with contextlib.suppress(Exception):
                await within(CLOSE_TIMEOUT_S, self._take_leave())
        finally:
            if self._wire.made is not None:
                self._wire.made.disconnect_socket()

    async def _take_leave(self) -> None:
        await self.uaclient.close_session(True)
        await self.close_secure_channel()


class _Wire(UaClient):
    def __init__(self, timeout_s: float) -> None:
        super().__init__(timeout_s)
        self.session = _NoPublishing(self)
        self.made: _Protocol | None = None

    def _make_protocol(self) -> UASocketProtocol:
        self.protocol = self.made = _Protocol(self._timeout, self.security_policy)
        return self.protocol


class _NoPublishing(UaSession):
    def ensure_publish_loop(self) -> None:
        """The feed runs its own."""


class _Protocol(UASocketProtocol):
    def __init__(self, timeout_s: float, policy: Any) -> None:
        super().__init__(timeout_s, policy)
        self._connection = _OurClock(policy, TransportLimits(65535, 65535, 0, 0))
        self._timeout_s = timeout_s
        self._latest: asyncio.Future[Buffer] | None = None
        self.when_lost: Callable[[HungUp], object] = lambda _: None

    async def send_request(
        self,
        request: Any,
        timeout: float | None = None,  # noqa: ASYNC109  (asyncua's signature: 0 means no limit)
        message_type: Any = ua.MessageType.SecureMessage,
    ) -> Buffer:
        """Many servers answer in order, so a request's time starts when the one before it is over."""
        if self.transport is None or self.transport.is_closing():
            raise HungUp
        limit_s = self._timeout_s if timeout is None else timeout
        answer = self._send_request(request, limit_s, message_type)
        try:
            if limit_s:
                before, self._latest = self._latest, answer
                if before is not None and not before.done():
                    await asyncio.wait([before, answer], return_when=asyncio.FIRST_COMPLETED)
                if not (await asyncio.wait([answer], timeout=limit_s))[0]:
                    raise TimeoutError
            data: Buffer = await answer
        finally:
            answer.cancel()
        self.check_answer(data, "")
        return data

    def _fail_all_pending(self, exc: Exception) -> None:
        """asyncua would raise the status of an ERR message as if it were each request's own answer."""
        error = HungUp(status_name(exc.code) if isinstance(exc, ua.UaStatusCodeError) else None)
        super()._fail_all_pending(error)
        self.when_lost(error)

    def disconnect_socket(self) -> None:
        """`close` would wait for a frozen server to take what is unsent, and then deliver it late."""
        if self.transport is not None:
            self.transport.abort()


class _OurClock(SecureConnection):
    """asyncua expires the last token by the server's timestamp, which a slow clock puts in the past."""

    _last_token_until = 0.0

    def revolve_tokens(self) -> None:
        # The last quarter of its life, and a quarter more, as OPC 10000-4 allows.
        self._last_token_until = time.monotonic() + self.security_token.RevisedLifetime / 2000
        super().revolve_tokens()

    def _check_sym_header(self, security_hdr: ua.SymmetricAlgorithmHeader) -> None:
        if not security_hdr.TokenId == self.prev_security_token.TokenId != self.security_token.TokenId:
            super()._check_sym_header(security_hdr)
        elif time.monotonic() > self._last_token_until:
            raise ua.UaError("the server still uses a security token that has expired")
