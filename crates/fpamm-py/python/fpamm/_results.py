"""What a study found."""

from __future__ import annotations

import html
import io
import json
from functools import cached_property
from typing import TYPE_CHECKING, Any

from . import _native

if TYPE_CHECKING:
    import pandas as pd

TEXT_COLUMNS = ("policy", "account", "branch", "cause", "direction", "time")


class Results:
    """The command's summary, tables and report. In a notebook it shows as the report.

    A comparison's tables begin with a `policy` column.
    """

    def __init__(self, outcome: _native.Outcome) -> None:
        self._outcome = outcome

    @cached_property
    def summary(self) -> dict[str, Any]:
        """What `--json` prints."""
        return dict(json.loads(self._outcome.json()))

    @cached_property
    def policies(self) -> pd.DataFrame:
        """The summary's figures, with a row for each policy."""
        import pandas as pd

        summaries = self.summary["policies"].values() if "policies" in self.summary else [self.summary]
        rows = [{key: value for key, value in own.items() if not isinstance(value, dict | list)} for own in summaries]
        return pd.DataFrame(rows).set_index("policy")

    @cached_property
    def accounts(self) -> pd.DataFrame:
        """What each account wanted and got."""
        return self._table("accounts")

    @cached_property
    def intervals(self) -> pd.DataFrame:
        """Supply, demand and what was served in each slot."""
        return self._table("intervals")

    @cached_property
    def branches(self) -> pd.DataFrame:
        """How often each branch refused each account."""
        return self._table("branches")

    @cached_property
    def buses(self) -> pd.DataFrame:
        """Under AC physics, each bus's lowest and highest voltage."""
        return self._table("buses")

    @cached_property
    def shed(self) -> pd.DataFrame:
        """The essential load that was shed, by bus and cause."""
        return self._table("shed")

    @cached_property
    def report(self) -> str:
        """The report, as one page of HTML that works offline."""
        return self._outcome.report()

    def _table(self, name: str) -> pd.DataFrame:
        import pandas as pd

        table = pd.read_csv(
            io.BytesIO(self._outcome.csv(name)),
            dtype={column: str for column in TEXT_COLUMNS},
            keep_default_na=False,
            float_precision="round_trip",
        )
        for column in table.columns.intersection(list(TEXT_COLUMNS)):
            # The apostrophe is only for spreadsheets.
            table[column] = table[column].str.replace(r"^'(?=\s*[=+\-@])", "", regex=True)
        if "time" in table:
            times = pd.to_datetime(table["time"], utc=True, format="ISO8601")
            table["time"] = times.dt.tz_convert(self._outcome.time_zone or "UTC")
        return table

    def __repr__(self) -> str:
        return self._outcome.plain()

    def _repr_html_(self) -> str:
        # A frame keeps the report's styles out of the notebook.
        style = "width: 100%; height: 720px; border: 0"
        page = html.escape(self.report)
        return f'<iframe title="fpamm report" sandbox="allow-scripts" style="{style}" srcdoc="{page}"></iframe>'
