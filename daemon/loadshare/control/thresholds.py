"""Every number that control is tuned by, with its unit and its reason.

A "share" is of a unit's `max_mw`, unless it says of the plant's capacity. A "paced" time is for boilers, and
shrinks on a quicker plant.
"""

from loadshare.settings import Settings

# Signals
GLITCH_S = 1.5  # longer than a scan of the DCS
TOLERANCE = 0.02  # share: the 6 to 8 MW that a market operator allows a large unit
GOVERNOR = 0.1  # share: the most that primary response adds or takes away
GOVERNOR_S = 120.0  # paced: one unit's jump within that share is left alone for this long
GRID_JUMP = 0.007  # share: above a meter's noise, and below any primary response that matters
GRID_EVENT_S = 900.0  # a jump that several share is left for as long as grid codes ask for primary response
LONG_OFF_NOMINAL_S = 1800.0  # after which the frequency signal is in doubt
DRIFT_FILTER_S = 30.0  # takes the noise off a meter, and hides no ramp
FROZEN_S = 30.0  # a meter that flickers does so many times within this
FLICKERS = 3  # reversals in a row, which a boiler does not make
JUMP = 0.1  # share: no boiler rises by this in one scan
LOST_PHASE = (1 / 2, 2 / 3)  # what a MW transducer reads with one of its elements dead
SLOW_BOILER_S = 160.0  # dead time and lag, where the configuration gives no `response`
HEAD_START = 0.3  # of the way left: by this much a plain lag runs ahead of a boiler with dead time
BACKLASH = 0.0005  # share: a smaller change of a deviation is noise, and moves no setpoint
MOST_TRIM = 0.01  # of the capacity, so that meters which all read wrong can do little harm
LIFT = 0.1  # share: the largest step into a unit's range at a hand-over
SHED_BEATS = 3  # the silence after which the commissioning guide has the DCS shed
PRICE_BAND = (1 / 8, 20.0)  # of the configured: another fuel or a spike, but not a therm, a barrel or cents
PRICE_WAIT_S, MOST_PRICE_WAIT_S = 0.6, 300.0  # over the relative change of a price: 1% must last a minute

# The stack
NOX_STEP = 0.001  # of the licence: offsets move in such steps, so that noise seldom moves a limit
NOX_MARGIN = 0.005  # of the licence: running at the limit is no breach
NOX_JUMP, NOX_JUMP_FILTERS = 0.05, 4  # of the licence: a calibration, until it lasts so many `nox_filter_s`
NOX_NOISE_S = 300.0  # over which an analyser's noise is averaged
CLEAN_FILTER_S = 120.0  # longer than an analyser takes to show a change of load
BARRED_S, MOST_BARRED_S = 1800.0, 28_800.0  # until a dirty load is tried again; it triples each time

# The target
SUSTAINED_S = 300.0  # paced: the filter that takes regulation out of the demand
REGULATION = 0.02  # of the capacity: twice what regulation usually asks
SWING_FILTER_S = 1800.0  # over which the size of the regulation is averaged
PRICE_H = 25.0  # paced: moving the plant's capacity costs `min_saving_pct` of the fuel for this long
DWELL_S = 900.0  # paced: the least stay on one side of a zone
MILLS_S = 28_800.0  # paced: for one shift, the load at which the mills changed is remembered

# The step
LEAN_S, MOST_LEAN = 60.0, 2.0  # a unit this far from its goal, at its ramp, takes e times its part; up to e²
SWAP = 0.01  # of each ramp, and as much again for each `min_saving_pct` that waits
MOST_SWAP = 0.4  # of each ramp: boilers lag unequally, so a quicker swap would show in the total

# Alarms
TRIP_S = 3600.0  # long enough to be seen, and over before the next shift
OFF_DELAY_S, MOST_OFF_DELAY_S = 2.0, 300.0  # four times longer each time that an alarm comes back
FORGET_S = 900.0  # after which an alarm that comes back is a new one

# The supervisor
MISS, MISS_S = 0.05, 300.0  # of the capacity, and for how long: no noise or regulation comes near
LET_GO_S = 900.0  # time for an operator to look, and short enough that a passing fault costs little

_BOILER_S = 2000.0  # to ramp through a rating at 3% a minute


def pace(settings: Settings) -> float:
    """1 for boilers, less for quicker units, and 0 if none has a ramp."""
    return min(1.0, settings.sweep_s / _BOILER_S)


def economy_pace(settings: Settings) -> float:
    """0 turns move suppression off: moves are free, or a unit with no ramp can make any at once."""
    return pace(settings) if settings.control.min_saving_pct and settings.all_ramped else 0.0


def regulation_mw(settings: Settings) -> float:
    return REGULATION * settings.capacity_mw
