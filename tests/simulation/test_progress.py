"""A short run of `make faults`, and its rule of progress against controllers that must fail it."""

import pytest

from benchmarks.faults.__main__ import main
from benchmarks.faults.outcome import PASS_PER_100, Outcome, targets_met
from benchmarks.faults.trial import Trial
from loadshare.control import Decision, State
from loadshare.simulation import closed_loop

SEEDS = range(1, 101)
HEALTHY_SEED = 1026


@pytest.fixture(scope="module")
def outcomes():
    return [Trial(seed).run() for seed in SEEDS]


def test_no_fault_brings_an_unsafe_write(outcomes):
    assert sum(each.setpoints for each in outcomes) > 100 * len(SEEDS)
    assert {each.seed: each.unsafe for each in outcomes if each.unsafe} == {}


def test_loadshare_misses_little_more_than_equal_loading(outcomes):
    failures = {each.seed: str(each) for each in outcomes if not each.passed}
    assert 100 * (len(SEEDS) - len(failures)) >= PASS_PER_100 * len(SEEDS), failures


def test_a_controller_that_lets_go_is_charged_for_the_time_after(monkeypatch):
    monkeypatch.setattr(
        closed_loop,
        "decide",
        lambda _, memory, *__, **___: (Decision(State.HOLDING, "it has let go"), memory),
    )
    outcome = Trial(HEALTHY_SEED).run()
    assert (outcome.healthy, outcome.let_go, outcome.unsafe) == (True, True, [])
    assert not outcome.passed


@pytest.mark.parametrize(("missed_mwh", "passed"), [(60, True), (60.1, False)])
def test_a_plant_may_miss_a_quarter_more_and_a_hundredth_of_an_hour(missed_mwh, passed):
    assert Outcome(1, capacity_mw=1000, missed_mwh=missed_mwh, peer_missed_mwh=40).passed == passed


def test_a_run_needs_99_in_100_and_nothing_unsafe():
    good, bad = Outcome(1), Outcome(2, missed_mwh=1)
    assert targets_met([good] * 99 + [bad])
    assert not targets_met([good] * 98 + [bad])
    assert not targets_met([good] * 999 + [Outcome(3, unsafe=["ramp"])])
    assert not targets_met([good] * 999 + [Outcome(3, crash="KeyError")])


def test_explain_tells_the_same_story_as_the_run(outcomes, capsys):
    assert main(["--explain", str(SEEDS[0])]) == (0 if targets_met(outcomes[:1]) else 1)
    assert str(outcomes[0]) in capsys.readouterr().out
