"""What a study can raise, or warn of."""

from collections.abc import Iterable
from typing import NamedTuple


class Problem(NamedTuple):
    """One fault in the input. A file's rows count from 1, and a DataFrame's from 0, as `iloc` does."""

    file: str
    row: int | None
    cause: str


class InputError(ValueError):
    """The input is at fault, and nothing has run. `problems` has the faults in its tables and keys."""

    def __init__(self, message: str, problems: Iterable[tuple[str, int | None, str]] = ()) -> None:
        super().__init__(message)
        self.problems = [Problem(*problem) for problem in problems]


class StudyError(RuntimeError):
    """A study could not be finished, as when a solver fails or a disk is full."""


class InputWarning(UserWarning):
    """The input was read, but may not say what was meant."""
