"""`loadshare` as a child process, and the waiting that every rig and test needs."""

import asyncio
import contextlib
import inspect
import json
import logging
import os
import signal
import socket
import subprocess
import sys
from collections.abc import Callable, Coroutine, Mapping, Sequence
from pathlib import Path
from typing import Any, NoReturn, Self

from benchmarks.live.output import Output

LOADSHARE = str(Path(sys.executable).with_name("loadshare"))
PATIENCE_S = 60


class Process:
    """A command in the background from entering `with`, and killed on leaving. It can be started again."""

    popen: subprocess.Popen[bytes]

    def __init__(self, command: Sequence[object], env: Mapping[str, str] | None = None) -> None:
        self.command = [str(word) for word in command]
        self._env = {**os.environ, **(env or {})}
        self._output = Output()

    def __enter__(self) -> Self:
        if not hasattr(self, "popen"):
            self.start()
        return self

    def __exit__(self, error_type: object, *_: object) -> None:
        self.popen.kill()
        self.popen.wait()
        if error_type not in (None, asyncio.CancelledError):
            print(
                f"The last words of {self.command[-2:]}:",
                *self.log[-20:],
                sep="\n",
                file=sys.stderr,
            )

    def start(self) -> None:
        with self._output.pipe() as pipe:
            self.popen = subprocess.Popen(self.command, stdout=pipe, stderr=pipe, env=self._env)

    @property
    def running(self) -> bool:
        return self.popen.poll() is None

    def signal(self, number: int) -> None:
        self.popen.send_signal(number)

    async def ended(self) -> int:
        await until(lambda: not self.running, lambda: self.output)
        return self.popen.returncode

    async def kill(self) -> int:
        self.signal(signal.SIGKILL)
        return await self.ended()

    async def stop(self) -> int:
        self.signal(signal.SIGTERM)
        return await self.ended()

    @property
    def log(self) -> list[str]:
        return self._output.lines()

    @property
    def output(self) -> str:
        return "".join(f"{line}\n" for line in self.log)

    def clear_log(self) -> None:
        self._output.clear()

    def said(self, words: str) -> bool:
        return any(words in line for line in self.log)

    def events(self, name: str | None = None) -> list[dict[str, Any]]:
        """The JSON log so far."""
        found = []
        for line in self.log:
            with contextlib.suppress(ValueError):
                found.append(json.loads(line))
        return [event for event in found if name in (None, event["event"])]

    async def logs(self, name: str, containing: str = "") -> list[dict[str, Any]]:
        return await until(
            lambda: [event for event in self.events(name) if containing in json.dumps(event)],
            lambda: self.output,
        )


class Daemon(Process):
    """`loadshare run`, for an `async with` beside its server."""

    def __init__(
        self, config: Path, env: Mapping[str, str] | None = None, command: Sequence[str] = (LOADSHARE,)
    ) -> None:
        super().__init__([*command, "run", config], env)

    async def __aenter__(self) -> Self:
        return self.__enter__()

    async def __aexit__(self, *error: object) -> None:
        self.__exit__(*error)


async def command(*arguments: object) -> tuple[int, str]:
    """Run a `loadshare` command. Returns its status and its output, with standard error if it failed."""
    pipe = asyncio.subprocess.PIPE
    process = await asyncio.create_subprocess_exec(LOADSHARE, *map(str, arguments), stdout=pipe, stderr=pipe)
    try:
        out, err = await asyncio.wait_for(process.communicate(), 900)
    finally:
        if process.returncode is None:
            process.kill()
    return process.returncode, (out + err if process.returncode else out).decode()


async def until(
    condition: Callable[[], Any], what: str | Callable[[], str] = "", within_s: float = PATIENCE_S
) -> Any:
    """Wait for a condition, plain or async, and return its value. `what` names it, or explains a failure."""
    deadline = asyncio.get_running_loop().time() + within_s
    while True:
        value = condition()
        if value := await value if inspect.isawaitable(value) else value:
            return value
        if asyncio.get_running_loop().time() > deadline:
            if callable(what) or not what:
                what = inspect.getsource(condition) + (what() if what else "")
            raise TimeoutError(f"waited {within_s:g} s for {what}")
        await asyncio.sleep(0.02)


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def run_rig(rig: Coroutine[Any, Any, list[str]]) -> NoReturn:
    """Run a rig that returns the targets it missed, and exit accordingly."""
    logging.getLogger("asyncua").setLevel(logging.ERROR)  # the mock warns of each session that is left behind
    # As an interrupt, so that the rig unwinds and takes its processes with it.
    signal.signal(signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT))
    signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        misses = asyncio.run(rig)
    except KeyboardInterrupt:
        sys.exit(130)
    for miss in misses[:30]:
        print(f"MISSED: {miss}")
    print(f"{len(misses)} missed" if misses else "Every target met.")
    sys.exit(bool(misses))
