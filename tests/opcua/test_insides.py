"""What we take for granted of asyncua's private names."""

import ast
import inspect
import os
import re
import shutil
import sys
from pathlib import Path

import asyncua

from loadshare.opcua import channel
from tests.rig import REFERENCE, Process, free_port, until


def test_every_private_name_that_we_borrow_is_watched_and_still_there():
    channel.require_known_insides()
    tree = ast.parse(inspect.getsource(channel))
    ours = {getattr(node, "attr", None) or getattr(node, "name", "") for node in ast.walk(tree)}
    owners = {owner for _, owner, _ in channel.INSIDES}
    theirs = set(re.findall(r"(?:def |self\.)(_[a-z]\w*)", "".join(map(inspect.getsource, owners))))
    assert len(ours & theirs) == 7
    assert ours & theirs <= {name for row in channel.INSIDES for name in (row[0], row[2])}


async def test_the_daemon_does_not_start_on_a_release_that_has_renamed_one(tmp_path):
    copy = shutil.copytree(Path(asyncua.__file__).parent, tmp_path / "asyncua")
    client = copy / "client" / "client.py"
    client.write_text(client.read_text().replace("_policy_ids", "_renamed"))
    (tmp_path / "plant.toml").write_text(REFERENCE.replace("4840", str(free_port())))
    with Process(
        tmp_path / "log",
        "run",
        tmp_path / "plant.toml",
        env={"PYTHONPATH": os.pathsep.join([str(tmp_path), *sys.path])},
    ) as daemon:
        assert await daemon.ended() == 1
        await until(lambda: daemon.said("asyncua has changed _policy_ids"))
