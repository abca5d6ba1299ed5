"""What the agent costs a gateway, each figure beside its baseline.

See docs/reference/performance.md.
"""
