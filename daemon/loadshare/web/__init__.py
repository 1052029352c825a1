"""The read-only status page, health checks and metrics, served from a thread of their own."""

from loadshare.web.server import StatusServer

__all__ = ["StatusServer"]
