"""Commits each message to SQLite, as durably as the agent does, and passes it on."""

import sqlite3
import sys

from paho.mqtt.client import Client, MQTTMessage

from benchmarks.footprint.baselines.subscribing import serve


def main() -> None:
    database = sqlite3.connect(sys.argv[2])
    database.executescript(
        "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; CREATE TABLE messages (payload)"
    )

    def relay(client: Client, message: MQTTMessage) -> None:
        with database:
            database.execute("INSERT INTO messages VALUES (?)", (message.payload,))
        client.publish("baseline/relayed", message.payload, qos=1)

    serve("relay/+", relay)


if __name__ == "__main__":
    main()
