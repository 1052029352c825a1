"""The manual and the examples, held to the product."""

import ast
import contextlib
import re
import shlex
import shutil
import tomllib

import pytest
import typer.main

from loadshare.cli import app
from loadshare.conditions import CONDITIONS, GROUPS
from loadshare.mock import load_scenario
from loadshare.settings import Tag, load, tables, tags
from loadshare.settings.doubts import doubts
from tests.alarm_tables import with_tables
from tests.data import ROOT
from tests.rig import Process, free_port, loadshare, until

PAGES = {path: path.read_text() for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}
SOURCE = ROOT / "daemon" / "loadshare"
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)


def doc(name):
    return PAGES[ROOT / "docs" / name]


def blocks(text, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


def commands(text):
    lines = [line for block in blocks(text, "sh") for line in block.replace("\\\n", " ").splitlines()]
    return [words for line in lines if (words := shlex.split(line.removeprefix("sudo "), comments=True))]


def leaves(command=None, path=()):
    command = command or typer.main.get_command(app)
    if not hasattr(command, "commands"):
        return {path: command}
    return {k: v for name, sub in command.commands.items() for k, v in leaves(sub, (*path, name)).items()}


async def test_the_tutorial_runs_as_written(tmp_path):
    trial = shutil.copytree(ROOT / "config", tmp_path / "trial")
    said = {}
    with contextlib.ExitStack() as background:
        for _, *words in (words for words in commands(doc("tutorial.md")) if words[0] == "loadshare"):
            if words[0] in ("mock", "run"):
                process = background.enter_context(Process(tmp_path / words[0], words[0], trial / words[1]))
                await until(lambda process=process: re.search("ready at|advising", process.output))
                continue
            done = loadshare(*words, cwd=trial)
            assert done.returncode == 0, done.stderr
            said[words[1] if words[0] == "audit" else words[0]] = done.stdout
            if words[0] == "init":  # the one change: the standard port may be taken here
                (trial / words[1]).write_text(
                    (trial / words[1]).read_text().replace("4840", str(free_port()))
                )
    assert "The saving can be told from zero" in said["review"]
    assert "[[unit]]" in said["fit"]
    assert "4 units" in said["check"]
    advised_mw = re.search(r"U1 was advised (\d+)\.\d\d MW", said["show"])[1]
    assert re.search(rf"U1.Advice.* {advised_mw}\b", said["browse"])
    assert all((trial / name).stat().st_size for name in ("review.html", "u1.png", "backtest.html"))


@each_page
def test_every_command_shown_parses_and_every_link_leads_somewhere(page):
    known, targets = leaves(), (ROOT / "Makefile").read_text()
    for program, *words in commands(PAGES[page]):
        if program == "loadshare":
            depth = 2 if words[0] == "audit" else 1
            known[tuple(words[:depth])].make_context(words[0], words[depth:])
        elif program == "make":
            assert re.search(rf"^[\w -]*\b{words[0]}\b[\w -]*:", targets, re.MULTILINE), words
    for block in blocks(PAGES[page], "toml"):
        assert tomllib.loads(block)
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", PAGES[page]):
        path = (page.parent / target).resolve() if target else page
        assert path.exists(), target
        headings = re.findall(r"^#+ (.*)", PAGES.get(path, ""), re.MULTILINE)
        assert not anchor or anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_references_miss_no_flag_key_alarm_or_page():
    flags = {
        flag for command in leaves().values() for p in command.params for flag in p.opts if flag[0] == "-"
    }
    assert [
        flag
        for flag in flags
        if flag not in doc("commands.md") + doc("studies.md") + doc("savings.md") + doc("histories.md")
    ] == []
    models = (
        tables.PlantTable,
        tables.UnitTable,
        tables.OpcUa,
        tables.Control,
        tags.PlantTags,
        tags.UnitTags,
        Tag,
    )
    assert [
        key for model in models for key in model.model_fields if f"`{key}`" not in doc("configuration.md")
    ] == []
    assert doc("alarms.md") == with_tables(doc("alarms.md")), "run python -m tests.alarm_tables"
    assert [
        page.name for page in list(PAGES)[1:] if f"docs/{page.name}" not in PAGES[ROOT / "README.md"]
    ] == []


@pytest.mark.parametrize("path", sorted((ROOT / "config").glob("*.toml")), ids=lambda path: path.name)
def test_every_example_loads_and_is_plausible(path):
    if "scenario" in path.name:
        assert load_scenario(path, load(ROOT / "config" / "reference-plant.toml"))
    else:
        trial = ("security", "no ramp") if path.name == "reference-plant.toml" else ("security",)
        assert [text for text in doubts(load(path, live=True)) if not any(w in text for w in trial)] == []
        assert loadshare("check", path).returncode == 0


def test_every_condition_is_raised_somewhere_and_no_alarm_is_built_without_one():
    texts = [path.read_text() for path in SOURCE.rglob("*.py") if path.name != "conditions.py"]
    source = "\n".join(texts)
    assert [code for code in CONDITIONS if f'"{code}"' not in source] == []
    assert set(re.findall(r'\b(?:alarm|hold)\(\s*"(\w+)"', source)) <= set(CONDITIONS)
    assert not re.search(r"\bAlarm\(", source)


def test_imports_point_down_the_architecture():
    layers = [
        "settings lookahead",
        "control learning",
        "opcua audit simulation historian",
        "service web study report mock",
        "cli",
    ]
    height = {package: level for level, names in enumerate(layers) for package in names.split()}
    upward = [
        f"{path.relative_to(SOURCE)} imports {node.module}"
        for package, level in height.items()
        for path in (SOURCE / package).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("loadshare.")
        if height.get(node.module.split(".")[1], 0) > level
    ]
    assert upward == []
    assert not any("loadshare" in path.read_text() for path in (ROOT / "solver").rglob("*.py"))


def test_each_group_of_alarms_has_the_bit_that_the_manual_gives_it():
    listed = {group: int(bit) for bit, group in re.findall(r"\| (\d+) \| ([a-z]+) (?=\|)", doc("dcs.md"))}
    assert listed == {group: bit for bit, group in enumerate(GROUPS)}
    assert {condition.group for condition in CONDITIONS.values()} == set(GROUPS)
    assert len(GROUPS) <= 15
