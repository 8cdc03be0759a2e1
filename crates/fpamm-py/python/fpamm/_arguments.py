"""Turns keyword arguments into a scenario's keys, and into the tables and networks that those name."""

from __future__ import annotations

import datetime
import json
import numbers
import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from . import _frames, _native
from ._errors import InputError

if TYPE_CHECKING:
    import pandas as pd

# The name of its file, what messages call it, and its content.
Given = tuple[str, str, str | list[_frames.Column]]
MOST_NESTING = 8


def _is_network(value: object) -> bool:
    return any(kind.__name__ == "pandapowerNet" for kind in type(value).__mro__)


class Arguments:
    """A dictionary adds to the scenario's table of that name, and any other value replaces the scenario's."""

    def __init__(self, keys: Mapping[str, Any]) -> None:
        self.given: list[Given] = []
        self.frames: dict[str, pd.DataFrame] = {}
        self.keys: list[tuple[str, str]] = []
        for key, value in keys.items():
            is_table = isinstance(value, Mapping) and not _is_network(value) and len(value) > 0
            pairs = [(f"{key}.{inner}", own) for inner, own in value.items()] if is_table else [(key, value)]
            self.keys += [(path, self._toml(own, path, 0)) for path, own in pairs if own is not None]

    def time_zone(self) -> str | None:
        """The first zone that the DataFrames' times are in."""
        zones = (zone for frame in self.frames.values() for zone in _frames.zones(frame))
        return next(map(json.dumps, zones), None)

    def with_labels(self, error: InputError) -> InputError:
        """The error, with the index label of the first bad row of each DataFrame, where that is not its position."""
        lines, frames = [str(error)], dict(self.frames)
        for name, row, _ in error.problems:
            if row is not None and name in frames and row < len(frames[name]):
                label = frames.pop(name).index[row]
                if str(label) != str(row):
                    lines.append(f"Row {row} of {name}, counted from 0, has the index {str(label)!r}")
        return InputError("\n".join(lines), error.problems)

    def _give(self, name: str, ending: str, content: str | list[_frames.Column]) -> str:
        file = "".join(letter if letter.isalnum() else "-" for letter in name).strip("-") + _native.GIVEN + ending
        self.given.append((file, name, content))
        return json.dumps(file)

    def _toml(self, value: Any, path: str, depth: int) -> str:
        import numpy as np
        import pandas as pd

        name = path.removesuffix(".file")
        if depth > MOST_NESTING:
            raise InputError(f"`{path}` is nested more than {MOST_NESTING} deep")
        if isinstance(value, pd.DataFrame | pd.Series):
            self.frames[name] = _frames.as_table(value, name)
            return self._give(name, "csv", _frames.columns(self.frames[name]))
        if _is_network(value):
            import pandapower

            return self._give(name, "json", pandapower.to_json(value))
        if isinstance(value, bool | np.bool_):
            return "true" if value else "false"
        if isinstance(value, numbers.Integral):
            return str(int(value))
        if isinstance(value, numbers.Real):
            return repr(float(str(value) if isinstance(value, np.floating) else value))
        if isinstance(value, os.PathLike):
            value = os.fsdecode(os.path.abspath(value))
        elif isinstance(value, datetime.date):
            value = value.isoformat()
        elif isinstance(value, datetime.tzinfo):
            value = str(value)
        if isinstance(value, str):
            return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
        if isinstance(value, Mapping):
            pairs = [(self._toml(str(key), path, depth), key, own) for key, own in value.items() if own is not None]
            cells = (f"{quoted} = {self._toml(own, f'{path}.{key}', depth + 1)}" for quoted, key, own in pairs)
            return "{ " + ", ".join(cells) + " }"
        if isinstance(value, list | tuple | range | np.ndarray | pd.Index):
            return "[" + ", ".join(self._toml(own, f"{path}[{nth}]", depth + 1) for nth, own in enumerate(value)) + "]"
        raise TypeError(f"`{path}` cannot be a {type(value).__name__}")
