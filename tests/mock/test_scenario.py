import pytest

from loadshare.errors import InputError
from loadshare.mock import load_scenario
from loadshare.settings import load
from tests.data import ROOT

REFERENCE = ROOT / "config" / "reference-plant.toml"


def problems(tmp_path, text):
    path = tmp_path / "scenario.toml"
    path.write_text(text)
    with pytest.raises(InputError) as caught:
        load_scenario(path, load(REFERENCE))
    return [problem.removeprefix(f"{path}: ") for problem in caught.value.problems]


def test_the_example_fits_the_reference_plant():
    events = load_scenario(ROOT / "config" / "trip-scenario.toml", load(REFERENCE))
    assert ("U3", False) in [(event.unit, event.online) for event in events]


def test_every_problem_is_reported_at_once_and_once_only(tmp_path):
    cases = {
        "demand_mw = 900": "at_s is missing",
        "at_s = -1\nenable = true": "at_s is -1; it must be at least 0",
        "at_s = 1\ndemand = 900": 'unknown key "demand"; did you mean "demand_mw"?',
        "at_s = 1\ndemand_mw = nan\nramp_s = 2": "demand_mw is nan",
        "at_s = 1\nramp_s = 2": "ramp_s needs demand_mw",
        "at_s = 1\nonline = false": 'online needs a unit; add one, such as unit = "U1"',
        'at_s = 1\nunit = "U9"\nonline = false': 'unit "U9" is not in the configuration',
        'at_s = 1\nunit = ["U1"]\nnox_bias = 1': "unit is ['U1']; write text in quotes",
        'at_s = 1\nunit = "U1"': "nothing happens to its unit",
        'at_s = 1\ntag = "demnd"\nquality = "bad"': 'tag "demnd" is not in the configuration',
        'at_s = 1\ntag = "demand"\nquality = "poor"': "quality is 'poor'",
        'at_s = 1\nunit = "U1"\nnox_bias = 0.1': "nox_bias would not show",
        "at_s = 1\nfreeze_dcs_heartbeat = true": "freeze_dcs_heartbeat has nothing to freeze",
        'at_s = 1\nunit = "U1"\ncalibrate_s = 60': "calibrate_s would not show",
        'at_s = 1\ntag = "U1.setpoint"\nglitch = 0': "glitch is a fault of a reading",
        'at_s = 1\ntag = "U1.online"\nnoise = 1': "U1.online is a flag and takes no noise",
        'at_s = 1\ntag = "U1.online"\ngain = 2': "U1.online is a flag and takes no gain",
        'at_s = 1\nunit = "U1"\npin_mw = 300': "pin_mw would not show",
        'at_s = 1\nunit = "U1"\nscr_min_mw = 250': "scr_min_mw would not show",
        "at_s = 1\nhunt_mw = 5": "hunt_mw needs a unit",
        "at_s = 1\nfrequency_hz = 0.2": "frequency_hz is 0.2; it must be at least 45",
        "at_s = 1\ndemand_mw = 900\nfor_s = 5": "for_s has nothing to end",
        "at_s = 1": "nothing happens",
    }
    found = problems(tmp_path, "".join(f"[[event]]\n{text}\n" for text in cases))
    expected = [f"event {number}: {start}" for number, start in enumerate(cases.values(), 1)]
    assert [problem[: len(start)] for problem, start in zip(found, expected, strict=True)] == expected


@pytest.mark.parametrize("text", ["event = []", "[event]\nat_s = 1", "[[events]]\nat_s = 1"])
def test_a_file_without_events_is_refused(tmp_path, text):
    assert "start each event with [[event]]" in problems(tmp_path, text)[-1]


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"gone\.toml does not exist; check the path$"):
        load_scenario(tmp_path / "gone.toml", load(REFERENCE))
