"""python -m benchmarks.savings [PART ...] [--histories N]"""

import argparse
import importlib
import os

PARTS = (
    "real_fuel",
    "real_meters",
    "fit",
    "review",
    "trial",
    "closed_loop",
    "rathdrum",
    "speed",
    "cycle",
    "reader",
)


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; default: all")
    parser.add_argument("--histories", type=int, default=200)
    asked = parser.parse_args()
    if asked.histories < 1 or set(asked.parts) - set(PARTS):
        parser.error(f"give one history or more, and parts out of {', '.join(PARTS)}")
    for part in asked.parts or PARTS:
        module = importlib.import_module(f"benchmarks.savings.{part}")
        print(f"\n{module.__doc__.splitlines()[0]}\n")
        for line in module.table(asked.histories):
            print(line, flush=True)


if __name__ == "__main__":
    main()
