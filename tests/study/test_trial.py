"""From the daemon's cycles to the metered saving."""

from types import SimpleNamespace

import numpy as np
import pytest

from benchmarks.savings import trial as bench
from loadshare.audit.trial import TrialMeter
from loadshare.control import Reading, Snapshot, State, UnitInputs
from loadshare.control.trial import Block
from loadshare.report.trial import Trial
from loadshare.sampling import Sampler
from loadshare.settings import from_document

START_S = 1_800_000_000 // 7200 * 7200


def test_the_schedule_is_fixed_balanced_and_not_a_rhythm():
    off = np.array([Block(6, number).off for number in range(80_000, 84_000)])
    assert "".join("01"[int(flag)] for flag in off[:16]) == "1001011001010110"
    assert (off[::2] != off[1::2]).all()
    assert all(abs(off[start::28].mean() - 0.5) < 0.15 for start in range(28))


def metered(hours, trouble=lambda minute, cycle: None, **each):
    """Units that burn 2% less in on blocks, more at low load, and half again as an off block begins."""
    unit = {"min_mw": 100, "max_mw": 300, "heat_rate": [9000], **each}
    units = [{"name": name, **unit} for name in "AB"]
    settings = from_document({"unit": units, "trial": {"block_h": 1}, "control": {"heartbeat_s": 60}})
    sampler, meter, trial, records = Sampler(pause_s=60), TrialMeter(), Trial(), []
    for minute in range(60 * hours + 1):
        at_s, mw = START_S + 60 * minute, 200 + 60 * np.sin(minute / 100)
        off = Block.at(at_s, 1).off
        heat = (3e5 + 7500 * mw) * (1 if off else 0.98) * (1.5 if minute % 60 < 15 and off else 1)
        cycle = SimpleNamespace(
            time_us=at_s * 10**6,
            settings=settings,
            state=State.CONTROLLING,
            snapshot=Snapshot(Reading(2 * mw), (UnitInputs(actual=Reading(mw), fuel=Reading(heat)),) * 2),
            allocation=SimpleNamespace(roles=["steered"] * 2, equal_saving_pct=2.5 * (not off)),
        )
        trouble(minute, cycle)
        sample = sampler.take(at_s, at_s, settings, cycle.snapshot)
        records += [entry.body for entry in meter.take(sample, cycle)]
    for body in records:
        trial.add(body)
    return trial, records


def test_the_saving_is_adjusted_for_load_and_leaves_out_the_settling():
    trial, records = metered(40)
    found = trial.estimate()
    assert {body["counted_s"] for body in records} == {45 * 60}
    assert found.low_pct < 2 < found.high_pct < 2.1
    assert (found.blocks, found.modelled_pct, found.remaining(2.5)) == (40, pytest.approx(2.5), 0)
    assert found.remaining(found.error_pct) == pytest.approx(40 * (2.8**2 - 1), abs=2)
    assert "excludes zero" in next(trial.sentences())


def test_with_prices_the_saving_is_in_money():
    trial, records = metered(12, fuel_price=0.001)
    assert records[0]["fuel"] == pytest.approx(metered(1)[1][0]["fuel"] / 1000)
    assert "fuel cost" in next(trial.sentences())


def test_too_few_blocks_give_no_figure():
    trial, _ = metered(11)
    assert trial.estimate() is None
    assert "5 whole pairs" in next(trial.sentences())


def fuel_reads(reading):
    def fault(cycle):
        first, second = cycle.snapshot.units
        cycle.snapshot = cycle.snapshot._replace(units=(first._replace(fuel=reading), second))

    return fault


@pytest.mark.parametrize(
    "fault",
    [
        fuel_reads(Reading(1.8e6, "BadSensorFailure")),
        fuel_reads(Reading(0.0)),
        fuel_reads(Reading(1.7e6)),  # frozen
        fuel_reads(None),
        lambda cycle: setattr(
            cycle, "snapshot", cycle.snapshot._replace(dcs_heartbeat=Reading(1), dcs_still_s=9)
        ),
        lambda cycle: setattr(cycle, "time_us", START_S * 10**6),  # the control loop is stuck
        lambda cycle: setattr(cycle, "state", State.STANDBY),
        lambda cycle: setattr(cycle.allocation, "roles", ["steered", "offline"]),
    ],
)
def test_a_pair_with_a_block_that_cannot_be_compared_is_left_out(fault):
    trial, _ = metered(14, lambda minute, cycle: fault(cycle) if 300 <= minute < 360 else None)
    assert len(trial.pairs()) == 6
    assert trial.estimate().saving_pct == pytest.approx(2, abs=0.15)


def test_the_interval_covers_the_truth_under_noise_that_lasts():
    found = [bench.run(seed, 8, 4, 0.02, kind="paper") for seed in range(20)]
    assert sum(trial.low_pct <= true_pct <= trial.high_pct for trial, true_pct in found) >= 17
    assert np.mean([trial.high_pct - trial.low_pct for trial, _ in found]) < 1.5
