"""Publishes history as a SCADA gateway would."""

from windvigil_trainer.replaying.publishing import Replayed, as_published, interleave, replay

__all__ = ["Replayed", "as_published", "interleave", "replay"]
