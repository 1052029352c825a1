"""A TCP relay on loopback that can be cut, standing for the network between daemon and DCS."""

import asyncio
import contextlib
from typing import Self


class Cable:
    url: str

    def __init__(self, server_port: int) -> None:
        self.server_port = server_port
        self._cut = False
        self._ends: set[asyncio.StreamWriter] = set()
        self._dead: set[asyncio.StreamWriter] = set()

    async def __aenter__(self) -> Self:
        self._listener = await asyncio.start_server(self._join, "127.0.0.1", 0)
        self.url = f"opc.tcp://127.0.0.1:{self._listener.sockets[0].getsockname()[1]}"
        return self

    async def __aexit__(self, *_: object) -> None:
        self._listener.close()
        self.reset()
        await asyncio.sleep(0.05)  # lets each relay see its end

    def reset(self) -> None:
        """Close every connection, as a firewall that restarts does."""
        for end in self._ends:
            end.transport.abort()

    def silence(self) -> None:
        """Lose every byte without a word. A connection that has lost bytes never works again."""
        self._cut = True
        self._dead |= self._ends

    def mend(self) -> None:
        self._cut = False

    async def _join(self, from_client: asyncio.StreamReader, to_client: asyncio.StreamWriter) -> None:
        try:
            from_server, to_server = await asyncio.open_connection("127.0.0.1", self.server_port)
        except OSError:
            to_client.transport.abort()
            return
        ends = {to_client, to_server}
        self._ends |= ends
        if self._cut:
            self._dead |= ends
        await asyncio.gather(self._relay(from_client, to_server), self._relay(from_server, to_client))
        for end in ends:
            end.transport.abort()
        self._ends -= ends
        self._dead -= ends

    async def _relay(self, source: asyncio.StreamReader, sink: asyncio.StreamWriter) -> None:
        with contextlib.suppress(OSError):
            while data := await source.read(2**16):
                if sink not in self._dead and not sink.is_closing():
                    sink.write(data)
        if sink not in self._dead:
            sink.close()
