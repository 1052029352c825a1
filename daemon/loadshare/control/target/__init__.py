"""Stage 3: the target, which is the proven split of the sustained demand."""

import hashlib
import math
from array import array
from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

from cdesimplex import Work
from loadshare.control import ladder
from loadshare.control import thresholds as t
from loadshare.control.decision import Solution, State
from loadshare.control.lineup import Lineup
from loadshare.control.memory import Memory, Target
from loadshare.control.ranges import clamp, span_holding
from loadshare.control.signals.delay import lagged
from loadshare.control.snapshot import Snapshot
from loadshare.control.target import economy, rungs
from loadshare.control.target.solves import SAME_MW, Solves, Split


class Found(NamedTuple):
    target: Target
    solution: Solution
    change: str | None  # what called for it, if it was more than the passing of time
    work: tuple[Work, ...] = ()  # empty if the last one still stands
    solve_ms: float = 0.0


def find_target(
    lineup: Lineup,
    memory: Memory,
    state: State,
    snapshot: Snapshot,
    seconds: float,
    forced: bool,
    recorded: Sequence[Work],
) -> Found:
    old, units, pace = memory.target, lineup.units, t.economy_pace(lineup.settings)
    biases, patterns = tuple(unit.bias_mw for unit in units), tuple(unit.config.pattern for unit in units)
    rooms = [mw for unit in units for mw in unit.room_mw if unit.steered]
    limits, prices = [lineup.average_limit or 0.0], [unit.signals.tag_price for unit in units]
    for unit in units:
        waits = bool(unit.setpoint.dwell_until) + lineup.hunts(unit) + 4 * bool(unit.signals.mills)
        limits += chain((unit.nox_offset, unit.made_up_mw, waits), *unit.allowed)
    new = old._replace(
        limits=_digest(limits),
        lineup=_digest([pin[0] for pin in ladder.pins(lineup) if pin], *(unit.mode for unit in units)),
        biases_mw=biases if any(biases) else (),
        patterns=patterns if any(patterns) else (),
        trial_off=snapshot.trial_off,
        room=_digest(rooms) if any(rooms) else "",
        prices=_digest(prices) if any(prices) else "",
    )
    if new.biases_mw != old.biases_mw:
        new = new._replace(least_swap=1.0)
    elif new.trial_off != old.trial_off:
        new = new._replace(least_swap=max(old.least_swap, t.MOST_SWAP))
    demand_mw = float(snapshot.demand.value or 0)
    starts = memory.state != state or len(old.loads_mw) != len(units)
    change = "start" if starts else _change(lineup, old, new, demand_mw)
    demand_mw = sustained_mw = demand_mw if change or forced else old.demand_mw
    # Only setpoints can carry regulation. Advice is a split of the demand as it is.
    if pace and state is State.CONTROLLING and len(old.loads_mw) == len(units):
        sustained_mw = _sustained_mw(lineup, old, demand_mw, seconds / pace)
    swing_mw = round(lagged(old.swing_mw, abs(demand_mw - sustained_mw), seconds, t.SWING_FILTER_S), 4)
    new = new._replace(demand_mw=demand_mw, sustained_mw=sustained_mw, swing_mw=swing_mw)
    drifted = (sustained_mw, new.room) != (old.sustained_mw, old.room)
    if change or forced or drifted or memory.solution is None:
        solves = Solves(lineup, sustained_mw - lineup.made_up_mw, recorded)
        found = Found(*_solved(solves, old, new), change, tuple(solves.work), solves.spent_ms)
    else:
        found = Found(new, memory.solution, None)
    passed_up = found.target.passed_up + found.solution.passed_up * seconds / 3600 * bool(pace)
    return found._replace(target=found.target._replace(passed_up=float(f"{passed_up:.8g}")))


def _digest(numbers: list[float], *words: str) -> str:
    """Tells one problem from another in a few bytes, since the memory goes into every record."""
    return hashlib.blake2s(array("d", numbers).tobytes() + "".join(words).encode(), digest_size=5).hexdigest()


def _change(lineup: Lineup, old: Target, new: Target, demand_mw: float) -> str | None:
    if old.patterns != new.patterns:
        return "pattern"
    if old.trial_off != new.trial_off:
        return "trial"
    if old.prices != new.prices:
        return "price"
    if (old.limits, old.lineup, old.biases_mw) != (new.limits, new.lineup, new.biases_mw):
        return "units"
    pairs, demand_moved = zip(lineup.units, old.loads_mw, strict=True), abs(demand_mw - old.demand_mw)
    moved = demand_moved + sum(abs(unit.counted_mw - mw) for unit, mw in pairs if not unit.steered)
    if moved == 0 or moved < lineup.settings.control.deadband_mw:
        return None if bool(old.room) == bool(new.room) else "plan"
    return "demand" if demand_moved else "units"


def _sustained_mw(lineup: Lineup, old: Target, demand_mw: float, seconds: float) -> float:
    """Never further from the demand than regulation goes, so that the filter cannot delay a real change."""
    band_mw, off_mw = t.regulation_mw(lineup.settings), demand_mw - old.sustained_mw
    # Near the end the filter stops slowing down, so that it does arrive.
    step_mw = lagged(0.0, max(abs(off_mw), 0.03 * band_mw), seconds, t.SUSTAINED_S)
    if abs(off_mw) - step_mw < SAME_MW:
        return demand_mw
    # Regulation is shared with no thought of NOx. Where the average has no room for it, the solver must.
    total_mw = demand_mw - lineup.made_up_mw
    if lineup.average_limit and lineup.excess(ladder.regulated(lineup, old.loads_mw, total_mw)) > 0:
        return demand_mw
    mw = old.sustained_mw + math.copysign(step_mw, off_mw)
    return round(clamp(mw, (demand_mw - band_mw, demand_mw + band_mw)), 6)


def _solved(solves: Solves, old: Target, new: Target) -> tuple[Target, Solution]:
    lineup, units = solves.lineup, solves.lineup.units
    near = (old.shares_mw or old.loads_mw) if len(old.loads_mw) == len(units) else ()
    best, pin_cost = rungs.optimum(solves, near)
    sided = rungs.on_their_sides(solves, best)
    best = sided if abs(sided.missed_mw - best.missed_mw) > SAME_MW else best  # a bound is for one total
    switched = old.trial_off != new.trial_off
    if new.trial_off:
        roomy = shares = economy.equal(solves, sided, () if switched else near)
        passed_up = 0.0
    else:
        # After a start, or a limit that let go, the last target says nothing of where the units are.
        anew = not near or any(u.setpoint.cut and u.start_mw != u.setpoint.mw for u in units)
        # A new line-up is a new problem, with no saving passed up that a swap could wait for.
        pace = 0.0 if anew or switched or old.lineup != new.lineup else t.economy_pace(lineup.settings)
        today = [unit.start_mw for unit in units] if anew else near
        roomy = economy.short_of_the_mills(solves, rungs.with_room(solves, sided))
        shares, passed_up = economy.suppressed(solves, roomy, today, old.passed_up, pace)
    split = shares
    if new.biases_mw:
        last_mw = old.loads_mw if near and old.biases_mw == new.biases_mw else ()
        split = rungs.biased(solves, sided.bands, shares, last_mw)
    same_problem = (old.sustained_mw, old.lineup) == (new.sustained_mw, new.lineup)
    same = same_problem and _same(lineup, old.loads_mw, split)
    new = new._replace(
        passed_up=passed_up,
        loads_mw=old.loads_mw if same else tuple(split.loads_mw),
        shares_mw=tuple(shares.loads_mw) if new.biases_mw else (),
    )
    passing_up = max(0.0, shares.result.objective - roomy.result.objective)
    return new, _solution(lineup, best, split)._replace(passed_up=passing_up, pin_cost=pin_cost)


def _same(lineup: Lineup, old: Sequence[float], split: Split) -> bool:
    """Whether the two differ by the solver's own noise, and the old one is still allowed."""
    new = split.loads_mw
    if len(old) != len(new) or sum(abs(a - b) for a, b in zip(old, new, strict=True)) >= SAME_MW:
        return False
    each = zip(lineup.units, old, new, strict=True)
    allowed = all(a == b or not unit.steered or span_holding(a, unit.ranges) for unit, a, b in each)
    return allowed and lineup.excess(old) <= max(0.0, lineup.excess(new))


def _solution(lineup: Lineup, best: Split, split: Split) -> Solution:
    """The split that the lower rungs left, judged by the bound of the best."""
    bound, result, gap = best.result.lower_bound, split.result, best.result.gap
    if bound is not None and result is not best.result:
        gap = max(0.0, result.objective - bound) / (abs(result.objective) or 1.0)
    proven = gap is not None and gap <= lineup.settings.solver.tolerance
    of_plant = [name for each in (best, split) for name in each.result.binding if "." not in name]
    bands = split.bands
    if any(name.startswith("reserve") for name in of_plant):
        bands = ladder.with_reserve(lineup, bands, split.loads_mw, None)
    pulls = [
        split.missed_mw or best_mw - mw for best_mw, mw in zip(best.loads_mw, split.loads_mw, strict=True)
    ]
    names = zip(lineup.units, map(ladder.held_by, lineup.units, bands, split.loads_mw, pulls), strict=True)
    tightened = lineup.average_limit != lineup.settings.plant.nox_average_limit
    return Solution(
        "infeasible" if split.missed_mw else "optimal" if proven else "feasible",
        result.objective,
        bound,
        gap,
        (*(f"{unit.config.name}.{name}" for unit, name in names if name), *dict.fromkeys(of_plant)),
        best.result.marginal_heat_rate,
        split.found_by,
        best.result.over_licence,
        passed_up=0.0,
        bands_mw=tuple(band.span for band in best.bands),
        average_limit=lineup.average_limit if tightened else None,
    )
