"""The subscription of one session, and the latest value of each tag."""

import asyncio
import contextlib
import math
import time
from collections import Counter, defaultdict
from collections.abc import Callable
from typing import Any, NoReturn

from asyncua import ua

from loadshare.control import Reading
from loadshare.opcua.failures import LinkError, status_name, with_remedy
from loadshare.opcua.points import ASIDE_ROLES, Point
from loadshare.opcua.session import Session
from loadshare.settings import OUTPUT_ROLES, TagKey

READ_BACK_ROLES = frozenset({"setpoint", "heartbeat"})
_WRITE_ONLY_ROLES = OUTPUT_ROLES - READ_BACK_ROLES
KEEP_ALIVE_MS = 1000
_ENDED = ("BadNoSubscription", "BadSession", "BadSecureChannel")

OnChange = Callable[[TagKey, Reading, Reading], None]


class Feed:
    def __init__(self, session: Session, points: list[Point]) -> None:
        self.session = session
        self.points = {point.key: point for point in points if point.key.role not in _WRITE_ONLY_ROLES}
        self.on_change: OnChange = lambda *_: None
        self.values: dict[str, dict[str, Reading]] = defaultdict(dict)  # by unit, then role
        self.words: set[TagKey] = set()  # flags whose nodes have held more than 0 or 1
        for key, point in self.points.items():
            self.values[key.unit][key.role] = self.reading(key, point.first)
        self.told = {key: self[key] for key in self.points}  # the subscription's last word on each
        self.notified: Counter[TagKey] = Counter()
        self.sampling_ms: dict[TagKey, float] = {}  # as granted, for each tag that is monitored
        self.refused: dict[TagKey, str] = {}
        self._items: dict[TagKey, int] = {}  # the server's number for each
        self.dcs_moved_at: float | None = None
        self.heard_at = time.monotonic()
        self.publish_ms = self.keep_alive_ms = 0.0  # as granted
        self.check_asked = asyncio.Event()
        self._keys, self._published = list(self.points), asyncio.Event()

    def __getitem__(self, key: TagKey) -> Reading:
        return self.values[key.unit][key.role]

    def reading(self, key: TagKey, data: ua.DataValue) -> Reading:
        if self.points[key].is_a_word(data):
            self.words.add(key)
        return self.points[key].reading(data)

    def lacking(self) -> list[TagKey]:
        """The tags that control can do without, of which nothing will be heard until they are monitored."""
        return [
            key
            for key, point in self.points.items()
            if key.role in ASIDE_ROLES and (point.node.is_null() or not point.problem)
            if key not in self._items or self[key].quality == "BadNodeIdUnknown"
        ]

    def cross_check_soon(self) -> None:
        self.check_asked.set()

    def take(self, key: TagKey, new: Reading) -> None:
        old = self[key]
        if new.quality == "BadNodeIdUnknown" and key.role not in ASIDE_ROLES:
            self.session.fail(f"{key}: its node is gone")
        if not alike(old, new):
            self.values[key.unit][key.role] = new
            if key.role == "dcs_heartbeat" and None not in (old.usable, new.usable):
                self.dcs_moved_at = time.monotonic()
            self.on_change(key, old, new)

    async def subscribe(self) -> None:
        publish_ms = self.session.opcua.publish_ms
        keep_alive = math.ceil(KEEP_ALIVE_MS / publish_ms)
        request: dict[str, Any] = {
            "RequestedPublishingInterval": publish_ms,
            "RequestedMaxKeepAliveCount": keep_alive,
            "RequestedLifetimeCount": 10 * keep_alive,
            "PublishingEnabled": True,
        }
        # Below asyncua's Subscription, which starts a task for every value and hides the keep-alives.
        granted = await self.session.client.uaclient.create_subscription(
            ua.CreateSubscriptionParameters(**request), self._publish
        )
        self._id, self.publish_ms = granted.SubscriptionId, granted.RevisedPublishingInterval
        self.keep_alive_ms = self.publish_ms * (granted.RevisedMaxKeepAliveCount + 1)
        self.session.tasks.start("publishing", self._keep_publishing())

    async def monitor(self, keys: list[TagKey]) -> None:
        handles = {key: handle for handle, key in enumerate(self._keys)}
        if old := [self._items.pop(key) for key in keys if key in self._items]:
            request = ua.DeleteMonitoredItemsParameters(self._id, old)
            await self.session.client.uaclient.delete_monitored_items(request)
        results = await self.session.in_batches(
            "monitor",
            [_item(handles[key], self.points[key]) for key in keys],
            lambda items: self.session.client.uaclient.create_monitored_items(
                ua.CreateMonitoredItemsParameters(self._id, ua.TimestampsToReturn.Neither, items)
            ),
        )
        for key, result in zip(keys, results, strict=True):
            if result.StatusCode.is_good():
                self.sampling_ms[key] = result.RevisedSamplingInterval
                self._items[key] = result.MonitoredItemId
                self.refused.pop(key, None)
            else:
                self.refused[key] = status_name(result.StatusCode.value)
                if key.role in ASIDE_ROLES and self[key].usable is None:
                    self.take(key, Reading(None, self.refused[key]))
        self.heard_at = time.monotonic()

    async def monitor_aside(self, key: TagKey) -> None:
        """Its node, or its whole namespace, may have come since it was last looked for."""
        try:
            node = await self.session.locate(self.points[key].tag)
            self.points[key] = self.points[key]._replace(node=node or ua.NodeId(), problem=None)
            await self.monitor([key])
        except ua.UaStatusCodeError as error:
            self.refused[key] = status_name(error.code)

    def refusal(self, key: TagKey) -> str | None:
        """A tag that we write and only read back can do with being read at each tick."""
        if key not in self.refused or key.role in READ_BACK_ROLES:
            return None
        return f"the server refused to monitor it: {with_remedy(self.refused[key])}"

    async def hear_of(self, keys: list[TagKey], patience_s: float) -> None:
        """Wait until each has been notified, or the time is up."""
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(patience_s):
                while not all(self.notified[key] for key in keys):
                    self._published.clear()
                    await self._published.wait()

    async def _keep_publishing(self) -> NoReturn:
        received: list[ua.SubscriptionAcknowledgement] = []
        while True:
            try:
                result = (await self.session.client.uaclient.publish(received)).Parameters
            except ua.UaError as error:
                if isinstance(error, ua.UaStatusCodeError) and status_name(error.code).startswith(_ENDED):
                    raise
                received = []  # what this message held, the cross-check will find
                await asyncio.sleep(0.1)
                continue
            message = result.NotificationMessage
            done = ua.SubscriptionAcknowledgement(result.SubscriptionId, message.SequenceNumber)
            received = [done] if message.NotificationData else []
            self._publish(result)

    def _publish(self, result: ua.PublishResult) -> None:
        if result.SubscriptionId != self._id:
            raise LinkError("the server ended the subscription")
        self.heard_at = time.monotonic()
        for notification in result.NotificationMessage.NotificationData or ():
            if isinstance(notification, ua.StatusChangeNotification):
                raise LinkError(
                    f"the server ended the subscription: {status_name(notification.Status.value)}"
                )
            if isinstance(notification, ua.DataChangeNotification):
                for item in notification.MonitoredItems or ():
                    key = self._keys[item.ClientHandle]
                    self.notified[key] += 1
                    self.told[key] = self.reading(key, item.Value)
                    self.take(key, self.told[key])
        self._published.set()


def alike(one: Reading, other: Reading) -> bool:
    return one.quality == other.quality and one.usable == other.usable and one.series == other.series


def _item(handle: int, point: Point) -> ua.MonitoredItemCreateRequest:
    # A sampling interval of 0 asks for the fastest. A queue of 1 keeps only the newest value, which
    # would hide a flag that flips twice between two messages.
    request: dict[str, Any] = {
        "ClientHandle": handle,
        "SamplingInterval": 0,
        "QueueSize": 2 if point.key.role == "dcs_heartbeat" else 1,
        "DiscardOldest": True,
    }
    return ua.MonitoredItemCreateRequest(
        ua.ReadValueId(point.node, ua.UInt32(ua.AttributeIds.Value)),
        ua.MonitoringMode.Reporting,
        ua.MonitoringParameters(**request),
    )
