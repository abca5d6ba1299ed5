"""From MQTT messages to rows: subscriptions, payload formats and the mapping of tags."""
