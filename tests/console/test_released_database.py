"""Today's console on the databases and config files that earlier releases wrote."""

import gzip
import json
import time
from pathlib import Path

import pytest

from compatibility.test_released_formats import assert_holds
from support.inputs.console_messages import event
from windvigil_console.notify.sender import Sender, rehome_orphans
from windvigil_console.settings import load_settings

SAMPLES = Path(__file__).parents[1] / "compatibility"


@pytest.mark.parametrize("db", ["sqlite", "postgresql"], indirect=True)
@pytest.mark.parametrize("sample", sorted(SAMPLES.glob("console-v*")), ids=lambda one: one.name)
def test_its_history_orders_and_waiting_notification_are_all_there(
    sample, db, make_console, webhook, request, tmp_path
):
    kind = "sqlite" if isinstance(db, Path) else "postgresql"
    if kind == "sqlite":
        db.write_bytes(gzip.decompress((sample / "console.sqlite.gz").read_bytes()))
    else:
        dump = tmp_path / "dump.sql"
        dump.write_bytes(gzip.decompress((sample / "postgresql.sql.gz").read_bytes()))
        request.getfixturevalue("postgresql").client("psql", "-vON_ERROR_STOP=1", "-f", dump, db)
    recorded = json.loads((sample / "answers.json").read_text())[kind]
    users = load_settings(sample / "console.toml", []).users
    console = make_console(users=users, notify=[{"url": webhook.url}]).log_in()

    assert console.database.identity == recorded["identity"]  # It names the broker's session.
    for path, answer in recorded["answers"].items():
        assert_holds(console.api(path), answer)
    for page in ("/", "/gateways", "/turbines/north/T02", "/alarms/north/T01/gearbox_bearing"):
        assert console.get(page).status_code == 200

    routes = console.settings.notify
    rehome_orphans(console.database, routes)
    console.take(event(turbine="T03"))
    Sender(console.database, routes[0], console.feed, console.url).step(time.time() + 60)
    assert [title.partition(",")[0] for title in webhook.titles] == [
        "Critical: north T01",
        "Warning: north T03",
    ]
