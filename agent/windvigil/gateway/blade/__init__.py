"""Watching a spool folder from the agent, whose own process imports no scipy for it."""
