"""`loadshare audit verify`, `export`, `show` and `replay`."""

import sys
from collections import Counter
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from loadshare.cli.arguments import AuditDirectory, Since, Until
from loadshare.cli.output import JsonFlag, note, print_json, say
from loadshare.errors import InputError

if TYPE_CHECKING:
    from loadshare.audit import Reader

_MOST_DIFFERENCES_SHOWN = 20


class Format(StrEnum):
    JSONL = "jsonl"
    CSV = "csv"


def verify(
    directory: AuditDirectory,
    head: Annotated[
        str | None, typer.Option(metavar="HASH", help="A head hash from the log, to catch a cut tail.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Check that no record was edited, removed or reordered."""
    from loadshare.audit import verify as chain

    try:
        known = None if head is None else bytes.fromhex(head)
    except ValueError:
        known = b""
    if known is not None and len(known) != 32:
        raise InputError(f'--head "{head}" is not a hash; give the 64 hex digits of an "audit head" log line')
    verdict = chain.verify(directory, known)
    if as_json:
        print_json(
            {
                "intact": not verdict.problems,
                "records": verdict.records,
                "first_seq": verdict.first_seq,
                "last_seq": verdict.head.seq,
                "head": verdict.head.hash.hex(),
                "first_bad_seq": verdict.first_bad_seq,
                "problems": verdict.problems,
            }
        )
    elif verdict.problems:
        for problem in verdict.problems:
            say(f"FAILED: {problem}")
    else:
        say(f"Records {verdict.first_seq} to {verdict.head.seq} are intact. Head: {verdict.head.hash.hex()}")
        if verdict.first_seq != 1:
            say("Earlier records are not in this directory.")
    if verdict.problems:
        raise typer.Exit(1)


def export(
    directory: AuditDirectory,
    output_format: Annotated[Format, typer.Option("--format", help="The form of the rows.")] = Format.JSONL,
    since: Since = None,
    until: Until = None,
) -> None:
    """Write the record to standard output."""
    from loadshare.audit import Reader, parse_span
    from loadshare.audit.export import write_csv, write_jsonl

    span, reader = parse_span(since, until), Reader(directory)
    (write_csv if output_format is Format.CSV else write_jsonl)(reader, *span, sys.stdout)
    if late := reader.begins_late(span[0]):
        note(f"note: {late}")
    exit_if_damaged(reader)


def show(
    directory: AuditDirectory,
    at: Annotated[str, typer.Option(metavar="TIME", help="ISO 8601, UTC by default.")] = "now",
    as_json: JsonFlag = False,
) -> None:
    """Explain the decision that stood at a time."""
    from loadshare.audit import Reader, format_time, parse_time
    from loadshare.audit.explain import describe_decision
    from loadshare.audit.export import expand, unit_names
    from loadshare.audit.moment import Moment

    time_us, reader = parse_time(at), Reader(directory)
    try:
        moment = Moment(reader, time_us)
        decision, config, lines = moment.decision, moment.config, list(moment.describe())
        if moment.doubted:
            lines += ["", "No decision is shown, since the chain does not vouch for the one that was found."]
        if decision is not None and config is not None:
            lines += ["", *describe_decision(config, decision, moment.write)]
            if as_json:
                print_json({**expand(decision, unit_names(config)), "explanation": list(filter(None, lines))})
    except (KeyError, IndexError, TypeError, ValueError):
        reader.note("that record is malformed")
        decision, config, lines = None, None, []
    for line in () if as_json else lines:
        say(line)
    exit_if_damaged(reader)
    if decision is None or config is None:
        note(
            f"error: no decision is recorded at or before {format_time(time_us)}; is the time's offset right?"
        )
        raise typer.Exit(1)


def replay(
    directory: AuditDirectory, since: Since = None, until: Until = None, as_json: JsonFlag = False
) -> None:
    """Run the recorded inputs through the control function again, and report any difference.

    Decisions of another release are re-checked against their limits and the demand instead.
    """
    from loadshare.audit import Reader, format_time, parse_span
    from loadshare.audit import replay as again
    from loadshare.audit.recheck import NOT_CHECKED

    span, reader = parse_span(since, until), Reader(directory, keep_edited=True)
    decisions = differing = 0
    rechecked = Counter[str]()
    for record, differences, release in again.replay(reader, *span):
        rechecked.update(filter(None, [release]))
        decisions += 1
        differing += bool(differences)
        for field, recorded, replayed in differences:
            if as_json:
                print_json({"seq": record.seq, "field": field, "recorded": recorded, "replayed": replayed})
            elif differing <= _MOST_DIFFERENCES_SHOWN:
                when = format_time(record.time_us)
                verdict = f"but {replayed}" if release else f"and replays as {replayed}"
                say(f"record {record.seq} at {when}: {field} was {recorded}, {verdict}")
        if decisions % 10_000 == 0:
            note(f"{decisions:,} decisions {'re-checked' if release else 'replayed'}")
    if as_json:
        others = {"rechecked": rechecked, "not_checked": NOT_CHECKED} if rechecked else {}
        print_json({"decisions": decisions, "differing": differing, **others})
    elif rechecked:
        for release, count in rechecked.items():
            say(f"Release {release} made {count:,} decisions, which this release cannot replay.")
        say("They were re-checked against their limits, ramps and demand, and a fresh solve. Not checked:")
        for what in NOT_CHECKED:
            say(f"  - {what}")
        repeated = decisions - rechecked.total()
        also = f" and {repeated:,} replayed" if repeated else ""
        say(f"{rechecked.total():,} decisions re-checked{also}; {differing:,} differ.")
    else:
        say(f"{decisions:,} decisions replayed; {differing:,} differ.")
    exit_if_damaged(reader)
    if differing:
        raise typer.Exit(1)


def exit_if_damaged(reader: "Reader") -> None:
    for problem in reader.damage:
        note(f"error: {problem}")
    if reader.damage:
        raise typer.Exit(1)
