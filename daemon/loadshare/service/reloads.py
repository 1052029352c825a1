"""What a reload would do to the running plant."""

from collections.abc import Iterator, Mapping

from loadshare.control import Snapshot
from loadshare.control.ranges import clamp, envelope
from loadshare.control.thresholds import TOLERANCE
from loadshare.settings import Settings


def refusals(old: Settings, new: Settings, snapshot: Snapshot) -> Iterator[str]:
    fixed = {"[audit] directory": old.audit_directory != new.audit_directory, "[http]": old.http != new.http}
    if changed := [name for name, differs in fixed.items() if differs]:
        yield f"{' and '.join(changed)} changed, which needs a restart"
    # A unit that is only renamed keeps its tags.
    kept = {tag for unit in new.units for tag in (unit.tags.actual, unit.tags.setpoint) if tag is not None}
    for unit, inputs in zip(old.units, snapshot.units, strict=True):
        if unit.name in new.unit_index or kept & {unit.tags.actual, unit.tags.setpoint} or inputs.offline:
            continue
        online, mw = (reading.usable if reading else None for reading in (inputs.online, inputs.actual))
        if online or (mw or 0.0) > TOLERANCE * unit.model.max_mw:
            yield f"unit {unit.name} is running, so its load must be counted; remove it once it is offline"
        elif mw is None and new.control.closed_loop:
            yield f"unit {unit.name} is not known to be offline; remove it once it is, or with a restart"


def moves(new: Settings, setpoints_mw: Mapping[str, float]) -> Iterator[str]:
    """For each setpoint in force that the new range or licence leaves outside."""
    for unit in new.units:
        if (mw := setpoints_mw.get(unit.name)) is not None and new.control.closed_loop:
            to_mw = clamp(mw, envelope(unit.model.allowed_mw()))
            if abs(to_mw - mw) > 0.05:
                minutes = abs(to_mw - mw) / unit.ramp_mw_per_s(to_mw > mw) / 60
                how = f"at its ramp, in {minutes:.1f} minutes" if minutes else "at once, since it has no ramp"
                yield f"{unit.name} will go from {mw:.1f} to {to_mw:.1f} MW, into its limits, {how}"
