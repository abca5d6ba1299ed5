"""How orders and the blade spool take part in the loop of the agent."""
