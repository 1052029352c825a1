"""A few of the kills of `make kills`."""

from benchmarks.live.kills import kill_repeatedly
from benchmarks.live.record import unrecorded


async def test_after_kills_every_setpoint_received_is_in_a_record_that_verifies_and_replays(tmp_path):
    outcome = await kill_repeatedly(tmp_path, kills=3, seed=1)
    assert outcome.misses == []
    # The comparison is not blind: it notices when the decisions behind those setpoints are gone.
    assert unrecorded(outcome.received, outcome.records[: len(outcome.records) // 2])
