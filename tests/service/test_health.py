"""The service's bookkeeping that has no I/O."""

from loadshare.opcua.link import GOOD_WRITE, Outcome
from loadshare.service.heartbeat import Heartbeat
from loadshare.service.writes import WriteHealth
from loadshare.settings import TagKey
from tests.plant import Bench, plant


def test_the_heartbeat_counts_to_32767_and_starts_again_at_1():
    heartbeat = Heartbeat()
    counts = [heartbeat.advance() for _ in range(32768)]
    assert set(counts) == set(range(1, 32768))
    assert counts[counts.index(32767) + 1] == 1


def test_only_a_count_that_we_did_not_write_is_a_rival():
    heartbeat = Heartbeat()
    late, _ = heartbeat.advance(), heartbeat.advance()
    for harmless in (late, 0, None):
        heartbeat.connected(harmless, 10, 1)
        heartbeat.changed(harmless, 10, 1)
        assert not (heartbeat.rival(10) or heartbeat.listening(10))
    heartbeat.connected(30000, 10, 1)
    assert (heartbeat.listening(11.4), heartbeat.listening(11.6), heartbeat.rival(11)) == (True, False, False)
    heartbeat.changed(30001, 11, 1)
    assert (heartbeat.rival(13.9), heartbeat.rival(15.6)) == (True, False)


def written(bench, outcome, times=1, *, alive=True):
    health = WriteHealth()
    outcomes = {TagKey(name, "setpoint"): outcome for name in bench.units}
    allocation = bench.cycle().allocation
    for _ in range(times):
        health.note_setpoints(bench.settings, allocation, outcomes, 0, alive)
    return health


def test_refusals_for_units_in_local_are_no_reason_to_hold():
    bench = Bench(plant())
    assert list(written(bench, Outcome("refused", "BadNotWritable"), 3).faults(1)) != []
    for name in bench.units:
        bench.set(name, remote=False)
    assert list(written(bench, Outcome("refused", "BadNotWritable"), 3).faults(1)) == []


def test_a_lost_link_is_not_blamed_on_the_units_but_counts_if_it_keeps_happening():
    bench = Bench(plant())
    health = written(bench, Outcome("unknown", "no answer"), 3, alive=False)
    assert health.with_refusals(bench.settings, bench.snapshot, 1) == bench.snapshot
    assert (list(health.faults(1)), list(health.faults(4))) == (
        ["writes of the setpoints keep failing: no answer"],
        [],
    )


def test_a_setpoint_alarms_only_when_it_reads_back_wrong_for_long():
    bench = Bench(plant())
    health = written(bench, GOOD_WRITE)

    def alarms(read_back_mw, now):
        snapshot = bench.set("U1", setpoint=read_back_mw).snapshot
        return [alarm.code for alarm in health.alarms(bench.settings, snapshot, now, writing=True)]

    cycles = [(300, 0), (310, 4), (320, 8), (320, 12), (320, 14), (360, 15)]
    assert [alarms(*cycle) for cycle in cycles] == [[], [], [], [], ["read_back"], []]
