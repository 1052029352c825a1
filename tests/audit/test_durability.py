import contextlib

from loadshare.audit import Entry, Writer, parse_time

FULL = 2


def test_every_commit_is_synced_in_a_new_a_resumed_and_the_next_months_file(tmp_path):
    """Only a power cut would show the difference, so this asks SQLite, on the connection that writes."""
    for days in (["2026-01-30"], ["2026-01-31", "2026-02-01"]):
        with contextlib.closing(Writer(tmp_path)) as writer:
            for day in days:
                writer.append([Entry(parse_time(day), "start", {})])
                assert writer._connection.execute("PRAGMA synchronous").fetchone() == (FULL,)
    assert len(list(tmp_path.glob("*.sqlite"))) == 2
