"""DataFrames as plain columns, which the readers take with no trip through text."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

# Its name, its kind, an array of its cells, and for times one of their offsets.
Column = tuple[str, str, object, object]
# The keys whose tables have a row for each slot or time.
SERIES = ("supply", "essential", "demand.profile")
TIME_COLUMNS = {"slot", "time", "year", "month", "day", "hour", "period"}


def as_table(value: pd.DataFrame | pd.Series[Any], key: str) -> pd.DataFrame:
    """The frame with as much of its index among its columns as says something."""
    import pandas as pd

    frame = value.to_frame("power_mw" if value.name is None else value.name) if isinstance(value, pd.Series) else value
    index, front = frame.index, {}
    is_series = key.partition("[")[0] in SERIES
    for level, name in enumerate(index.names):
        labels = index.get_level_values(level)
        if isinstance(labels, pd.PeriodIndex):
            labels = labels.to_timestamp()
        if isinstance(labels, pd.DatetimeIndex) and (is_series or name is None):
            name = "time"
        elif name is None and is_series and pd.api.types.is_integer_dtype(labels.dtype):
            has_time = any(str(own).lower() in TIME_COLUMNS for own in frame.columns)
            name = None if has_time or not all(map(pd.api.types.is_numeric_dtype, frame.dtypes)) else "slot"
        if name is not None and name not in frame.columns:
            front[name] = labels
    table = frame.copy(deep=False)
    for position, (name, labels) in enumerate(front.items()):
        table.insert(position, name, labels)
    return table


def zones(frame: pd.DataFrame) -> list[str]:
    """The names of its columns' time zones. A fixed offset has none."""
    found = (getattr(kind, "tz", None) for kind in frame.dtypes)
    return [name for zone in found if (name := getattr(zone, "key", None) or getattr(zone, "zone", None))]


def _seconds(times: pd.Series[Any]) -> Any:
    return times.dt.tz_localize(None).to_numpy().astype("datetime64[s]").view("int64")


def _column(name: str, cells: pd.Series[Any]) -> Column:
    import numpy as np
    import pandas as pd

    if isinstance(cells.dtype, pd.CategoricalDtype):
        cells = pd.Series(cells.cat.categories.array.take(cells.cat.codes.to_numpy(), allow_fill=True))
    if isinstance(cells.dtype, pd.PeriodDtype):
        cells = cells.dt.to_timestamp()
    kind = cells.dtype.kind
    if kind == "M" and not isinstance(cells.dtype, pd.ArrowDtype):
        clocks = _seconds(cells)
        offsets = clocks[:0] if cells.dt.tz is None else clocks - _seconds(cells.dt.tz_convert("UTC"))
        return name, "times", clocks, offsets
    if kind == "m":
        cells = cells.dt.total_seconds().map("{} s".format, na_action="ignore")
    if kind == "i" and not cells.hasnans:
        return name, "wholes", cells.to_numpy("int64"), None
    if kind == "f" and getattr(cells.dtype, "itemsize", 8) < 8:
        # The 7.2 that was typed, and not the 7.19999981 that is stored.
        return name, "figures", cells.to_numpy("float32", na_value=np.nan).astype(str).astype(float), None
    if kind == "f":
        return name, "figures", cells.to_numpy("float64", na_value=np.nan), None
    return name, "texts", np.asarray(cells.array, dtype=object), None


def columns(frame: pd.DataFrame) -> list[Column]:
    names = (" ".join(map(str, name)).strip() if isinstance(name, tuple) else str(name) for name in frame.columns)
    return [_column(name, frame.iloc[:, position]) for position, name in enumerate(names)]
