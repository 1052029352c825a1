"""The stall watch, the trend, the journal and the ration, on a clock that the test moves."""

import gc
import json
import weakref
from dataclasses import replace

import pytest

from loadshare.control import Reading, State
from loadshare.web.connection_limit import CPU_BURST_S, CPU_SHARE, Ration
from loadshare.web.journal import DECISIONS, EVENTS
from loadshare.web.monitor import Monitor
from tests.web.plants import BAD, TRIPPED, plant, running, status

PLANT = plant()
WELL, UNMET, HELD = status(PLANT), status(PLANT, 1500.0, seq=2), status(PLANT, BAD)


def after(*cycles):
    monitor = Monitor(PLANT, 0)
    for cycle in cycles:
        monitor.post(cycle, 0)
    monitor.catch_up(0)
    return monitor


def trend(monitor):
    return {second: rest for second, *rest in json.loads(monitor.trend.json_after(-1))}


def kinds(monitor):
    return [event["kind"] for event in reversed(monitor.journal.events)]


@pytest.mark.parametrize(
    ("tables", "limit_s"),
    [
        ({}, 9),
        ({"control": {"heartbeat_s": 60}}, 68),
        ({"solver": {"budget_ms": 30_000}}, 67),
        ({"opcua": {"timeout_s": 10}}, 25),
    ],
)
def test_a_stall_allows_for_the_settings_in_force(tables, limit_s):
    monitor = after(replace(WELL, settings=plant(**tables)))
    monitor.catch_up(limit_s - 0.1)
    assert monitor.ready and not monitor.stalled
    monitor.catch_up(limit_s + 0.1)
    assert monitor.stalled and not monitor.ready


def test_a_loop_that_never_starts_is_stalled():
    monitor = after()
    monitor.catch_up(10)
    assert monitor.stalled


def test_a_stall_leaves_a_gap_in_the_trend_and_a_line_in_the_journal():
    monitor = Monitor(PLANT, 0)
    for second in range(33):
        if second in (0, 30):
            monitor.post(WELL, second)
        monitor.sample(second + 0.5)
    assert list(trend(monitor)) == [*range(9), 30, 31, 32]
    assert monitor.journal.events[0]["text"] == "the control loop made no cycle for 30 s"


def test_the_trend_keeps_an_hour_and_no_more():
    monitor = Monitor(PLANT, 0)
    for second in range(4000):
        monitor.post(WELL, second)
        monitor.sample(second + 0.5)
    assert list(trend(monitor)) == list(range(400, 4000))


def test_a_hold_between_two_samples_is_not_missed():
    monitor = after(WELL, HELD, WELL)
    monitor.sample(1)
    monitor.sample(2)
    assert [point[0] for point in trend(monitor).values()] == [State.HOLDING, State.CONTROLLING]
    assert kinds(monitor) == ["controlling", "holding", "controlling"]


def test_a_bad_demand_is_a_gap_in_its_line_alone():
    monitor = after(HELD)
    monitor.sample(1)
    assert trend(monitor) == {1: [State.HOLDING, None, 1000, None]}


def test_an_alarm_is_logged_once_and_a_hold_does_not_clear_it():
    monitor = after(UNMET, UNMET, HELD, UNMET, WELL)
    assert kinds(monitor) == ["controlling", "alarm", "holding", "controlling", "cleared"]


def test_a_trip_is_logged_even_when_it_raises_no_alarm():
    out = {"U3": TRIPPED, "U1": running(remote=False), "U2": running(remote=False)}
    monitor = after(WELL, status(PLANT, 800.0, out, seq=2), status(PLANT, 800.0, out, seq=3), WELL)
    texts = [event["text"] for event in reversed(monitor.journal.events)]
    assert texts[1:] == ["U1, U2 are in local", "U3 is offline", "U1, U2, U3 are in remote again"]


def test_a_trip_and_a_drop_to_local_in_a_hold_are_listed_at_their_own_times():
    tripped = status(PLANT, BAD, {"U3": TRIPPED})
    local = status(PLANT, BAD, {"U3": TRIPPED, "U1": running(remote=False)})
    frozen = status(PLANT, dcs_heartbeat=Reading(1), dcs_still_s=9)  # whose flags say nothing
    cycles = [replace(each, time_us=at) for at, each in enumerate((WELL, HELD, tripped, local, frozen))]
    listed = [(e["time_us"], e["text"]) for e in after(*cycles).journal.events if e["kind"] == "unit"]
    assert listed == [(3, "U1 is in local"), (2, "U3 is offline")]


def test_a_cause_is_named_and_its_repeats_do_not_push_out_the_others():
    def decided(seq, trigger, **u2):
        cycle = status(PLANT, units={"U1": running(200.0 + seq, remote=False), "U2": running(**u2)}, seq=seq)
        return replace(cycle, allocation=cycle.allocation._replace(trigger=trigger))

    cycles = [decided(1, "start"), decided(2, "demand"), decided(3, "units", high_limit=300.0)]
    cycles += [decided(seq, ("units", "tick", "ramp")[seq % 3], high_limit=300.0) for seq in range(4, 40)]
    lines = [(line["cause"], line["count"]) for line in after(*cycles).journal.decisions]
    assert lines == [
        ("Unsteered load of U1", 12),
        ("Schedule", 12),
        ("High limit of U2", 1),
        ("Demand changed", 1),
        ("New state", 1),
    ]


def test_nothing_piles_up_even_if_the_server_never_gets_to_run():
    monitor, posted = Monitor(PLANT, 0), weakref.WeakValueDictionary()
    for seq in range(5000):
        posted[seq] = cycle = replace(UNMET if seq % 2 else WELL, decision_seq=seq, time_us=seq * 10**8)
        monitor.post(cycle, 0)
    gc.collect()
    assert len(posted) <= 500
    monitor.catch_up(0)
    assert list(posted) == [4999]
    assert (len(monitor.journal.decisions), len(monitor.journal.events)) == (DECISIONS, EVENTS)


def test_clients_that_never_rest_get_only_the_share_however_long_it_was_idle():
    ration, now, used_s = Ration(0, 0), 1000.0, 0.0
    while now < 1100:
        now += ration.wait_s(now, used_s) + 0.002
        used_s += 0.002
    assert used_s == pytest.approx(100 * CPU_SHARE + CPU_BURST_S, abs=0.01)


def test_a_light_client_never_waits():
    ration = Ration(0, 0)
    assert {ration.wait_s(second, 0.002 * second) for second in range(100)} == {0}
