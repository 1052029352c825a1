"""`loadshare solve`."""

import math
from typing import TYPE_CHECKING, Annotated

import typer

from loadshare.cli.arguments import Config
from loadshare.cli.output import JsonFlag, note, print_json, print_table, say
from loadshare.errors import InputError

if TYPE_CHECKING:
    from loadshare.settings import Settings
    from loadshare.study.solve.whatif import Answer

# With more units than this, a column for each no longer fits a screen.
_MOST_COLUMNS = 10


def solve(
    config: Config,
    demand: Annotated[
        list[float] | None, typer.Option(metavar="MW", help="A demand; repeat for more.")
    ] = None,
    table: Annotated[
        float | None, typer.Option(metavar="STEP", help="Cover the plant's range in steps of this many MW.")
    ] = None,
    offline: Annotated[list[str] | None, typer.Option(metavar="UNIT", help="Leave a unit out.")] = None,
    pattern: Annotated[
        list[str] | None, typer.Option(metavar="UNIT=VALUE", help="Put a unit's mill pattern in force.")
    ] = None,
    pin: Annotated[
        list[str] | None,
        typer.Option(metavar="UNIT=MW", help="Hold a unit at a load, and say what that costs."),
    ] = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="The seed of the search.")] = None,
    method: Annotated[str | None, typer.Option(help="certified, search or published.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Find the least-fuel split of a demand, offline."""
    from loadshare.settings import load
    from loadshare.settings.doubts import mixed_heat_units
    from loadshare.study.solve.whatif import WhatIf, with_patterns

    if not demand and table is None:
        raise InputError("there is nothing to solve; give --demand MW or --table STEP")
    if bad := [mw for mw in demand or () if not 0 <= mw < math.inf]:
        raise InputError(f"--demand {bad[0]:g} is not a load; give a finite number of MW, 0 or more")
    settings = with_patterns(load(config), pattern or ())
    for doubt in mixed_heat_units(settings):
        note(f"warning: {doubt}")
    study = WhatIf(settings, offline or (), method=method, seed=seed, pins=pin or ())
    asked = demand or []
    answers = []
    for mw in [*asked, *(study.steps(table) if table is not None else ())]:
        answers.append(study.answer(mw))
        if as_json:
            print_json(answers[-1].as_json())
    if not as_json and len(answers) > 1 and len(settings.units) <= _MOST_COLUMNS:
        _print_rows(settings, answers)
    elif not as_json:
        for answer in answers:
            _print_one(settings, answer)
    for line in dict.fromkeys(line for answer in answers for line in answer.warnings()):
        note(line)
    # A table may pass over gaps in the range; only a demand that was asked for can fail.
    if any(answer.result.status == "infeasible" for answer in answers[: len(asked)]):
        raise typer.Exit(1)


def _objective_name(settings: "Settings") -> str:
    return "Cost per hour" if settings.priced else f"Heat {settings.heat_unit}/h"


def _print_rows(settings: "Settings", answers: "list[Answer]") -> None:
    names = [unit.name for unit in settings.units]
    rows = [
        [
            f"{answer.result.demand_mw:,.1f}",
            *(f"{mw:.2f}" for mw in answer.result.allocation_mw.values()),
            f"{answer.result.objective:,.1f}",
            f"{answer.saving.pct:z.2f}%",
            *(f"{pct:z.2f}%" for pct in (answer.saving.heat_pct, answer.saving.price_pct) if settings.priced),
            *(["" if answer.pin_cost is None else f"{answer.pin_cost:,.1f}"] if answer.pinned else ()),
            answer.result.status,
        ]
        for answer in answers
    ]
    pin = ["Pin's cost"] if answers[0].pinned else []
    parts = ["In heat", "Only price"] if settings.priced else []
    headers = ["Demand MW", *names, _objective_name(settings), "Saving", *parts, *pin, "Status"]
    print_table(headers, rows, left=[len(headers) - 1])
    say("Savings are modelled, against equal loading.")
    if settings.priced:
        say("The part that is only price is load moved to the cheaper fuel, as any operator would move it.")


def _print_one(settings: "Settings", answer: "Answer") -> None:
    from loadshare.reasons import only_price

    result, saving, rows = answer.result, answer.saving, []
    for unit in settings.units:
        mw, model = result.allocation_mw[unit.name], unit.model
        limits = [name.rpartition(".")[2] for name in result.binding if name.rpartition(".")[0] == unit.name]
        running = unit.name not in answer.offline
        rows.append(
            [
                unit.name + (f" (pattern {unit.pattern})" if unit.pattern else ""),
                f"{mw:.2f}",
                f"{model.heat(mw) / mw:,.2f}" if mw > 0 else "",
                f"{model.nox_at(mw):.3f}" if model.nox and running else "",
                ", ".join(limits) if running else "offline",
            ]
        )
    proof = "no bound" if result.gap is None else f"gap {result.gap:.1e}"
    say(f"Demand {result.demand_mw:,.2f} MW: {result.status} ({proof}, found by {result.found_by})")
    print_table(["Unit", "MW", f"{settings.heat_unit}/MWh", "NOx", "Held by"], rows, left=[0, 4])
    if of_plant := [name for name in result.binding if "." not in name]:
        say(f"The split is held by {' and '.join(of_plant)}.")
    marginal = (
        "" if result.marginal_heat_rate is None else f"; marginal {result.marginal_heat_rate:,.2f} per MWh"
    )
    say(f"{_objective_name(settings)}: {result.objective:,.1f}{marginal}")
    if answer.pin_cost is not None:
        per = "an hour" if settings.priced else f"{settings.heat_unit}/h"
        share = answer.pin_cost / (result.objective - answer.pin_cost or 1.0)
        say(f"The pin costs {answer.pin_cost:,.1f} {per} ({share:.2%}) more than the best split without it.")
    in_heat = f" in fuel cost, and {saving.heat_pct:z.2f}% in heat" if settings.priced else ""
    say(f"Modelled saving against equal loading: {saving.pct:z.2f}%{in_heat}")
    if sentence := only_price(saving.price_pct):
        say(sentence)
    say()
