"""A wall clock that can be stepped for one process, leaving the machine's alone."""

import os
import struct
import subprocess
from pathlib import Path

COMPILER = os.environ.get("CC", "cc")


class Clock:
    def __init__(self, folder: Path) -> None:
        library, self._file = folder / "clock.so", folder / "clock"
        source = Path(__file__).with_name("clock.c")
        subprocess.run([COMPILER, "-shared", "-fPIC", "-O2", "-o", library, source, "-ldl"], check=True)
        self._file.write_bytes(bytes(8))
        self.env = {"LD_PRELOAD": str(library), "CLOCK_OFFSET": str(self._file)}
        self.offsets_s = [0]

    def step(self, seconds: int) -> None:
        self.offsets_s.append(self.offsets_s[-1] + seconds)
        with self._file.open("r+b") as file:  # in place, because the process has it mapped
            file.write(struct.pack("q", self.offsets_s[-1]))
