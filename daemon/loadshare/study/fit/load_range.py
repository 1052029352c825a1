"""Which loads a unit's history supports, as against start-ups and stray readings of the load itself."""

import numpy as np

from loadshare.study.fit.curve import Floats, Mask

_PARKING_BANDS = 4  # minimum and full load, each of which may straddle two bands


def thin_ends(mw: Floats, sound: Mask) -> Mask:
    """The rows beyond the lowest and highest load at which `sound` rows are neither rare nor outnumbered."""
    everyone, loads = np.sort(mw), np.sort(mw[sound])
    span_mw = np.ptp(np.quantile(loads, [0.1, 0.9]))
    band_mw = max(0.025 * float(np.median(loads)), span_mw * 8 / len(loads))
    enough = max(2, _usual_crowd(loads, band_mw) / 5)

    def held(low: Floats, high: Floats) -> Mask:
        near, every = (np.searchsorted(s, high, "right") - np.searchsorted(s, low) for s in (loads, everyone))
        return np.asarray((near >= enough) & (near > every / 2))

    lows, highs = loads[held(loads, loads + band_mw)], loads[held(loads - band_mw, loads)]
    if not len(lows) or not len(highs):
        return np.zeros_like(sound)
    # A small cluster far above all the rest is a meter's error code, such as 999.
    leaps = np.flatnonzero(highs[1:] > 1.6 * highs[:-1])
    top = next((leap for leap in leaps if leap >= 0.8 * len(highs)), -1)
    # One far below is a unit held at house load or soaking on its way up.
    leaps = np.flatnonzero((lows[1:] > 1.6 * lows[:-1]) & (lows[:-1] < 0.35 * highs[top]))
    bottom = max((leap + 1 for leap in leaps if leap < 0.4 * len(lows)), default=0)
    return np.asarray((mw < lows[bottom]) | (mw > highs[top]))


def _usual_crowd(loads: Floats, band_mw: float) -> int:
    """How many rows share a typical row's band. The months that a unit is parked must not set the bar."""
    crowds = np.sort(np.unique(loads // band_mw, return_counts=True)[1])
    crowds = crowds[: max(1, len(crowds) - _PARKING_BANDS)]
    return int(crowds[np.searchsorted(crowds.cumsum(), crowds.sum() / 2)])


def agreeing_ends(mw: Floats, inside: Mask, agrees: Mask) -> Mask:
    """Rows a little beyond the range that were only rare: the curve predicts most of them."""
    low, high = mw[inside].min(), mw[inside].max()
    margin_mw = 0.3 * (high - low)
    regained = np.zeros_like(inside)
    for side in ((mw < low) & (mw >= low - margin_mw), (mw > high) & (mw <= high + margin_mw)):
        if (side & agrees).sum() >= side.sum() / 2:
            regained |= side & agrees
    return regained
