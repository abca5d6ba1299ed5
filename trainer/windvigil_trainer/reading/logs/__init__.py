"""Logs that go with the history: failures and stops."""
