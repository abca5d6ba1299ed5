"""Tells the operator what came of each order, and sets the exit status."""

from collections import Counter
from typing import Any

from windvigil.errors import WindvigilError
from windvigil.fleet.dispatch import Dispatcher, Errand
from windvigil.terminal import notice, print_json, print_table

_TOO_OLD = (
    " A gateway that refused the bundle's format goes on as it was. Upgrade it, or push it a bundle"
    " from `windvigil train --recipe bearings`, which every release can read."
)


class GatewaysFailed(WindvigilError):
    """Some refused the order, or have not answered yet."""


def await_and_report(dispatcher: Dispatcher, timeout_seconds: float, as_json: bool) -> None:
    """Raises unless every gateway has done as it was told."""
    try:
        dispatcher.wait(timeout_seconds)
    except KeyboardInterrupt:
        notice("No longer waiting.")
    lines = [describe_errand(errand) for errand in dispatcher.errands]
    counts = Counter(line["status"] for line in lines)
    if as_json:
        print_json({"ok": counts["done"] == len(lines), "site": dispatcher.site, "gateways": lines})
    else:
        columns = ["gateway", "status", "reason", "bundle", "text"]
        print_table([*columns[:-1], "detail"], [[line[c] for c in columns] for line in lines])
    if counts["done"] < len(lines):
        tally = ", ".join(f"{counts[s]} {s}" for s in ("done", "refused", "pending") if counts[s])
        later = " A pending order waits on the broker; `windvigil fleet` shows it."
        too_old = any(line["reason"] == "format" for line in lines)
        raise GatewaysFailed(
            f"Gateways: {tally}.{later if counts['pending'] else ''}{_TOO_OLD if too_old else ''}"
        )


def describe_errand(errand: Errand) -> dict[str, Any]:
    result, health = errand.result, errand.gateway.health
    line = {"gateway": errand.gateway.name, "order": errand.id or None}
    if result:
        return line | result.model_dump(include={"status", "reason", "bundle", "text"})
    if health is None:
        why = "It has never reported to this broker. Check its name; it gets this on connecting."
    elif health.status == "down":
        why = "It is offline, and gets this on reconnecting."
    elif errand.received:
        why = f"It has {errand.received / errand.size:.0%} of the bundle, and goes on by itself."
    elif health.problems:
        why = f"No answer yet. It is {health.in_words()}."
    else:
        why = "No answer yet. It may be busy with an earlier order, or the broker's ACL hides this."
    bundle = health.bundle if health else None
    return line | {"status": "pending", "reason": None, "bundle": bundle, "text": why}
