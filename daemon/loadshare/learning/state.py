"""Knowledge as bytes: a zip of plain arrays, whose checksums show any damage.

`head` has the version, the day and the number of curves. Each curve has its periods, and an array that begins
with its correction and whether it is fresh. In version 2 that goes on with its range and its last step.
In version 1 it goes on with whether the meter had stepped, and the range is part of the array's name.
"""

import io
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cdesimplex import Unit
from loadshare.learning.correction import FARTHEST, TERMS, Baseline
from loadshare.learning.estimator import Learnt
from loadshare.learning.knowledge import CURVE_KEYS, CurveKey, Knowledge, fingerprint
from loadshare.learning.periods import PERIODS_A_DAY, Floats, Periods
from loadshare.learning.steps import Step

FILE_NAME = "learnt.npz"
_VERSION = 2
_SOUGHT_MW = 50  # how far a limit may have been changed since a file of version 1 was written

Arrays = dict[str, Floats]


def encode(knowledge: Knowledge) -> bytes:
    arrays = {"head": np.array([_VERSION, knowledge.day, len(knowledge.curves)], dtype=float)}
    for key, learnt in knowledge.curves.items():
        name, unit = knowledge.fingerprints[key], learnt.baseline.unit
        numbers = [*learnt.correction, learnt.fresh, unit.min_mw, unit.max_mw, *(learnt.step or ())]
        arrays[name], arrays[f"{name}-periods"] = np.array(numbers, dtype=float), learnt.periods.rows
    file = io.BytesIO()
    np.savez(file, **arrays)  # type: ignore[arg-type]  # no name is "allow_pickle"
    return file.getvalue()


def decode(blank: Knowledge, data: bytes) -> Knowledge:
    """What is stored of the curves of `blank`. Raises ValueError if any of it cannot be trusted."""
    try:
        with np.load(io.BytesIO(data), allow_pickle=False) as file:
            arrays = {name: np.asarray(file[name], dtype=float) for name in file.files}
        arrays.pop("allow_pickle", None)  # which release 0.2.0 stored by mistake under NumPy 2.1
        version, day, count = arrays["head"].tolist()
        if version not in (1, _VERSION) or len(arrays) != 1 + 2 * count:
            raise ValueError("it is of another release, or incomplete")
        if version == 1:
            arrays = dict(_upgraded(blank, arrays, day))
        stored = {
            key: _restored(blank.curves[key].baseline, arrays[name], Periods(arrays[f"{name}-periods"]))
            for key, name in blank.fingerprints.items()
            if name in arrays
        }
        return replace(blank, curves={**blank.curves, **stored}, day=int(day))
    except Exception as error:  # zip, zlib and NumPy each have their own ways to refuse
        raise ValueError(f"{type(error).__name__}: {error}"[:200]) from None


def _upgraded(blank: Knowledge, arrays: Arrays, day: float) -> Iterator[tuple[str, Floats]]:
    for key, name in blank.fingerprints.items():
        if found := next(((old, mws) for old, mws in _old_names(blank, key) if old in arrays), None):
            numbers, periods = arrays[found[0]], arrays[f"{found[0]}-periods"]
            # The periods of a stepped meter were not kept, so its step follows the last that was.
            step = (periods[:, 0].max(initial=0) + 1, day * PERIODS_A_DAY, 0) if numbers[TERMS + 1] else ()
            yield name, np.array([*numbers[: TERMS + 1], *found[1], *step])
            yield f"{name}-periods", periods


def _old_names(blank: Knowledge, key: CurveKey) -> Iterator[tuple[str, tuple[float, float]]]:
    """Under today's range, and then with either limit at a whole MW near today's."""
    unit = blank.settings.units[blank.settings.unit_index[key.unit]].under(key.pattern)
    low_mw, high_mw = unit.model.min_mw, unit.model.max_mw
    near = range(-_SOUGHT_MW, _SOUGHT_MW + 1)
    others = [(low_mw, high_mw // 1 + by) for by in near] + [(low_mw // 1 + by, high_mw) for by in near]
    return ((fingerprint(blank.settings, unit, *mws), mws) for mws in ((low_mw, high_mw), *others))


def _restored(baseline: Baseline, numbers: Floats, periods: Periods) -> Learnt:
    correction, (fresh, min_mw, max_mw, *step) = numbers[:TERMS], numbers[TERMS:].tolist()
    curve = {key: getattr(baseline.unit, key) for key in CURVE_KEYS}
    then = Baseline(Unit(baseline.unit.name, min_mw, max_mw, **curve))
    if not (
        np.isfinite(numbers).all()
        and then.reach(correction, FARTHEST) <= 1 + 1e-9
        and then.usable(periods).all()
        and (np.diff(periods.hour) >= 1).all()
    ):
        raise ValueError("it holds what cannot have been learnt")
    learnt = Learnt(then, periods, correction, bool(fresh), step=Step(*step) if step else None)
    return learnt.rebased(baseline).weighed()
