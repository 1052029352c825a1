"""Tries a server as the daemon would, without writing to it: `check --connect`."""

import asyncio
import contextlib
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

from asyncua import ua

from loadshare.opcua import plausibility
from loadshare.opcua.browsing import access_name, plain
from loadshare.opcua.connection import UNPROVEN, subscribe
from loadshare.opcua.cross_check import LATE_S, CrossCheck
from loadshare.opcua.failures import LinkError
from loadshare.opcua.feed import Feed
from loadshare.opcua.points import UNKNOWN_TYPE, Point, tags_in_use
from loadshare.opcua.resolving import access_problem, resolve
from loadshare.opcua.session import HEALTHY, open_session, quality, raw_value
from loadshare.opcua.slow_tags import SlowTags
from loadshare.settings import OUTPUT_ROLES, OpcUa, Settings, TagKey

_DEMAND, _DCS_HEARTBEAT = TagKey("", "demand"), TagKey("", "dcs_heartbeat")


class Trial(NamedTuple):
    rows: list[dict[str, Any]]  # one for each tag; a `warning`, unlike a `problem`, would not stop us
    warnings: list[str]


async def try_endpoint(settings: Settings, opcua: OpcUa, url: str) -> Trial:
    """All that the daemon does, short of writing. Raises what would keep it from having a session."""
    slow = SlowTags()
    async with contextlib.AsyncExitStack() as stack:
        session = await stack.enter_async_context(open_session(opcua, url))
        for key, tag in settings.mapped_tags.items():
            await slow.read(session, key, tag)
            if key in slow.stalling:  # the session is held up behind it
                await stack.aclose()
                session = await stack.enter_async_context(open_session(opcua, url))
        points = await resolve(session, settings, settings.mapped_tags, slow.stalling)
        answering = [point for point in points if point.key not in slow.stalling]
        levels = await session.read([point.node for point in answering], ua.AttributeIds.UserAccessLevel)
        access = {point.key: level for point, level in zip(answering, levels, strict=True)}
        feed = await subscribe(session, points, slow)
        await _watch(feed, slow, settings.control.dcs_timeout_s)
        rows, in_use = [], tags_in_use(settings)
        for point in points:
            level = access.get(point.key, ua.DataValue())
            problem = (
                point.problem
                or (
                    point.key in slow.stalling
                    and "the server does not answer a read of it in time; mend its source"
                )
                or feed.refusal(point.key)
                or _use_problem(point, level)
                or _value_problem(point, feed, settings)
            )
            doubt = None if problem else plausibility.doubt(point, feed, settings)
            if doubt and doubt.grave:
                problem, doubt = doubt.text, None
            warning = doubt.text if doubt else None
            if problem and point.key not in in_use:
                problem, warning = None, f"before closed loop: {problem}"
            rows.append(_row(point, access_name(level), problem, warning))
        return Trial(rows, list(_warnings(feed)))


async def _watch(feed: Feed, slow: SlowTags, dcs_timeout_s: float) -> None:
    """Until the subscription has delivered, and the DCS's heartbeat has moved or had its time."""
    session, frozen_at = feed.session, time.monotonic() + dcs_timeout_s
    session.tasks.start("cross-check", CrossCheck(feed, slow, dcs_timeout_s).run())
    if _DEMAND in feed.sampling_ms:
        await feed.hear_of([_DEMAND], (feed.publish_ms + feed.sampling_ms[_DEMAND]) / 1000 + LATE_S)
        if not feed.notified[_DEMAND]:
            session.fail("the server takes the subscription, but sends no value through it; look at its load")
    beats = _DCS_HEARTBEAT in feed.points and feed[_DCS_HEARTBEAT].usable is not None
    while beats and not (feed.dcs_moved_at or session.failure) and time.monotonic() < frozen_at:  # noqa: ASYNC110
        await asyncio.sleep(0.05)
    if session.failure:
        raise LinkError(session.failure)


def _warnings(feed: Feed) -> Iterator[str]:
    session, asked_ms = feed.session, feed.session.opcua.publish_ms
    yield from session.certificate_warnings()
    if session.address != session.url:
        yield f"it is a discovery server, and leads to {session.address}; that is the server in use"
    if session.service_level < HEALTHY:
        yield f"the server is degraded: its ServiceLevel is {session.service_level}, under {HEALTHY}"
    if feed.publish_ms > asked_ms:
        yield (
            f"the server revised the publishing interval from {asked_ms:g} to {feed.publish_ms:g} ms, "
            "so changes arrive that much later; lower its limit"
        )
    if late := [key for key, sampling_ms in feed.sampling_ms.items() if sampling_ms > asked_ms]:
        names = ", ".join(map(str, late[:5])) + (f" and {len(late) - 5} more" if len(late) > 5 else "")
        yield (
            f"the server revised the sampling interval of {names} to as much as "
            f"{max(feed.sampling_ms.values()):g} ms, so changes arrive that much later; lower its limit"
        )


def _row(point: Point, access: str, problem: str | None, warning: str | None) -> dict[str, Any]:
    exists = not (point.problem or "").startswith("the server has no ")
    return {
        "tag": str(point.key),
        "node": point.tag.node,
        "exists": exists,
        "type": point.node_type if exists else None,
        "access": access if exists else None,
        "quality": quality(point.first) if exists else None,
        "value": plain(_shown(point)) if exists else None,
        "problem": problem,
        "warning": warning,
    }


def _shown(point: Point) -> object:
    """A pattern's text is read as a checksum, which would tell nobody anything."""
    raw = raw_value(point.first)
    return (
        raw if point.key.role == "pattern" and point.tag.index is None else point.reading(point.first).value
    )


def _value_problem(point: Point, feed: Feed, settings: Settings) -> str | None:
    """What would have the daemon connect, and then hold or raise an alarm."""
    value = point.reading(point.first).usable
    if point.key == _DCS_HEARTBEAT and feed.dcs_moved_at is None:
        return f"it is frozen: no change for {settings.control.dcs_timeout_s:g} s; map a counter that runs"
    if point.key.role == "pattern" and value is not None:
        known = settings.units[settings.unit_index[point.key.unit]].pattern_by_code
        return None if value in known else "no [[unit.pattern]] has its value; add one, if only with that key"
    if point.key == _DEMAND and value is not None and value < 0:
        return "it is negative; check its scale"
    return None


def _use_problem(point: Point, level: ua.DataValue) -> str | None:
    if point.key.role in OUTPUT_ROLES:
        if point.node_type == UNKNOWN_TYPE:
            return "the server does not yet tell its type; try again once its source is connected"
        return UNPROVEN if point.unproven else access_problem(point, level)
    reading = point.reading(point.first)
    if point.node_type == "String" and reading.quality == "BadTypeMismatch":
        return f"its text {plain(raw_value(point.first))!r} is not a plain number such as 1100.5"
    return None if reading.usable is not None else f"it {reading.fault}"
