"""Connections to brokers: settings, the agent's link, and a client for command-line tools."""
