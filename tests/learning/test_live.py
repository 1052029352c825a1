"""The pure parts of learning live: hours from readings, the stored state, and the settings in force."""

import io
import tomllib
import zipfile
from dataclasses import replace

import numpy as np
import pytest

from cdesimplex import Unit
from loadshare.control import Reading, Snapshot, UnitInputs
from loadshare.learning import state
from loadshare.learning.gathering import Gatherer
from loadshare.learning.knowledge import CurveKey, Knowledge
from loadshare.learning.views import as_toml
from loadshare.service.learner import Learner
from loadshare.settings import from_document
from tests.learning.teaching import taught

A, B, MILLS = CurveKey("A", "4"), CurveKey("B"), CurveKey("A", "3")


def gathered(reading, hours=3):
    """`reading` gives load and heat at a second. Returns the whole hours, and when each fault began."""
    gatherer, periods, faults = Gatherer(Unit("U", 100, 300, heat_rate=[10])), [], {}
    for now_s in range(0, 3600 * hours + 1, 4):
        periods.append(gatherer.ended(now_s))
        gatherer.take(now_s, *reading(now_s), 60)
        faults.setdefault(gatherer.fault, now_s)
    del faults[None]
    return [period for period in periods if period], faults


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
        (lambda mw: (mw, 11.5 * mw), [0, 2], {"has stepped": 4060}),
        (lambda mw: (40.0, 900.0), [0], {}),  # a restart, after which it must settle
    ],
)
def test_a_faulty_meter_or_a_start_teaches_nothing(spoilt, hours, faults):
    periods, found = gathered(lambda s: spoilt(rising(s)[0]) if 4000 <= s < 7000 else rising(s))
    assert [period[0] for period in periods] == hours
    assert found == pytest.approx(faults, abs=4)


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


def test_a_stepped_meter_is_still_stepped_after_a_restart(known):
    stepped = taught(known, {A: 1.15}, days=1)
    restored = state.decode(Knowledge.blank(plant()), state.encode(stepped))
    later = taught(restored, {A: 1.15, B: 1.0}, days=2)
    assert later.curves[A].watch.stepped
    assert (later.curves[A].correction == known.curves[A].correction).all()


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


def test_the_daemon_teaches_only_the_pattern_that_the_tag_shows(tmp_path):
    learner = Learner(replace(plant(), audit_directory=tmp_path))
    for hour, pattern in enumerate([4, 3, 3, 9, 9, None, None]):
        shown = UnitInputs(actual=Reading(200), fuel=Reading(1.8e6), pattern=Reading(pattern))
        for now_s in range(3600 * hour + 4, 3600 * hour + 3601, 4):
            learner.sample(now_s, Snapshot(Reading(400), (shown, UnitInputs())))
    # The first hour of a pattern is for settling; an unknown or bad value teaches none.
    assert {key: period[0] for key, period in learner._ended.items()} == {A: 0, MILLS: 2}
