"""`windvigil status`"""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from windvigil.cli.flags import AsJson
from windvigil.store.status import read_status
from windvigil.terminal import print_json, print_table, printable


def command(
    state_dir: Annotated[
        Path,
        typer.Option(
            metavar="DIR", envvar="WINDVIGIL_STATE_DIR", help="The agent's state directory."
        ),
    ],
    turbine: Annotated[str | None, typer.Option(metavar="NAME", help="Only this turbine.")] = None,
    last: Annotated[
        int, typer.Option(metavar="N", min=1, max=10**6, help="How many events and residuals.")
    ] = 10,
    as_json: AsJson = False,
) -> None:
    """Show one gateway's health, standing alarms, and recent residuals and events."""
    status = read_status(state_dir, last, turbine)
    if as_json:
        print_json(status)
        return
    _print_gateway(status)
    _print_section(
        "Standing alarms",
        ["turbine", "alarm", "severity", "since", "text"],
        [
            [one[key] for key in ("turbine", "alarm", "severity", "since", "text")]
            for one in status["alarms"]
        ],
    )
    _print_section(
        "Residuals",
        [
            "turbine",
            "last row",
            "monitor",
            "last scored",
            "limit",
            "in a row",
            "residuals, oldest first",
        ],
        [_monitor_row(one, monitor) for one in status["turbines"] for monitor in one["monitors"]],
    )
    _print_section(
        "Recent events",
        ["time", "turbine", "alarm", "type", "text"],
        [
            [one[key] for key in ("time", "turbine", "alarm", "type", "text")]
            for one in status["events"]
        ],
    )


def _print_gateway(status: dict[str, Any]) -> None:
    health = status["health"]
    lines = [("Agent", "running" if status["running"] else "not running")]
    if health:
        counters = ", ".join(f"{name} {count:,}" for name, count in health["counters"].items())
        lines += [
            ("Gateway", f"{health['site']}/{health['gateway']}, windvigil {health['version']}"),
            ("Health", f"{health['status']} at {health['time']}"),
            ("Bundle", health["bundle"] or "none"),
            ("Counters", counters),
            *(("Problem", f"{name}: {text}") for name, text in health["problems"].items()),
            *(("Dropped", f"{name}: {n:,}") for name, n in health["outbox_dropped"].items()),
        ]
    outbox = status["outbox"]
    lines.append(("Outbox", f"{outbox['depth']:,} messages, {outbox['bytes'] / 1e6:.1f} MB"))
    for label, text in lines:
        print(f"{label:<9} {printable(text)}")


def _monitor_row(turbine: dict[str, Any], monitor: dict[str, Any]) -> list[object]:
    residuals = monitor["residuals"]
    latest = residuals[-1] if residuals else {}
    return [
        turbine["turbine"],
        turbine["last_row"],
        monitor["monitor"],
        latest.get("time"),
        latest.get("limit"),
        monitor["consecutive"],
        " ".join(f"{one['residual']:+.1f}" for one in residuals) or None,
    ]


def _print_section(title: str, headers: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    print(f"\n{title}" if rows else f"\n{title}: none")
    if rows:
        print_table(headers, rows)
