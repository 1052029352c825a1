"""The error that a user can mend."""


class InputError(Exception):
    """Bad usage, configuration or input: the command line prints each problem and exits with status 2."""

    def __init__(self, *problems: str) -> None:
        super().__init__("\n".join(problems))
        self.problems = problems
