"""Publishes history as a SCADA gateway would."""

from windvigil_trainer.replaying.publishing import Replayed, interleave, replay

__all__ = ["Replayed", "interleave", "replay"]
