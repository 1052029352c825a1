"""A call in a process of its own, which shares no lock with the heartbeat and leaves no memory behind."""

import asyncio
import contextlib
import os
import pickle
import pkgutil
import sys
from pathlib import Path
from typing import Any

from loadshare.errors import InputError


async def apart(seconds: float, function: str, *arguments: Any) -> Any:
    """`function` is "module:name". Raises InputError with the cause if it fails, dies or takes longer."""
    pipe = asyncio.subprocess.PIPE
    try:
        # In a session of its own, so that Ctrl-C reaches only the daemon, which then ends it.
        process = await asyncio.create_subprocess_exec(
            sys.executable, "-P", "-m", __name__, stdin=pipe, stdout=pipe, stderr=pipe, start_new_session=True
        )
    except OSError as error:
        raise InputError(f"no process could be started: {error.strerror}") from None
    try:
        async with asyncio.timeout(seconds):
            answer, said = await process.communicate(pickle.dumps((function, arguments)))
    except TimeoutError:
        raise InputError(f"it took over {seconds:g} s") from None
    finally:
        with contextlib.suppress(ProcessLookupError):
            process.kill()
        await process.wait()
    if process.returncode:
        last_words = said.decode(errors="replace").strip().rpartition("\n")[2]
        raise InputError(last_words or f"its process ended with status {process.returncode}")
    result, problem = pickle.loads(answer)
    if problem:
        raise InputError(problem)
    return result


def _serve() -> None:
    with contextlib.suppress(OSError):  # the systemd unit forbids it
        os.nice(10)
    with contextlib.suppress(OSError):  # if memory runs out, the kernel is to end this and not the daemon
        Path("/proc/self/oom_score_adj").write_text("1000")
    function, arguments = pickle.load(sys.stdin.buffer)
    answer: tuple[object, str | None]
    try:
        answer = (pkgutil.resolve_name(function)(*arguments), None)
    except (InputError, ValueError) as error:
        answer = (None, str(error).replace("\n", "; ") or repr(error))
    pickle.dump(answer, sys.stdout.buffer)


if __name__ == "__main__":
    _serve()
