"""The only place where the clock can affect an answer."""

from collections.abc import Iterator
from contextlib import contextmanager
from time import perf_counter

from .result import Work


class Budget:
    """Says whether there is time for another step, and counts the work done.

    Once it has said no it always does, so the number of times that it said yes is all that a replay needs.
    """

    def __init__(self, deadline: float, replay: Work | None = None) -> None:
        self.generations = self.nodes = self.evaluations = 0
        self._deadline = deadline
        self._replay = replay
        self._checkpoints = 0
        self._guaranteed = 0
        self._spent = False

    def allows(self) -> bool:
        if self._guaranteed:
            self._guaranteed -= 1
            return True
        if not self._spent:
            if self._replay is None:
                self._spent = perf_counter() >= self._deadline
            else:
                self._spent = self._checkpoints >= self._replay.checkpoints
            self._checkpoints += not self._spent
        return not self._spent

    @contextmanager
    def guarantee(self, steps: int) -> Iterator[None]:
        """Allows this many steps whatever the time, for work that a usable answer cannot do without."""
        self._guaranteed = steps
        yield
        self._guaranteed = 0

    @property
    def work(self) -> Work:
        return Work(self.generations, self.nodes, self.evaluations, self._checkpoints)
