"""`loadshare run`."""

import contextlib
import gc
import signal
import sys
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

from loadshare.cli.arguments import Config
from loadshare.cli.output import note
from loadshare.errors import InputError

if TYPE_CHECKING:
    from loadshare.settings import Settings


def run(config: Config) -> None:
    """Run the daemon. SIGTERM stops it; SIGHUP reloads CONFIG."""
    # Until the event loop takes the signals over.
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: sys.exit(0))

    from loadshare.service.daemon import load_for_running
    from loadshare.service.stacks import dump_on_abort

    dump_on_abort()
    try:
        settings = load_for_running(config)
    except OSError as error:
        _give_up(error)
    try:
        _serve(config, settings)
    except (InputError, OSError) as error:
        _give_up(error)


def _give_up(error: Exception) -> NoReturn:
    """Status 2 would tell systemd that the configuration is wrong, and that no restart can help."""
    with contextlib.suppress(OSError):
        note(f"error: {error}")
    sys.exit(1)


def _serve(config: Path, settings: "Settings") -> None:
    import asyncio

    from loadshare.control.status import Observer
    from loadshare.opcua.channel import require_known_insides
    from loadshare.service.daemon import Daemon
    from loadshare.service.logs import log, logging_to

    require_known_insides()
    # What is loaded by now stays for good. A full collection that walked it would stop control for 0.1 s.
    gc.freeze()
    with logging_to(), contextlib.ExitStack() as stack:

        def open_page() -> Observer:
            from loadshare.web import StatusServer

            server = stack.enter_context(StatusServer(settings))
            log.info("status page", url=server.url)
            return server.publish

        asyncio.run(Daemon(config, settings).run(open_page=open_page if settings.http else None))
