"""The gateway's durable state: one SQLite file in the state directory."""
