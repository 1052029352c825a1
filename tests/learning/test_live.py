"""The pure parts of learning live: hours from readings, the stored state, and the settings in force."""

import io
import tomllib
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from loadshare.control import Reading, Snapshot, UnitInputs
from loadshare.learning import state
from loadshare.learning.alarms import learnt_alarms
from loadshare.learning.knowledge import CurveKey, Knowledge
from loadshare.learning.views import as_toml, view
from loadshare.sampling import Sampler
from loadshare.service.learner import Learner
from loadshare.settings import from_document
from tests.learning.teaching import taught

A, B, MILLS = CurveKey("A", "4"), CurveKey("B"), CurveKey("A", "3")


ALONE = {
    "name": "B",
    "min_mw": 100,
    "max_mw": 300,
    "heat_rate": [10],
    "tags": {"actual": "s=a", "fuel": "s=f"},
}


def gathered(reading, hours=3, still_s=lambda _: 0):
    """`reading` gives load and heat at a second. Returns the whole hours, and when each fault began."""
    settings = replace(from_document({"unit": [ALONE]}), audit_directory=Path("absent"))
    learner, sampler, periods, faults = Learner(settings), Sampler(pause_s=4), [], {}
    for now_s in range(0, 3600 * hours + 1, 4):
        actual, fuel = map(Reading, reading(now_s))
        units, alarms = (UnitInputs(actual=actual, fuel=fuel),), {}
        snapshot = Snapshot(actual, units, dcs_heartbeat=Reading(1), dcs_still_s=still_s(now_s))
        learner.take(sampler.take(now_s, now_s, settings, snapshot))
        periods += [learner._ended.pop(B)] if learner._ended else []
        learner.announce(alarms, now_s)
        for each in alarms.values():
            faults.setdefault(each.text.removeprefix("the fuel meter of B "), now_s)
    return periods, faults


def rising(now_s):
    return 150 + now_s / 180, 1500 + now_s / 18


def test_a_whole_hour_gives_its_means_and_its_change_of_load():
    periods, faults = gathered(rising)
    assert np.array(periods) == pytest.approx(
        np.array([[h, 160 + 20 * h, 1600 + 200 * h, 20] for h in range(3)]), abs=0.2
    )
    assert faults == {}


@pytest.mark.parametrize(
    ("spoilt", "hours", "faults"),
    [
        (lambda mw: (mw, None), [0, 2], {"has failed": 4000}),
        (lambda mw: (mw, 0.0), [0, 2], {"is over 35% off its curve": 4000}),
        (lambda mw: (mw, 20 * mw), [0, 2], {"is over 35% off its curve": 4060}),
        (lambda mw: (mw, 1722.0), [0, 2], {"is frozen": 5684}),  # 9 MW and a minute later
        (lambda mw: (mw, 11 * mw), [0, 1, 2], {"has stepped": 4060}),
        (lambda mw: (mw, 9 * mw), [0, 1, 2], {"has stepped": 4060}),
        (lambda mw: (40.0, 900.0), [0], {}),  # a restart, after which it must settle
    ],
)
def test_a_faulty_meter_is_alarmed_and_a_start_left_out(spoilt, hours, faults):
    periods, found = gathered(lambda s: spoilt(rising(s)[0]) if 4000 <= s < 7000 else rising(s))
    assert [period[0] for period in periods] == hours
    assert found == pytest.approx(faults, abs=4)


def test_nothing_is_taken_from_a_frozen_dcs_and_no_meter_is_blamed():
    periods, faults = gathered(lambda s: rising(min(s, 4000)), still_s=lambda s: s - 4000)
    assert ([period[0] for period in periods], faults) == ([0], {})


def test_neither_noise_nor_a_wrong_slope_is_taken_for_a_fault():
    rng = np.random.default_rng(0)

    def reading(now_s):
        mw = float(np.interp(now_s, [4000, 4600], [120, 280]))
        return mw, (700 + 7 * mw) * rng.normal(1, 0.03)

    periods, faults = gathered(reading)
    assert ([period[0] for period in periods], faults) == ([0, 2], {})


def plant(mode="apply", **changes):
    def unit(name, **keys):
        tags = {role: f"s={name}.{role}" for role in ("actual", "fuel", *keys.keys() & {"pattern"})}
        return {"name": name, "min_mw": 100, "max_mw": 300, "heat_rate": [9000], "tags": tags} | keys

    first = unit(
        "A", pattern=[{"value": 3, "max_mw": 220}, {"value": 4}], valve={"amplitude": 900, "frequency": 0.1}
    )
    return from_document({"unit": [first, unit("B", **changes)], "learning": {"mode": mode}})


@pytest.fixture(scope="module")
def known():
    return taught(plant(), {A: 1.05, B: 1.0}, days=8)


def test_the_record_rebuilds_the_curves_in_force_and_each_pattern_learns_alone(known):
    applied = known.in_force()
    assert applied.units[0].under("4").model.heat(200) == pytest.approx(
        1.05 * plant().units[0].model.heat(200), rel=2e-3
    )
    assert applied.units[0].patterns[0].model == plant().units[0].patterns[0].model
    assert from_document(applied.for_record()).units == applied.units


def test_meters_that_wander_bring_their_doubt_into_force_and_into_the_record(known):
    wandering = known
    for factor in (1.02, 0.98) * 4:
        wandering = taught(wandering, {A: 1.05 * factor, B: factor}, days=1)
    applied = wandering.in_force()
    assert (known.in_force().control.curve_doubt_pct, applied.control.curve_doubt_pct) == (0, 2.5)
    assert from_document(applied.for_record()).dispatched == applied.dispatched != applied.plant
    assert wandering.reconfigured(plant("observe")).in_force().dispatched == plant().plant


def test_observing_changes_no_dispatch(known):
    observing = known.reconfigured(plant("observe"))
    assert observing.curves[A].correction.any()
    assert observing.in_force() is observing.settings


def test_the_toml_is_a_configuration_with_the_learnt_curves(known):
    printed = from_document(tomllib.loads("\n".join(as_toml(known))))
    for unit, applied in zip(printed.units, known.in_force().units, strict=True):
        assert [u.model for u in (unit, *unit.patterns)] == [u.model for u in (applied, *applied.patterns)]


@pytest.mark.parametrize("change", [{"heat_rate": [9100]}, {"tags": {"actual": "s=x", "fuel": "s=y"}}])
def test_a_new_curve_or_meter_starts_that_unit_afresh(known, change):
    stored = state.decode(Knowledge.blank(plant(**change)), state.encode(known))
    for again in (stored, known.reconfigured(plant(**change))):
        assert [len(again.curves[key].periods) for key in (A, MILLS, B)] == [192, 0, 0]
        assert (again.curves[A].correction == known.curves[A].correction).all()


@pytest.mark.parametrize("change", [{"max_mw": 301}, {"max_mw": 260}, {"min_mw": 80}])
def test_a_new_range_keeps_the_curve_and_the_hours_within_it(known, change):
    known, settings = taught(known, {B: 1.04}, days=6), plant(**change)
    old = known.curves[B]
    for again in (state.decode(Knowledge.blank(settings), state.encode(known)), known.reconfigured(settings)):
        assert (
            len(again.curves[B].periods)
            == (old.periods.load_mw <= 1.02 * settings.units[1].model.max_mw).sum()
        )
        assert again.in_force().units[1].model.heat(200) == pytest.approx(
            known.in_force().units[1].model.heat(200), rel=1e-4
        )
        assert state.decode(Knowledge.blank(settings), state.encode(again)).curves[B].correction.any()


def test_a_step_is_alarmed_across_a_restart_for_three_days_even_if_the_unit_stops(known, tmp_path):
    stepped = taught(known, {A: 1.155}, days=1)
    (tmp_path / state.FILE_NAME).write_bytes(state.encode(stepped))
    learner = Learner(replace(plant(), audit_directory=tmp_path))

    def alarmed(days_later):
        learner.announce(alarms := {}, 86_400 * (stepped.day + days_later))
        return [each.text for each in alarms.values() if each.code == "fuel_meter"]

    assert alarmed(2) == ["the fuel meter of A with pattern 4 has stepped"]
    assert alarmed(3) == []


def test_a_drift_alarm_ends_only_well_inside_its_threshold(known):
    standing, seen = [], []
    for drift_pct in (1.9, 2.2, 1.9, 1.1, 0.9, 1.9):
        shown = view(B, known.curves[B])._replace(drift_pct=drift_pct)
        seen.append(len(standing := list(learnt_alarms(B, known.curves[B], shown, 0, standing))))
    assert seen == [0, 1, 1, 1, 0, 0]


@pytest.mark.parametrize("change", [{}, {"max_mw": 301}])
def test_a_file_of_version_1_opens_whole_and_is_stored_again_whole(change):
    """Release 0.2.0 wrote both files."""
    data, printed = ((Path(__file__).parent / f"learnt-1.{end}").read_bytes() for end in ("npz", "toml"))
    blank = Knowledge.blank(plant(**change))
    opened = state.decode(blank, data)
    for each in (opened, state.decode(blank, state.encode(opened))):
        assert [(len(c.periods), c.stands_still) for c in each.curves.values()] == [
            (0, False),
            (74, True),
            (96, False),
        ]
        ours, theirs = (from_document(tomllib.loads(t)) for t in ("\n".join(as_toml(each)), printed.decode()))
        assert ours.units[0] == theirs.units[0]
        assert ours.units[1].model.heat(250) == pytest.approx(theirs.units[1].model.heat(250), rel=1e-9)
    assert not taught(opened, {A: 1.05}, days=2).curves[A].stands_still


def test_what_was_stored_under_the_oldest_numpy_with_a_stray_array_is_restored(known):
    file = io.BytesIO(state.encode(known))
    with zipfile.ZipFile(file, "a") as archive, archive.open("allow_pickle.npy", "w") as stray:
        np.save(stray, False)
    assert len(state.decode(Knowledge.blank(plant()), file.getvalue()).curves[A].periods) == 192


def test_damage_anywhere_is_refused_or_harmless(known):
    data, blank, refused = state.encode(known), Knowledge.blank(plant()), 0
    for at in range(0, len(data), 149):
        for damaged in (data[:at], data[:at] + bytes([data[at] ^ 4]) + data[at + 1 :]):
            try:
                assert state.encode(state.decode(blank, damaged)) == data
            except ValueError:
                refused += 1
    assert refused > 1.8 * len(data) / 149


def test_learning_goes_on_when_the_clock_is_set_back(known):
    assert len(known.after({B: (5, 200, 1.8e6, 0)}).curves[B].periods) == 193


def test_a_step_is_alarmed_after_the_clock_was_ahead_for_an_hour(known):
    ahead = replace(known.after({B: (24 * (known.day + 30), 200, 1.8e6, 0)}), day=known.day)
    learnt = taught(ahead, {B: 1.1}, days=1).curves[B]
    assert 0 < learnt.step.seen_hour - 24 * known.day < 12


def test_hours_from_a_frozen_dcs_with_no_heartbeat_count_once(known):
    for hour in range(6):
        known = known.after({B: (24 * known.day + hour, 200, 1.8e6, 0)})
    assert len(known.curves[B].periods) == 193


def test_the_daemon_teaches_only_the_pattern_that_the_tag_shows(tmp_path):
    learner, sampler = Learner(replace(plant(), audit_directory=tmp_path)), Sampler(pause_s=4)
    for hour, (pattern, in_force) in enumerate(
        [(4, "4"), (3, "3"), (3, "3"), (9, None), (9, None), (None, "3"), (None, "3")]
    ):
        shown = UnitInputs(actual=Reading(200), fuel=Reading(1.8e6), pattern=Reading(pattern))
        settings, snapshot = (
            plant().with_patterns({"A": in_force}),
            Snapshot(Reading(400), (shown, UnitInputs())),
        )
        for now_s in range(3600 * hour + 4, 3600 * hour + 3601, 4):
            learner.take(sampler.take(now_s, now_s, settings, snapshot))
    # The first hour of a pattern is for settling; an unknown or bad value teaches none.
    assert {key: period[0] for key, period in learner._ended.items()} == {A: 0, MILLS: 2}
