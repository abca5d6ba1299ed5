"""Messages to people: queued with the event that causes them, and sent through Apprise."""
