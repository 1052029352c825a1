"""Knowledge as bytes: a zip of plain arrays, whose checksums show any damage."""

import io
from dataclasses import replace

import numpy as np

from loadshare.learning.correction import FARTHEST, TERMS
from loadshare.learning.estimator import Learnt
from loadshare.learning.knowledge import Knowledge
from loadshare.learning.meter import Watch, plausible
from loadshare.learning.periods import Floats, Periods, steady

FILE_NAME = "learnt.npz"
_VERSION = 1


def encode(knowledge: Knowledge) -> bytes:
    arrays = {"head": np.array([_VERSION, knowledge.day, len(knowledge.curves)], dtype=float)}
    for key, learnt in knowledge.curves.items():
        name, watch = knowledge.fingerprints[key], learnt.watch
        arrays[name] = np.array([*learnt.correction, learnt.fresh, watch.stepped, *watch.misses], dtype=float)
        arrays[f"{name}-periods"] = learnt.periods.rows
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
        if version != _VERSION or len(arrays) != 1 + 2 * count:
            raise ValueError("it is of another release, or incomplete")
        stored = {
            key: _restored(blank.curves[key], arrays[name], Periods(arrays[f"{name}-periods"]))
            for key, name in blank.fingerprints.items()
            if name in arrays
        }
        return replace(blank, curves={**blank.curves, **stored}, day=int(day))
    except Exception as error:  # zip, zlib and NumPy each have their own ways to refuse
        raise ValueError(f"{type(error).__name__}: {error}"[:200]) from None


def _restored(blank: Learnt, numbers: Floats, periods: Periods) -> Learnt:
    correction, (fresh, stepped, *misses) = numbers[:TERMS], numbers[TERMS:].tolist()
    if not (
        np.isfinite(numbers).all()
        and blank.baseline.reach(correction, FARTHEST) <= 1 + 1e-9
        and (steady(blank.baseline.unit, periods) & plausible(blank.baseline, periods)).all()
        and (np.diff(periods.hour) >= 1).all()
    ):
        raise ValueError("it holds what cannot have been learnt")
    return Learnt(
        blank.baseline, periods, correction, Watch(tuple(misses), bool(stepped)), bool(fresh)
    ).weighed()
