"""Keeps the tag database and the simulated plant in step. No I/O and no clock."""

import math
from collections.abc import Iterable

from asyncua.ua.status_codes import StatusCodes

from loadshare.mock.forecast import FORECAST, Forecaster
from loadshare.mock.points import GOOD, Point, Points
from loadshare.settings import FLAG_ROLES, TagKey
from loadshare.simulation import Event, Plant
from loadshare.simulation.closed_loop import STATUS_NAMES

_MEASURED = frozenset({"actual", "nox", "fuel", "dcs_heartbeat"})


class Mirror:
    def __init__(self, plant: Plant, points: Points) -> None:
        self.plant, self.points = plant, points
        self._forecaster = Forecaster(plant, points) if FORECAST in points else None
        self.show()

    def value(self, key: TagKey) -> float:
        return self.points[key] if key in self.points else self.plant.read(key)

    def set(self, key: TagKey, value: float, now: float) -> None:
        if key in self.points:
            self.points[key] = value
            value = value if key.role in FLAG_ROLES else self.points[key]  # as its node holds it
        self._write({key: value}, now)

    def written(self, point: Point, now: float) -> None:
        """A client has given the node a value."""
        self._write({key: self.points[key] for key in point.tags}, now)

    def advance(self, now: float, events: Iterable[Event] = ()) -> None:
        """One scan, after which these events happen too."""
        happened = self.plant.advance(now)
        for event in events:
            self.plant.apply(event)
            happened.append(event)
        for event in happened:
            if event.quality is not None and event.key in self.points:
                point = self.points.point(event.key)
                point.status = getattr(StatusCodes, STATUS_NAMES[event.quality])
                self.points.touch(point)
            if event.refuse_writes is not None and event.key in self.points:
                self.points.point(event.key).refuses_writes = event.refuse_writes
        if self._forecaster:
            self._forecaster.scan(happened)
        self.show()

    def show(self) -> None:
        """A transmitter that has failed stays as it was left. A shared one shows the highest reading."""
        points, read = self.points, self.plant.read
        for point in points.served.values():
            numbers = [key for key in point.tags if key.role not in FLAG_ROLES]
            if any(shown != bool(read(key)) for key, shown in point.intent.items()):
                # A shared state that cannot show every flag shows the last.
                for key in sorted(point.intent, key=lambda key: key.role == "online"):
                    points[key] = read(key)
            if numbers:
                key = max(numbers, key=read)
                failed = key.role in _MEASURED and not (point.status == GOOD and math.isfinite(points[key]))
                if not failed and not math.isnan(value := read(key)) and value != points[key]:
                    points[key] = value

    def _write(self, values: dict[TagKey, float], now: float) -> None:
        if beat := any(key.role == "heartbeat" for key in values):
            self.advance(now)  # so that it is dated by its arrival, and not by the last scan
        knock_on = [self.plant.write(key, value) for key, value in values.items()]
        if beat or any(knock_on):
            self.show()
