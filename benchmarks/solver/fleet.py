"""1,400 units in a process of their own, for the time of a first call and the solver's own memory."""

import json
import re
import resource
import sys
from pathlib import Path

from cdesimplex import solve

from .cases import fleet_case


def peak_mb() -> float:
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, ru_maxrss would count the parent that started us
        return int(re.search(r"VmHWM:\s*(\d+)", status.read_text())[1]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6  # bytes, on macOS


if __name__ == "__main__":
    case = fleet_case()
    result = solve(case.plant, case.demand_mw)
    met = result.status != "infeasible"
    json.dump({"met": met, "gap": result.gap, "solve_ms": result.solve_ms, "peak_mb": peak_mb()}, sys.stdout)
