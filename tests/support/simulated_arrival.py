"""Runs `windvigil` with the arrival clock set by messages on `farm/clock/now`.

A week of values that are timed by their arrival would otherwise take a week. Nothing else differs.
"""

from windvigil.cli import main
from windvigil.ingest.intake import Intake

CLOCK_TOPIC = "farm/clock/now"

if __name__ == "__main__":
    real_feed, clock = Intake.feed, [0.0]

    def feed(intake, topic, payload, retained, _):
        if topic == CLOCK_TOPIC:
            clock[0] = float(payload)
        else:
            real_feed(intake, topic, payload, retained, clock[0])

    Intake.feed = feed
    main()
