"""How `replay` learns that an agent has caught up, on the broker that carries the rows.

An ask queues behind the rows before it, so its answer means that those are scored and stored.
An agent writes to that broker only when asked.
"""

from pydantic import BaseModel, ConfigDict, Field

ASK_TOPIC = "windvigil/replay/ask"
ANSWER_TOPIC = "windvigil/replay/answer"


class Ask(BaseModel):
    model_config = ConfigDict(defer_build=True)

    replay: str = Field(max_length=64, description="Tells one replay from another.")
    sent: int = Field(ge=0, lt=2**53, description="How many rows it has published.")


class Answer(Ask):
    site: str
    gateway: str
