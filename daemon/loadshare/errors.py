"""The error that a user can mend, and the warning about input that is used all the same."""

from collections.abc import Callable
from contextvars import ContextVar

# Set by the command line, since the readers of files print nothing themselves.
on_warning: ContextVar[Callable[[str], None] | None] = ContextVar("on_warning", default=None)


class InputError(Exception):
    """Bad usage, configuration or input: the command line prints each problem and exits with status 2."""

    def __init__(self, *problems: str) -> None:
        super().__init__("\n".join(problems))
        self.problems = problems


def warn(text: str | None) -> None:
    if text and (tell := on_warning.get()):
        tell(text)
