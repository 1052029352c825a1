"""One signal out of its pieces in several files."""

from dataclasses import replace
from typing import Any

import numpy as np

from loadshare.errors import InputError
from loadshare.historian.grid import Remarks
from loadshare.historian.signals import PER_ROW, Signal

_REVISED = 0.02  # a later export may correct a value by this much, and still be of the same meter


def joined(remarks: Remarks, pieces: list[Signal], *, runs: bool) -> Signal:
    """Where files overlap, the one that begins later counts. With `runs`, the caller chooses."""
    if len(pieces) == 1:
        return pieces[0]
    pieces = sorted(_in_one_measure(remarks, pieces), key=lambda piece: np.fmin.reduce(piece.seconds))
    if not runs:
        for at in range(1, len(pieces)):
            for before in range(at):
                pieces[before], pieces[at] = _without_overlap(remarks, pieces[before], pieces[at])
    names = (*PER_ROW, "breaks", "others")
    whole: dict[str, Any] = {
        name: np.concatenate([getattr(piece, name) for piece in pieces]) for name in names
    }
    whole["breaks"].sort()
    return replace(pieces[0], **whole)


def _in_one_measure(remarks: Remarks, pieces: list[Signal]) -> list[Signal]:
    marked = next((piece for piece in pieces if piece.measure), None)
    if marked is None or (first := marked.measure) is None:
        return pieces
    result = []
    for piece in pieces:
        measure = piece.measure or first
        if piece.measure is None:
            remarks.note(f'"{piece.label}" is marked {first.text} in some files, and is read so in all')
        elif measure.kind != first.kind or (measure.kind in ("fuel", "unknown") and measure != first):
            raise InputError(
                f'{remarks.path}: "{marked.label}" is in {first.text} in one file and in {measure.text} in '
                "another; export every part in one unit"
            )
        result.append(replace(piece, measure=first, values=piece.values * (measure.size / first.size)))
    return result


def _without_overlap(remarks: Remarks, early: Signal, late: Signal) -> tuple[Signal, Signal]:
    if not np.fmax.reduce(early.seconds, initial=-np.inf) >= np.fmin.reduce(late.seconds, initial=np.inf):
        return early, late
    _, ours, theirs = np.intersect1d(early.seconds, late.seconds, return_indices=True)
    if not len(ours):
        return early, late
    apart = np.abs(early.values[ours] - late.values[theirs])
    clashes = int((apart > _REVISED * np.abs(late.values[theirs])).sum())
    if clashes > max(2, min(len(early), len(late)) / 4):
        raise InputError(
            f'{remarks.path}: two files give "{late.label}" different values at {clashes:,} times; '
            "give the files of one series only, or a column that names each row's unit"
        )
    remarks.note("the files overlap; each time counts once, from the file that begins later")
    early = early.take(~np.isin(early.seconds, late.seconds[np.isfinite(late.values)]))
    return early, late.take(~np.isin(late.seconds, early.seconds))
