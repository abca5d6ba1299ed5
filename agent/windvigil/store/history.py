"""Recent events and residuals, kept for `status`."""

import json
from typing import Any, Literal

from windvigil.store.database import Database, Statement, seal, unseal

Table = Literal["events", "residuals"]
_KEPT: dict[Table, int] = {"events": 5_000, "residuals": 50_000}
_PRUNE_EVERY = 100  # Pruning at each entry would rewrite one more page at each commit.


class History:
    """One table, which never holds more than its bound."""

    def __init__(self, database: Database, table: Table) -> None:
        self._database, self._table = database, table
        self._last: int = database.query(f"SELECT coalesce(max(id), 0) FROM {table}")[0][0]
        self.additions: list[Statement] = []

    def add(self, turbine: str, entry: bytes) -> None:
        self._last += 1
        row = (self._last, turbine, seal(entry))
        self.additions.append((f"REPLACE INTO {self._table} VALUES (?, ?, ?)", row))
        if self._last % _PRUNE_EVERY == 0:
            through = self._last + _PRUNE_EVERY - _KEPT[self._table]
            self.additions.append((f"DELETE FROM {self._table} WHERE id <= ?", (through,)))

    def recent(self, most: int, turbine: str | None = None) -> list[Any]:
        """Oldest first."""
        rows = self._database.query(
            f"SELECT entry FROM {self._table} WHERE turbine = coalesce(?, turbine) "
            "ORDER BY id DESC LIMIT ?",
            turbine,
            most,
        )
        return [json.loads(unseal(entry)) for (entry,) in reversed(rows)]
