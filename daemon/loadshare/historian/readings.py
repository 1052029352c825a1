"""One unit's loads, with the heat and NOx that were read at each."""

from dataclasses import dataclass, replace

from loadshare.errors import InputError
from loadshare.historian import Export, Reader, Signal
from loadshare.historian.conversion import in_heat_unit, in_mw, mw_per_count
from loadshare.historian.measures import Measure
from loadshare.historian.pairing import pair

LARGEST_UNIT_MW = 2500


@dataclass(frozen=True)
class Scales:
    """What turns a file's numbers into the plant's."""

    load: float | None = None  # the user's word on the MW that 1 stands for
    rating_mw: float | None = None
    heat_unit: str | None = None


@dataclass(frozen=True)
class Readings:
    """The signals have the same rows."""

    load: Signal
    heat: Signal
    nox: Signal | None
    notes: list[str]


def read_readings(
    export: Export, load: str, heat: str, nox: str | None, scales: Scales, *, heat_is_input: bool
) -> Readings:
    def plausible(measure: Measure | None) -> tuple[float, float]:
        count_mw = scales.load or mw_per_count(measure, scales.rating_mw)
        return 5 / count_mw, LARGEST_UNIT_MW / count_mw

    names = [load, heat] if nox is None else [load, heat, nox]
    reader = Reader(export, names)
    (found,) = reader.signals(plausible)
    loads, *readings = (found[name] for name in names)
    if scales.load is None:
        remedy = "pass --config and --unit, or the MW that 1% stands for, as in --scale 3.6 for a 360 MW unit"
        loads = in_mw(reader, loads, scales.rating_mw, remedy)
    else:
        loads = replace(loads, values=loads.values * scales.load)
    if (loads.values > LARGEST_UNIT_MW).sum() > (loads.values > 0).sum() / 2:
        raise InputError(
            f'{export.name}: column "{loads.label}" is mostly above {LARGEST_UNIT_MW} MW, more than any unit '
            "makes; check --load, and if the column is in kW, pass --scale 0.001"
        )
    loads, (heats, *rest) = pair(reader, loads, readings)
    heats = in_heat_unit(reader, heats, loads.values, scales.heat_unit, is_input=heat_is_input)
    return Readings(loads, heats, rest[0] if rest else None, reader.notes)
