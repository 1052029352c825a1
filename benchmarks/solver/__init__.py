"""The solver against its targets and its peers. Run it with `python -m benchmarks.solver`."""

import os

# One thread each, so that the peers' linear algebra neither gains from idle cores nor spins on busy ones.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")
