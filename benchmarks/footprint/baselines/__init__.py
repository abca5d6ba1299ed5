"""What the agent is measured against. None of these imports windvigil."""
