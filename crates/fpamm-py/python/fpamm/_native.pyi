from collections.abc import Mapping
from os import PathLike

from ._arguments import Given
from ._watcher import Watcher

VERSION: str
GIVEN: str

class Outcome:
    @property
    def time_zone(self) -> str | None: ...
    @property
    def warnings(self) -> list[str]: ...
    def json(self) -> str: ...
    def plain(self) -> str: ...
    def report(self) -> str: ...
    def csv(self, table: str) -> bytes: ...

def command(words: list[str]) -> int: ...
def study(
    scenario: str | PathLike[str] | None,
    keys: list[tuple[str, str]],
    time_zone: str | None,
    given: list[Given],
    options: Mapping[str, object],
    watcher: Watcher,
) -> Outcome: ...
