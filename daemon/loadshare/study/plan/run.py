"""Planning through a file of demands, for `loadshare plan`."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cdesimplex import ModelError, Plan, plan
from loadshare.errors import InputError
from loadshare.historian import Clock
from loadshare.historian.history import History
from loadshare.report import words
from loadshare.settings import Settings
from loadshare.settings.problems import unknown_key


class Planned(NamedTuple):
    settings: Settings
    plan: Plan
    edges_s: list[float]  # when each period begins, and when the last one ends
    clock: Clock
    stopped_before: tuple[str, ...]


class Request:
    """The flags, checked before the file is read."""

    def __init__(
        self, settings: Settings, initial: Sequence[str], offline: Sequence[str], *, starts: bool
    ) -> None:
        self._settings, self._offline, self._starts = settings, offline, starts
        self._initial: dict[str, float] = {}
        names = [unit.name for unit in settings.units]
        problems = [
            f'--offline "{name}" is not a unit; {unknown_key(name, names)}'
            for name in offline
            if name not in names
        ]
        for text in initial:
            name, _, value = (part.strip() for part in text.rpartition("="))
            try:
                mw = float(value)
            except ValueError:
                mw = math.nan
            if not name or not 0 <= mw < math.inf:
                problems.append(f'--initial "{text}" is not a unit and its load; write it like "U1=300.5"')
            elif name not in names:
                problems.append(f'--initial "{name}" is not a unit; {unknown_key(name, names)}')
            elif name in offline or self._initial.setdefault(name, mw) != mw:
                problems.append(f"--initial {name} is given twice, or is also --offline; keep one")
        if not settings.capacity_mw:
            problems.append("the plant has no unit that can take load; add a [[unit]] for each of its units")
        if problems:
            raise InputError(*problems)

    def notes(self, history: History) -> Iterator[str]:
        yield from history.notes
        for reason, rows in history.dropped.items():
            yield f"{words.count(rows, 'row')} dropped: {reason}"
        if history.gaps or history.dropped:
            yield "where a row is missing, the demand before it lasts until the next"
        if self._starts and all(unit.start_cost is None for unit in self._settings.plant.units):
            yield "no unit has a start_cost, so none is stopped; give one to each unit that may stop"

    def plan(self, history: History) -> Planned:
        settings, lengths_s = self._settings, np.diff(history.start_s)
        lengths_s = np.append(lengths_s, lengths_s[-1] if len(lengths_s) else history.length_s[0])
        try:
            found = plan(
                settings.plant,
                history.demand_mw.tolist(),
                (lengths_s / 60).tolist(),
                replace(settings.solver, budget_ms=settings.plan.budget_ms),
                initial_mw=self._initial,
                starts=self._starts,
                offline=self._offline,
            )
        except ModelError as error:
            problems = (
                line.removeprefix("plan: ").replace("initial_mw", "--initial") for line in error.problems
            )
            raise InputError(*problems) from None
        cold = tuple(
            unit.name
            for unit in settings.plant.units
            if self._starts
            and unit.start_cost is not None
            and self._initial.get(unit.name) == 0 < unit.min_mw
        )
        edges_s = [*history.start_s.tolist(), float(history.start_s[-1] + lengths_s[-1])]
        return Planned(settings, found, edges_s, history.clock, cold)
