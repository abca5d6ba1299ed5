"""One gateway's state, read from its state directory whether or not the agent runs."""

import contextlib
from pathlib import Path
from typing import Any

from windvigil.errors import InputError, WindvigilError
from windvigil.store.database import FILE_NAME, CorruptState
from windvigil.store.directory import is_in_use
from windvigil.store.store import SPACE, Store, read_turbine, stored_alarms
from windvigil.times import format_time


def read_status(state_dir: Path, most: int, turbine: str | None = None) -> dict[str, Any]:
    """`most` bounds the events, and the residuals of each monitor."""
    if not (state_dir / FILE_NAME).is_file():
        raise InputError(
            f"{state_dir} holds no {FILE_NAME}. Give --state-dir the directory that the agent uses."
        )
    try:
        with contextlib.closing(Store(state_dir, read_only=True)) as store:
            names = [name for name in store.keys(SPACE) if turbine in (None, name)]
            alarms = [one for one in stored_alarms(store) if turbine in (None, one.turbine)]
            return {
                "running": is_in_use(state_dir),
                "health": store.get_json("gateway", "health"),
                "outbox": {"depth": store.outbox.depth, "bytes": store.outbox.size},
                "turbines": [_describe_turbine(store, name, most) for name in names],
                "alarms": [one.model_dump() for one in alarms if one.type != "cleared"],
                "events": store.events.recent(most, turbine),
            }
    except CorruptState as damage:
        raise WindvigilError(
            f"{state_dir / FILE_NAME} is corrupt ({damage}). The agent will set it aside and "
            "start afresh."
        ) from None


def _describe_turbine(store: Store, name: str, most: int) -> dict[str, Any]:
    stored = read_turbine(store, name)
    watermark = stored[0].order.watermark if stored else None
    residuals: dict[str, list[dict[str, Any]]] = {}
    for batch in store.residuals.recent(most, name):
        for monitor, scores in batch.items():
            residuals.setdefault(monitor, []).extend(_describe_score(*score) for score in scores)
    return {
        "turbine": name,
        "last_row": None if watermark is None else format_time(watermark),
        "monitors": [
            {
                "monitor": monitor,
                "consecutive": state.chart.rules.get("consecutive", {}).get("rows", 0),
                "residuals": residuals.get(monitor, [])[-most:],
            }
            for monitor, state in (stored[0].monitors.items() if stored else ())
        ],
    }


def _describe_score(time: int, measured: float, expected: float, limit: float) -> dict[str, Any]:
    residual = round(measured - expected, 2)
    values = {"measured": measured, "expected": expected, "residual": residual, "limit": limit}
    return {"time": format_time(time), **values}
