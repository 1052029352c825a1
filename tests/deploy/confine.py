"""Runs a command under the kernel filters that a unit file asks for: `confine.py UNIT COMMAND...`.

It stands in for systemd, which a test cannot run: the system call filter, the address families and
MemoryDenyWriteExecute. The unit's mounts, user and capabilities are not reproduced.
"""

import ctypes
import errno
import mmap
import os
import socket
import subprocess
import sys
from pathlib import Path

# From seccomp.h.
ALLOW, DENY = 0x7FFF0000, 0x00050000 | errno.EPERM
EQUAL, MASKED_EQUAL = 4, 7


class Comparison(ctypes.Structure):
    _fields_ = (("arg", ctypes.c_uint), ("op", ctypes.c_int), ("a", ctypes.c_uint64), ("b", ctypes.c_uint64))


def directives(unit: Path, name: str) -> list[str]:
    return [line.partition("=")[2] for line in unit.read_text().splitlines() if line.startswith(f"{name}=")]


def system_calls(names: list[str]) -> set[str]:
    calls = {name for name in names if not name.startswith("@")}
    for group in set(names) - calls:
        listing = subprocess.check_output(["systemd-analyze", "syscall-filter", group], text=True)
        lines = (line.strip() for line in listing.splitlines()[1:])
        calls |= system_calls([line for line in lines if line and not line.startswith("#")])
    return calls


def load(default: int, action: int, rules: list[tuple[str, Comparison | None]]) -> None:
    seccomp = ctypes.CDLL("libseccomp.so.2")
    seccomp.seccomp_init.restype = ctypes.c_void_p
    context = ctypes.c_void_p(seccomp.seccomp_init(default))
    for name, comparison in rules:
        number = seccomp.seccomp_syscall_resolve_name(name.encode())
        if number >= 0:  # the lists also name the calls of other processors
            condition = (0, None) if comparison is None else (1, ctypes.byref(comparison))
            assert seccomp.seccomp_rule_add_array(context, action, number, *condition) == 0, name
    assert seccomp.seccomp_load(context) == 0


def confine(unit: Path) -> None:
    allowed = system_calls(["@default"])
    for value in directives(unit, "SystemCallFilter"):
        named = system_calls(value.lstrip("~").split())
        allowed = allowed - named if value.startswith("~") else allowed | named
    families = {getattr(socket, name) for name in directives(unit, "RestrictAddressFamilies")[0].split()}
    denied = [("socket", Comparison(0, EQUAL, family, 0)) for family in range(64) if family not in families]
    if directives(unit, "MemoryDenyWriteExecute") == ["yes"]:
        both, execute = mmap.PROT_WRITE | mmap.PROT_EXEC, mmap.PROT_EXEC
        denied.append(("mmap", Comparison(2, MASKED_EQUAL, both, both)))
        denied += [
            (call, Comparison(2, MASKED_EQUAL, execute, execute)) for call in ("mprotect", "pkey_mprotect")
        ]
    load(ALLOW, DENY, denied)
    load(DENY, ALLOW, [(name, None) for name in allowed])


if __name__ == "__main__":
    confine(Path(sys.argv[1]))
    os.execv(sys.argv[2], sys.argv[2:])
