"""What a saving is against, and how much of it is only price."""

import pytest
from numpy.polynomial.polynomial import polyval
from pytest import approx

from tests.plant import OPTIMA, Bench, bad, plant

ADVISORY = {"mode": "advisory"}
RATES = [unit["heat_rate"] for unit in plant().document["unit"]]


def heats(loads):
    return [mw * polyval(mw, rate) for mw, rate in zip(loads, RATES, strict=True)]


def loaded(loads, settings=None, **inputs):
    bench = Bench(settings or plant(control=ADVISORY)).set(**inputs)
    for name, mw in zip(bench.units, loads, strict=True):
        bench.set(name, actual=mw)
    return bench


@pytest.mark.parametrize("total", OPTIMA)
@pytest.mark.parametrize("standby", [False, True])
def test_nothing_is_on_offer_at_the_optimum_of_whatever_total_the_meters_show(total, standby):
    bench = loaded(OPTIMA[total], plant(), enable=False) if standby else loaded(OPTIMA[total])
    allocation = bench.cycle().allocation
    assert (allocation.saving_against, allocation.saving_pct) == ("actuals", approx(0, abs=1e-4))
    assert allocation.equal_saving_pct == approx(2.67, abs=0.005)


@pytest.mark.parametrize("loads", [(300, 260, 250, 290), (220, 300, 360, 220), (250,) * 4, (300,) * 4])
def test_what_is_on_offer_is_what_the_operators_leave_at_their_own_total(loads):
    allocation = loaded(loads).cycle().allocation
    left = sum(heats(loads)) - sum(heats(OPTIMA[sum(loads)]))
    assert allocation.baseline_heat - allocation.heat == approx(left, rel=1e-4)


@pytest.mark.parametrize(("loads", "demand"), [((364,) * 4, 1440), ((215,) * 4, 880), ((360,) * 4, 1500)])
def test_a_total_beyond_the_range_is_no_saving(loads, demand):
    assert loaded(loads, demand=demand).cycle().allocation.saving_pct == approx(0, abs=1e-6)


def test_a_bias_that_the_operators_have_followed_is_not_on_offer():
    advice = loaded(OPTIMA[1100]).set("U3", bias=30).cycle().allocation
    assert advice.saving_pct < -0.3
    followed = loaded([mw - 0.01 for mw in advice.targets_mw]).set("U3", bias=30).cycle().allocation
    assert followed.saving_pct == approx(0, abs=0.001)


@pytest.mark.parametrize("actual", [None, bad(360)])
def test_with_a_meter_lacking_it_is_against_equal_loading(actual):
    allocation = loaded(OPTIMA[1100]).set("U1", actual=actual).cycle().allocation
    assert (allocation.saving_against, allocation.saving_pct) == ("equal loading", approx(2.67, abs=0.005))


def test_load_moved_to_a_cheaper_fuel_is_only_price():
    allocation = Bench(plant({"fuel_price": 4.2}, U1={"fuel_price": 14})).cycle().allocation
    ours, equal = heats(allocation.loads_mw), heats([275] * 4)
    in_cost, in_heat = (
        100 - 100 * (sum(ours) + dearer * ours[0]) / (sum(equal) + dearer * equal[0])
        for dearer in (14 / 4.2 - 1, 0)
    )
    saving = allocation.saving
    assert (saving.pct, saving.heat_pct, saving.price_pct) == approx((in_cost, in_heat, in_cost - in_heat))
    assert Bench(plant({"fuel_price": 4.2})).cycle().allocation.saving.price_pct == approx(0, abs=1e-9)
