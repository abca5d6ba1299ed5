"""One line of what `run --check` reports."""

from typing import NamedTuple


class Finding(NamedTuple):
    part: str
    text: str
    exit_status: int = 0
    warning: bool = False  # The agent may work, but something is unproven or limited.

    @property
    def result(self) -> str:
        return "FAILED" if self.exit_status else "warning" if self.warning else "ok"
