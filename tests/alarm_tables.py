"""The tables of docs/alarms.md. `python -m tests.alarm_tables` writes them from `loadshare.conditions`."""

import re

from loadshare.conditions import CONDITIONS
from tests.data import ROOT

PAGE = ROOT / "docs" / "alarms.md"
HOLDS, ALARMS = "| The reason says | Group | Do |", "| Code | Severity | Group | Delay | It says | Do |"


def rows(holds):
    for code, (severity, group, delay_s, text, remedy) in CONDITIONS.items():
        says = re.sub(r"\{\w+\}", "…", text.replace("{unit}", "U1"))
        if holds and severity == "hold":
            yield f"| {says} | {group} | {remedy} |\n"
        elif not holds and severity != "hold":
            yield f"| `{code}` | {severity} | {group} | {delay_s:g} s | {says} | {remedy} |\n"


def with_tables(page):
    for head in (HOLDS, ALARMS):
        before, after = page.split(f"{head}\n")
        rule = "|---" * (head.count("|") - 1) + "|\n"
        page = f"{before}{head}\n{rule}{''.join(rows(head == HOLDS))}" + re.sub(r"\A(\|.*\n)*", "", after)
    return page


if __name__ == "__main__":
    PAGE.write_text(with_tables(PAGE.read_text()))
