"""What one message may cost. docs/sources.md states these to users."""

MAX_PAYLOAD_BYTES = 1_048_576
MAX_VALUES = 20_000
MAX_DEPTH = 16
MAX_NAME_LENGTH = 256
MAX_TOPIC_LENGTH = 1024

# Lookups remembered for each subscription. Past it they are worked out afresh, not refused.
MAX_REMEMBERED_BYTES = 4_000_000

MAX_SPARKPLUG_BIRTHS = 1000
MAX_SPARKPLUG_NAME_BYTES = 8_000_000
