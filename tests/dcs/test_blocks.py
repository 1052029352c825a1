"""What a site is promised of the function blocks, with figures worked by hand."""

import re

import pytest

from tests.dcs.controller import FILES, Block, declared

# Of IEC 61131-3 and of the libraries that compilers bring. No variable may take one, in any case.
RESERVED = """abs action add and array at bool by case constant date derivative div do dt else en eno exit
find for from function hysteresis if in initial_step integral interval left len limit max mid min mod move mul
mux not of on or pid priority program pt ramp real repeat resource retain return right sel single step sub
task then time to tod transition trunc type until var while with word xor"""
NAN = float("nan")


class Site:
    """Two units at 300 and 250 MW, which ramp 6 MW a minute. A scan takes a second."""

    def __init__(self):
        self.blocks, self.beat = Block("LS_WIRING"), 0
        units = {"online": True, "selected": True, "low_mw": 220, "high_mw": 360}
        signals = {f"{name}_{pin}": value for name in ("u1", "u2") for pin, value in units.items()}
        self.blocks(scan_s=1, demand_mw=550, demand_good=True, u1_local_mw=300, u2_local_mw=250, **signals)

    def run(self, seconds, *, beating=True, **signals):
        for _ in range(seconds):
            self.beat += beating
            self.blocks(a_heartbeat=self.beat, **signals)
        return pytest.approx([self.blocks[f"{name}_order"]["in_force_mw"] for name in ("u1", "u2")], abs=0.01)


@pytest.fixture
def site():
    made = Site()
    made.run(3, u1_a_setpoint_mw=0, u2_a_setpoint_mw=0)
    assert made.run(5, switch_on=True, a_status=3) == [300, 250]  # no bump, whatever the tags held
    return made


def test_a_setpoint_is_ramped_and_clamped_and_a_derate_cuts_at_once(site):
    assert site.run(10, u1_a_setpoint_mw=9999, u2_a_setpoint_mw=0) == [301, 249]
    assert site.run(700) == [360, 220]
    assert site.run(1, u1_high_mw=280) == [280, 220]
    assert site.run(10, u1_high_mw=360, u1_a_setpoint_mw=NAN) == [280, 220]


def test_without_a_heartbeat_the_units_ramp_to_equal_loading_and_follow_the_demand(site):
    assert site.run(5, beating=False) == [300, 250]
    assert site.run(10, beating=False, u1_a_setpoint_mw=360) == [299, 251]
    assert (site.blocks["u1_remote"], site.blocks["a_enable"]) == (False, False)
    assert site.run(900, beating=False, demand_mw=620) == [310, 310]
    assert site.run(900, beating=False, u2_selected=False, u2_local_mw=290) == [330, 290]


def test_a_live_limit_that_has_failed_moves_nothing_and_none_cuts_below_the_minimum(site):
    assert site.run(9, u1_high_mw=0, u2_high_mw=NAN, u1_low_mw=NAN) == [300, 250]
    assert site.run(900, u1_high_mw=50, u2_low_mw=0, u2_a_setpoint_mw=0) == [220, 220]


@pytest.mark.parametrize(
    "failure",
    [
        {"demand_good": False},
        {"demand_mw": 0},
        {"demand_mw": NAN},
        {"u2_selected": False, "u2_local_mw": NAN},
    ],
)
def test_a_failed_signal_is_not_followed_however_long_it_lasts(site, failure):
    assert site.run(1000, beating=False, **failure) == [300, 250]


def test_it_is_armed_again_only_by_a_running_heartbeat_and_the_operator(site):
    site.run(6, beating=False, rearm=False)
    site.run(1, rearm=True)  # a write that arrived late
    assert site.blocks["shedding"]["shed"]
    site.run(9, rearm=False)
    assert site.blocks["shedding"]["shed"]
    site.run(1, rearm=True)
    site.run(9, rearm=False)
    assert (site.blocks["shedding"]["shed"], site.blocks["u1_remote"]) == (False, True)


def test_a_controller_that_restarts_goes_on_from_the_units_own_setpoint():
    order = Block("LS_SETPOINT")(online=True, selected=True, switch_on=True, local_mw=287, high_mw=360)
    assert (order["in_force_mw"], order["remote"]) == (287, False)


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.name)
def test_each_file_is_plain_text_that_any_tool_should_take(path):
    code = re.sub(r"\(\*[^*]*\*\)", "", path.read_text("ascii"))
    assert not re.search(r"\(\*|\*\)|//|[{}#%^]|__", code)
    names = {name for line in re.findall(r"^ +([\w, ]+) : ", code, re.MULTILINE) for name in line.split(", ")}
    assert names and max(map(len, names)) <= 24
    assert not {name.lower() for name in names} & {*RESERVED.split(), *map(str.lower, declared())}
    assert path.stem.upper().removeprefix("LS_") in {name.removeprefix("LS_") for name in declared()}
