"""The `trial` record: what the fuel meters read in a block, once the plant had settled in it."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from loadshare.audit.format import Entry
from loadshare.control import State
from loadshare.control.status import Status
from loadshare.control.trial import Block
from loadshare.sampling import FROZEN, Sample

_RECORD_EVERY_S = 3600  # the most that a crash can lose
_BRIEF_S = 60  # a hold or a pause of no more does not unsettle the plant
_FOLLOWED = (State.CONTROLLING, State.ADVISING)


class Stretch(NamedTuple):
    """Time that is alike in all but its load."""

    block: Block
    state: State
    units: tuple[str, ...]  # that ran
    priced: bool


class Metered(NamedTuple):
    load_mw: float
    load_mw2: float  # its square, since heat is not linear in load
    fuel: float  # per hour: heat, or money with fuel prices
    modelled_pct: float


@dataclass
class Totals:
    """Each field of the samples, integrated over time."""

    counted_s: float = 0.0
    sums: list[float] = field(default_factory=lambda: [0.0] * len(Metered._fields))

    def add(self, sample: Metered, length_s: float) -> None:
        self.counted_s += length_s
        self.sums = [total + value * length_s for total, value in zip(self.sums, sample, strict=True)]

    @property
    def mean(self) -> Metered:
        return Metered(*(total / self.counted_s for total in self.sums))


def encode(stretch: Stretch, totals: Totals) -> dict[str, Any]:
    block = stretch.block
    return {
        "block_h": block.length_h,
        "block": block.number,
        "off": block.off,
        "state": stretch.state.label,
        "units": list(stretch.units),
        "priced": stretch.priced,
        "counted_s": round(totals.counted_s, 6),
        **{name: float(f"{value:.10g}") for name, value in totals.mean._asdict().items()},
    }


def decode(body: dict[str, Any]) -> tuple[Stretch, Metered, float]:
    block = Block(float(body["block_h"]), int(body["block"]))
    stretch = Stretch(block, State[body["state"].upper()], tuple(body["units"]), bool(body["priced"]))
    return stretch, Metered(*(float(body[name]) for name in Metered._fields)), float(body["counted_s"])


class TrialMeter:
    """Turns samples into records. No rule here looks at which kind of block it is in."""

    def __init__(self) -> None:
        self._totals: dict[Stretch, Totals] = {}
        self._period: tuple[Block, float] | None = None
        self._stretch: Stretch | None = None
        self._since_s = self._seen_s = 0.0  # of the stretch, and of its last sample
        self._held: Metered | None = None

    def take(self, sample: Sample, status: Status) -> Iterator[Entry]:
        """`status` is that of the last cycle."""
        settings, at_s = sample.settings, sample.time_us / 1e6
        if self._held and self._stretch and sample.length_s:
            self._totals.setdefault(self._stretch, Totals()).add(self._held, sample.length_s)
        self._held = None
        block = Block.at(at_s, settings.trial.block_h) if settings.trial else None
        period = (block, (at_s - block.start_s) // _RECORD_EVERY_S) if block else None
        if period != self._period:
            self._period = period
            yield from self.finish(sample.time_us)
        cycle_s = 3 * settings.control.heartbeat_s + 2
        followed = status.state in _FOLLOWED and abs(sample.time_us - status.time_us) <= 1e6 * cycle_s
        if block is None or not followed or status.allocation is None:
            return
        roles = zip(status.settings.units, status.allocation.roles, strict=True)
        running = tuple(unit.name for unit, role in roles if role != "offline")
        stretch = Stretch(block, status.state, running, settings.priced)
        if stretch != self._stretch or not 0 <= at_s - self._seen_s <= _BRIEF_S + cycle_s:
            self._stretch, self._since_s = stretch, at_s
        self._seen_s, metered = at_s, self._metered(sample, running, status.allocation.equal_saving_pct)
        if at_s - self._since_s >= min(settings.settling_s, block.length_h * 1800):
            self._held = metered

    def finish(self, time_us: int) -> Iterator[Entry]:
        totals, self._totals = self._totals, {}
        for stretch in totals:
            yield Entry(time_us, "trial", encode(stretch, totals[stretch]))

    def _metered(self, sample: Sample, running: tuple[str, ...], modelled_pct: float) -> Metered | None:
        """None unless every running unit's meters can be believed."""
        units = [each for each in sample.units if each.unit.name in running]
        if any(each.fuel_fault == FROZEN for each in units):
            self._totals.clear()  # it was frozen before we could tell
        load_mw = fuel = 0.0
        for each in units:
            if each.load_mw is None or each.heat is None:
                return None
            price = each.unit.model.fuel_price
            load_mw, fuel = load_mw + each.load_mw, fuel + each.heat * (1.0 if price is None else price)
        return Metered(load_mw, load_mw**2, fuel, modelled_pct) if fuel > 0 else None
