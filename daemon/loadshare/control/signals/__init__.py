"""Stage 1: what can be trusted. It runs in every connected state, so that a hold blinds nothing."""

from loadshare.control import thresholds as t
from loadshare.control.memory import Debounced, Memory, Signals, UnitMemory
from loadshare.control.ranges import beyond
from loadshare.control.signals import deviation, meter, pattern, price, stack
from loadshare.control.signals.delay import debounced, lagged
from loadshare.control.snapshot import Reading, Snapshot, UnitInputs
from loadshare.settings import Settings, UnitSettings


def in_force(configured: Settings, memory: Memory) -> Settings:
    """The settings under the patterns and prices of the cycle that left `memory`."""
    settings = pattern.selected(configured, [unit.signals.pattern for unit in memory.units])
    return settings.with_prices([unit.signals.tag_price for unit in memory.units])


def read_signals(
    configured: Settings, memory: Memory, snapshot: Snapshot, now: float
) -> tuple[Settings, Memory]:
    """The settings with the patterns and prices in force, and the memory with this cycle's signals."""
    if snapshot.waiting is not None:
        return in_force(configured, memory), memory._replace(at=now)
    seconds, pairs = max(0.0, now - memory.at), list(zip(snapshot.units, memory.units, strict=True))
    codes = [pattern.read(inputs.pattern, before.signals.pattern, seconds) for inputs, before in pairs]
    settings, paused = pattern.selected(configured, codes), memory.paused_at is not None
    pace, read, samples = t.pace(settings), [], []
    for unit, own, code, (inputs, before) in zip(settings.units, configured.units, codes, pairs, strict=True):
        signals, off_mw = _read(settings, unit, inputs, before, paused, now, seconds)
        if code is not None:
            mills = pattern.mill_change(
                own, before, code, signals.tag_price or unit.model.fuel_price, now, pace
            )
            signals = signals._replace(pattern=code, mills=mills)
        read.append((signals, off_mw))
        if off_mw is not None:
            moved_mw = (signals.load_mw or 0.0) - (signals.smooth_mw or 0.0)
            ahead_mw = (before.setpoint.mw or 0.0) - (signals.expected_mw or 0.0)
            changes = (off_mw, off_mw - before.signals.deviation_mw, moved_mw, ahead_mw)
            samples.append(deviation.Sample(*(mw / unit.model.max_mw for mw in changes)))
    hz = deviation.off_nominal_hz(snapshot.frequency)
    event, units = deviation.grid_event(settings.control, hz, memory.grid_event, samples, now), []
    for unit, (signals, off_mw), before in zip(settings.units, read, memory.units, strict=True):
        old, rating_mw, counted = before.signals, unit.model.max_mw, None
        if old.counted is not None and signals.load_mw is not None:
            counted = meter.steadied(rating_mw, signals.load_mw, old.counted, pace, bool(event), seconds)
        if signals.expected_mw is not None:  # while we hold, the DCS may have taken over
            grows = abs(off_mw or 0.0) > abs(old.deviation_mw)
            stands = event is not None and (grows or now < event.since + t.LONG_OFF_NOMINAL_S)
            mw, steady_mw, deviating = deviation.filtered(
                settings.control, rating_mw, old, off_mw or 0.0, stands, 0.0 if paused else seconds
            )
            signals = signals._replace(deviation_mw=mw, steady_deviation_mw=steady_mw, deviating=deviating)
        units.append(UnitMemory(signals._replace(counted=counted) if counted else signals, *before[1:]))
    settings = settings.with_prices([unit.signals.tag_price for unit in units])
    return settings, memory._replace(at=now, units=tuple(units), grid_event=event)


def _read(
    settings: Settings,
    unit: UnitSettings,
    inputs: UnitInputs,
    before: UnitMemory,
    paused: bool,
    now: float,
    seconds: float,
) -> tuple[Signals, float | None]:
    """All that one unit tells by itself, and how far a meter that we believe is outside its band."""
    control, old, model, away_s = settings.control, before.signals, unit.model, None
    if inputs.offline or inputs.local:
        away_s = 0.0 if paused or old.away_s is None else round(old.away_s + seconds, 3)
        away_s = t.GLITCH_S if old == Signals() else away_s  # it did not leave while we watched
    expected_mw, band = deviation.expected(unit, before, seconds)
    shown = meter.read(control, unit, inputs, before, band, away_s, seconds)
    metered_mw = shown.believed_mw
    load_mw, known, smooth_mw = metered_mw, True, old.smooth_mw
    if load_mw is None:
        load_mw, known = meter.estimated(control, unit, inputs, before, expected_mw, away_s)
    if load_mw is not None and not inputs.offline:
        smooth_mw = round(lagged(smooth_mw, load_mw, seconds, 0.0 if inputs.local else t.DRIFT_FILTER_S), 2)
    # A reload may have left the setpoint outside the range, where a live limit still narrows something.
    told_mw = band[0 if band[0] < model.min_mw else 1] if band else model.max_mw
    ease_s = control.follow_s * t.pace(settings)
    high_limit = None if failed_high(unit, inputs) else inputs.high_limit
    high = _limit(unit, high_limit, old.high_limit, 1, ease_s, seconds)
    low = _limit(unit, inputs.low_limit, old.low_limit, -1, ease_s, seconds)
    followed = None if old.deviating.value else band
    signals = Signals(
        shown,
        load_mw,
        smooth_mw,
        expected_mw,
        stack=stack.read(settings, unit, inputs, metered_mw, followed, old.stack, now, seconds),
        high_limit=high if high and high.value < max(model.max_mw, told_mw) else None,
        low_limit=low if low and low.value > min(model.min_mw, told_mw) else None,
        away_s=away_s,
        known=known,
        bias=_order(inputs.bias, old.bias, seconds),
        pin=_order(inputs.pin, old.pin, seconds),
        tripped_at=old.tripped_at,
        price=price.read(inputs.fuel_price, model.fuel_price, old.price, seconds),
    )
    return signals, None if band is None or metered_mw is None else beyond(metered_mw, band)


def failed_high(unit: UnitSettings, inputs: UnitInputs) -> bool:
    """Zero is how a signal fails. No unit is run back to it with its breaker closed."""
    mw = inputs.high_limit.usable if inputs.high_limit else None
    return mw is not None and mw < min(unit.model.min_mw, t.TOLERANCE * unit.model.max_mw)


def _limit(
    unit: UnitSettings,
    reading: Reading | None,
    held: Debounced | None,
    outward: int,
    ease_s: float,
    seconds: float,
) -> Debounced | None:
    """A live limit that tightens is obeyed at once. One that eases by no more than noise has to last."""
    if reading is None or (mw := reading.usable) is None:
        return None
    if held is None or not 0 < outward * (mw - held.value) <= t.TOLERANCE * unit.model.max_mw:
        return Debounced(mw)
    return debounced(held, mw, seconds, ease_s)


def _order(reading: Reading | None, held: Debounced | None, seconds: float) -> Debounced | None:
    """An operator's bias or pin. One that cannot be read is none."""
    if reading is None:
        return None
    mw = reading.usable or 0
    return debounced(held or Debounced(mw), mw, seconds, t.GLITCH_S)
