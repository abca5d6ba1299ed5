"""Writes a sample of the console's database, for each of its two kinds. See README.md."""

import gzip
import json
import shutil
import sys
import tempfile
from pathlib import Path

from support.console_rig import USERS_TOML, FedConsole, PostgreSQL
from support.inputs.console_messages import DAY, HOUR, NOW, event, health, monitor, muted, summary
from windvigil.fleet.signing import write_key_pair
from windvigil_console.settings import load_settings
from windvigil_console.store import trends

CONFIG = f"""listen = "127.0.0.1:8080"
stale_hours = 26
gateway_down_minutes = 5
detail_days = 2

[[notify]]
url = "json://127.0.0.1:1/never-answers"
sites = ["north"]
kinds = ["component", "gateway"]
min_severity = "critical"

{USERS_TOML}"""


def fill(db, config, key):
    """Returns what a later release must still answer."""
    settings = load_settings(config, []).model_dump(exclude={"db", "key"}, exclude_none=True)
    console = FedConsole(db, key=key, **settings).log_in()
    for at in range(NOW - 4 * DAY, NOW + 1, 12 * HOUR):
        bundle, drift = "new" if at > NOW - DAY else "old", (at - NOW) / DAY + 4
        console.take(summary("T01", at, bundle=bundle, gearbox_bearing=monitor(drift=drift)))
        console.take(summary("T02", at, gearbox_bearing=monitor(released=True)))
    trends.thin(console.database, console.settings.detail_days, NOW)
    console.take(health(turbines=["T01", "T02"], extensions=muted("T01", None, NOW + DAY)), now=NOW)
    console.take(event(at=NOW - 600), event("escalated", severity="critical"), now=NOW)
    console.take(event(turbine="T02", at=NOW - 600), event("cleared", turbine="T02"), now=NOW)
    console.post("/alarms/north/T01/gearbox_bearing/ack", since=NOW - HOUR, note="Crew booked")
    paths = ("/alarms", "/events", "/orders", "/turbines/north/T01/trends?sisters=true")
    answers = {path: console.api(path) for path in paths}
    del answers["/alarms"]["doubts"]
    console.close()
    return {"identity": console.database.identity, "answers": answers}


def main(folder):
    folder.mkdir()
    config = folder / "console.toml"
    config.write_text(CONFIG)
    server = PostgreSQL().start()
    try:
        with tempfile.TemporaryDirectory() as scratch:
            key, file = write_key_pair(Path(scratch, "team"))[0], Path(scratch, "console.sqlite")
            url = server.new_database()
            recorded = {"sqlite": fill(file, config, key), "postgresql": fill(url, config, key)}
            (folder / "console.sqlite.gz").write_bytes(gzip.compress(file.read_bytes()))
        lines = server.client("pg_dump", "--no-owner", url).splitlines(keepends=True)
    finally:
        server.stop()
        shutil.rmtree(server.folder)
    # Older versions of psql do not know these two commands.
    dump = "".join(one for one in lines if not one.startswith(("\\restrict", "\\unrestrict")))
    (folder / "postgresql.sql.gz").write_bytes(gzip.compress(dump.encode()))
    (folder / "answers.json").write_text(json.dumps(recorded) + "\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
