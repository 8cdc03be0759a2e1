"""Follows a study while it runs."""

import sys
import time
import warnings

from ._errors import InputWarning

# A quicker study shows no progress.
QUIET_SECONDS = 0.5
BAR_WIDTH = 30
# From a warning up to whoever called `run` or `compare`.
CALLER = 4


class Watcher:
    def __init__(self, progress: bool | None) -> None:
        is_seen = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
        self.shows = is_seen if progress is None else progress
        self.accounts: list[str] = []
        self._steps, self._began, self._shown = 0, time.monotonic(), ""

    def loaded(self, notes: list[str], accounts: list[str], steps: int) -> None:
        self.accounts += accounts
        self._steps = steps
        for note in notes:
            warnings.warn(note, InputWarning, stacklevel=CALLER)

    def advanced(self, steps: int) -> None:
        seconds = time.monotonic() - self._began
        if self.shows and seconds > QUIET_SECONDS:
            share = steps / max(self._steps, 1)
            bar = f"[{'#' * int(BAR_WIDTH * share):{BAR_WIDTH}}] {share:4.0%}, " if self._steps else ""
            self._show(f"{bar}{seconds:.0f} s")

    def close(self) -> None:
        self._show("")

    def _show(self, line: str) -> None:
        if line != self._shown:
            print(f"\r{line:{len(self._shown)}}", end="" if line else "\r", file=sys.stderr, flush=True)
            self._shown = line
