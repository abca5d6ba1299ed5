"""The running agent: brokers, liveness and health around the scoring core."""
