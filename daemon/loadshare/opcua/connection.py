"""A working session with its tags resolved and subscribed: readings in, the outcomes of writes out."""

import asyncio
import math
import time
from collections.abc import Awaitable, Callable, Container, Iterator, Mapping
from typing import NamedTuple, NoReturn

from asyncua import ua

from loadshare.conditions import Alarm, alarm
from loadshare.control import Reading
from loadshare.opcua.cross_check import CrossCheck
from loadshare.opcua.failures import LinkError, describe, status_name
from loadshare.opcua.feed import Feed
from loadshare.opcua.points import ASIDE_ROLES, UNKNOWN_TYPE, Point, tags_in_use
from loadshare.opcua.resolving import access_problem, resolve
from loadshare.opcua.session import HEALTHY, Session
from loadshare.opcua.side_session import SideSession
from loadshare.opcua.slow_tags import SlowTags
from loadshare.settings import OUTPUT_ROLES, Settings, TagKey

RETRY_S = 2
UNPROVEN = "its array has given no value yet, so a write to one element might replace it whole"
# After these the server may have applied the write, or may yet.
_UNSURE = (
    *("Uncertain", "BadTimeout", "BadRequestTimeout", "BadRequestInterrupted", "BadRequestCancelled"),
    *("BadCommunicationError", "BadConnectionClosed", "BadDisconnect", "BadSecureChannelClosed"),
    *("BadInternalError", "BadUnexpectedError", "BadUnknownResponse", "BadWaitingForResponse"),
    *("BadResponseTooLarge", "BadEncoding", "BadOutOfMemory", "BadShutdown", "BadServerHalted"),
)
# As the answer to a whole request, these end the session, or have it split the request.
_NOT_THE_TAGS = (
    *("BadSession", "BadSecureChannel", "BadConnection", "BadServer", "BadShutdown", "BadTcp"),
    *("BadTimeout", "BadRequest", "BadCommunicationError", "BadTooManyOperations"),
)


class Outcome(NamedTuple):
    result: str  # "good", "refused", "unknown" or "withheld"
    reason: str = ""  # for a good one, what the server added, such as GoodClamped


GOOD_WRITE = Outcome("good")


class Connection:
    """What was decided for one is never written to the next."""

    def __init__(self, feed: Feed, points: list[Point], settings: Settings, slow: SlowTags) -> None:
        self.feed, self.session, self.since = feed, feed.session, time.monotonic()
        self._settings, self._slow = settings, slow
        self._outputs = {point.key: point for point in points if point.key.role in OUTPUT_ROLES}
        self.grids = {key.unit: point.grid for key, point in self._outputs.items() if key.role == "setpoint"}
        self._untyped: set[TagKey] = set()
        self.session.tasks.start("cross-check", CrossCheck(feed, slow, settings.control.dcs_timeout_s).run())
        self.session.tasks.start("side session", SideSession(feed, slow).run())
        self.session.tasks.start("latecomers", self._keep_trying())

    @property
    def alive(self) -> bool:
        return self.session.failure is None

    def has(self, key: TagKey) -> bool:
        return key in self._outputs

    def toggles(self, key: TagKey) -> bool:
        return self.has(key) and self._outputs[key].node_type == "Boolean"

    def reading(self, key: TagKey) -> Reading | None:
        return self.feed.values[key.unit].get(key.role)

    def alarms(self) -> Iterator[Alarm]:
        for warning in self.session.certificate_warnings():
            yield alarm("certificate", why=warning)
        if self.session.service_level < HEALTHY:
            # Without the number, which may move all the time.
            yield alarm("service_level", level=HEALTHY)
        for key in sorted({*self._slow.stalling, *self._slow.culprits}):
            yield alarm("slow_tag", key.unit, tag=key)
        for key in sorted(self._untyped):
            yield alarm("output_refused", key.unit, what=f"does not yet tell the type of {key}")
        for key, point in self._outputs.items():
            if key.role == "setpoint" and (why := _barred(point)):
                yield alarm("output_refused", key.unit, what=f"is not sent {key}: {why}")
        for key in sorted(self.feed.words):
            yield alarm("status_word", key.unit, tag=key)

    async def write(self, values: Mapping[TagKey, float]) -> dict[TagKey, Outcome]:
        """The only place that writes, and only to output tags. Each tag has its own outcome."""
        if not all(map(math.isfinite, values.values())):
            raise ValueError(f"refusing to send a value that is not finite: {values}")
        outcomes = dict.fromkeys(values, Outcome("withheld", "the session had ended"))
        barred = {key: Outcome("refused", why) for key in values if (why := _barred(self._outputs[key]))}

        async def send(keys: list[TagKey]) -> list[TagKey]:
            request = ua.WriteParameters([self._outputs[key].write_value(values[key]) for key in keys])
            try:
                statuses = await self.session.client.uaclient.write(request)
                if len(statuses or ()) != len(keys):
                    raise LinkError(f"the server gave {len(statuses or ())} results for {len(keys)} nodes")
                outcomes.update(zip(keys, (_outcome(status.value) for status in statuses), strict=True))
            except ua.UaStatusCodeError as error:
                outcomes.update(dict.fromkeys(keys, _outcome(error.code)))
                if status_name(error.code).startswith(_NOT_THE_TAGS):
                    raise
            except Exception as error:
                outcomes.update(dict.fromkeys(keys, Outcome("unknown", describe(error))))
                raise
            return keys

        if self.alive:
            try:
                await self.session.in_batches("write", [key for key in values if key not in barred], send)
                self._untyped.difference_update(values)
                if mistyped := [key for key, (_, reason) in outcomes.items() if reason == "BadTypeMismatch"]:
                    # Nothing is sent again: the next decision rounds for the new type, and is recorded first.
                    _require(await self._resolve_again(mistyped, self._slow))
            except Exception as error:  # any failure of the session itself
                self.session.fail(f"a write failed: {describe(error)}")
        return outcomes | barred

    async def _resolve_again(self, keys: list[TagKey], unread: Container[TagKey] = ()) -> list[Point]:
        tags = {key: self._outputs[key].tag for key in keys}
        points = await resolve(self.session, self._settings, tags, unread)
        for point in points:
            self._outputs[point.key] = point
            if point.key.role == "setpoint":
                self.grids[point.key.unit] = point.grid
            if point.node_type == UNKNOWN_TYPE and not point.unproven:
                self._untyped.add(point.key)
        return points

    async def _keep_trying(self) -> NoReturn:
        """For the tags that the session began without. It needs no second session."""
        while True:
            barred = [key for key, point in self._outputs.items() if _barred(point)]
            await _one_by_one(barred, lambda key: self._resolve_again([key]), self._slow)
            await asyncio.sleep(RETRY_S)
            await _one_by_one(self.feed.lacking(), self.feed.monitor_aside, self._slow)


def _barred(point: Point) -> str | None:
    return point.problem or (UNPROVEN if point.unproven else None)


def _outcome(code: int) -> Outcome:
    name = status_name(code)
    if name.startswith("Good"):
        return GOOD_WRITE if name == "Good" else Outcome("good", name)
    return Outcome("unknown" if name.startswith(_UNSURE) else "refused", name)


async def establish(session: Session, settings: Settings, slow: SlowTags) -> Connection:
    tags = tags_in_use(settings)
    try:
        points = await resolve(session, settings, tags, slow)
    except TimeoutError:
        slow.suspect(key for key in tags if key.unit)
        raise
    _require([point for point in points if point.key.role not in ASIDE_ROLES])
    feed = await subscribe(session, points, slow)
    _require([p._replace(problem=feed.refusal(p.key)) for p in points if p.key.role not in ASIDE_ROLES])
    return Connection(feed, points, settings, slow)


async def subscribe(session: Session, points: list[Point], slow: SlowTags) -> Feed:
    feed = Feed(session, points)
    await feed.subscribe()
    usable = [key for key, point in feed.points.items() if point.problem is None]
    await feed.monitor([key for key in usable if key.role not in ASIDE_ROLES])
    await _one_by_one(feed.lacking(), feed.monitor_aside, slow)
    # These have not been read, and the first decision should not be made without them.
    awaited = [key for key in feed.sampling_ms if key in slow]
    await feed.hear_of(awaited, session.opcua.timeout_s)
    return feed


async def _one_by_one(keys: list[TagKey], ask: Callable[[TagKey], Awaitable[object]], slow: SlowTags) -> None:
    """For requests that may stall the controlling session. Some servers read a tag before they monitor it."""
    queue = slow.risked(keys)
    for place, key in enumerate(queue):
        try:
            await ask(key)
        except TimeoutError:
            return slow.held_up_by(*queue[place:])
        slow.answered(key)
    return None


async def require_tags(session: Session, old: Settings, new: Settings, slow: SlowTags) -> None:
    """Raises if this server lacks what a reload asks for. An analyser that was missing before may stay so."""
    before, points = tags_in_use(old), await resolve(session, new, tags_in_use(new), slow)
    _require([point for point in points if point.key.role not in ASIDE_ROLES])
    changed = [point for point in points if before.get(point.key) != point.tag]
    levels = await session.read([point.node for point in changed], ua.AttributeIds.UserAccessLevel)
    _require(
        [p._replace(problem=p.problem or access_problem(p, x)) for p, x in zip(changed, levels, strict=True)]
    )


def _require(points: list[Point]) -> None:
    problems = [f"{point.key}: {point.problem}" for point in points if point.problem]
    if problems:
        more = (
            f" (and {len(problems) - 3} more: see `loadshare check --connect`)" if len(problems) > 3 else ""
        )
        raise LinkError("; ".join(problems[:3]) + more)
