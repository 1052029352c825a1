"""`check`: whether a configuration is valid, and its tags usable."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from loadshare.cli.arguments import Config
from loadshare.cli.output import JsonFlag, note, print_json, print_table, say, shown
from loadshare.errors import InputError

if TYPE_CHECKING:
    from loadshare.settings import OpcUa, Settings


def check(
    config: Config,
    connect: Annotated[bool, typer.Option("--connect", help="Also try every tag, writing nothing.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Validate a configuration, and warn of what looks wrong."""
    from loadshare.settings import load
    from loadshare.settings.doubts import doubts

    settings = load(config, live=True if connect else None)
    warnings = [
        *doubts(settings),
        *(_file_warnings(config, settings.opcua, connect) if settings.opcua else ()),
        *(_record_warnings(config, settings.audit_directory) if connect else ()),
        *_forecast_warnings(settings),
    ]
    for warning in warnings:
        note(f"warning: {warning}")
    use = f"{settings.control.mode} mode" if settings.opcua else "offline use only (it has no [opcua])"
    if as_json:
        print_json(
            {"valid": True, "plant": settings.name, "units": len(settings.units), "warnings": warnings}
        )
    else:
        count = len(settings.units)
        say(f"{config} is valid: {count} unit{'s' * (count != 1)}, {settings.capacity_mw:g} MW, {use}")
    if connect and settings.opcua is not None:
        import asyncio

        results = [
            asyncio.run(_try_endpoint(settings, settings.opcua, url, as_json))
            for url in settings.opcua.endpoints
        ]
        if not all(results):
            raise typer.Exit(1)


def _forecast_warnings(settings: "Settings") -> list[str]:
    """Only warnings, since the file may be still to come."""
    if not (path := settings.plan.forecast_file):
        return []
    from loadshare.historian.forecast_file import forecast_warnings

    return [f"[plan]: {warning}" for warning in forecast_warnings(settings, path)]


def _record_warnings(config: Path, directory: Path) -> list[str]:
    """The service may run as another user, so a lack of permission is only a warning."""
    nearest = next(path for path in (directory, *directory.absolute().parents) if os.path.lexists(path))
    if not os.path.isdir(nearest):
        raise InputError(f"{config}: [audit]: {nearest} is not a folder, so no record can be kept; move it")
    if os.access(nearest, os.W_OK | os.X_OK):
        return []
    return [f"[audit]: this user cannot write to {nearest}, so could not run the daemon; check its owner"]


def _file_warnings(config: Path, opcua: "OpcUa", needed_now: bool) -> list[str]:
    """A file that the configuration names must be there. One left at its default may be still to come."""
    if opcua.security == "none" and not opcua.username:
        return []
    from loadshare.opcua import certificates

    problems = dict(certificates.file_problems(opcua))
    if errors := [
        f"{config}: {text}" for key, text in problems.items() if needed_now or key in opcua.model_fields_set
    ]:
        raise InputError(*errors)
    if opcua.security == "none" or problems.keys() - {"password_file"}:
        return list(problems.values())
    held = [("client", certificates.load_identity(opcua).certificate)]
    held += [("server's", certificate) for certificate in certificates.pinned(opcua)]
    expiring = filter(None, (certificates.expiry_warning(*pair) for pair in held))
    untrusting = ["[opcua]: no server is trusted yet; run `loadshare cert CONFIG`"] if len(held) == 1 else []
    return [*problems.values(), *expiring, *untrusting]


async def _try_endpoint(settings: "Settings", opcua: "OpcUa", url: str, as_json: bool) -> bool:
    from loadshare.opcua.commissioning import try_endpoint
    from loadshare.opcua.failures import describe

    try:
        rows, warnings = await try_endpoint(settings, opcua, url)
    except Exception as error:  # whatever the server did, the answer is that the check failed
        note(f"error: {url}: {describe(error)}")
        if as_json:
            print_json({"endpoint": url, "problem": describe(error)})
        return False
    for warning in warnings:
        note(f"warning: {url}: {warning}")
    failed = sum(row["problem"] is not None for row in rows)
    if as_json:
        for row in rows:
            print_json({"endpoint": url, **row})
    else:
        print_table(
            ["Tag", "Type", "Access", "Quality", "Value", "Verdict"], map(_cells, rows), left=[0, 1, 2, 3, 5]
        )
        say(f"{url}: {len(rows) - failed} of {len(rows)} tags are usable. Nothing was written.")
    return not failed


def _cells(row: dict[str, Any]) -> list[str]:
    verdict = f"FAIL: {row['problem']}" if row["problem"] else "ok"
    if row["warning"]:
        verdict = f"warning: {row['warning']}"
    return [*(shown(row[key]) for key in ("tag", "type", "access", "quality", "value")), verdict]
