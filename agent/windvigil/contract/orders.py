"""The payloads under `gateway/<gateway>/cmd/`: signed orders, and what comes of them."""

from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

MOST_CHUNK_BYTES = 1_000_000

Name = Annotated[str, Field(min_length=1, max_length=256)]
Note = Annotated[str, Field(max_length=2000)]
ShortHash = Annotated[str, Field(pattern=r"^[0-9a-f]{16}$")]
Seconds = Annotated[int, Field(ge=0, lt=253_402_300_800, description="Since 1970, in UTC.")]
Verdict = Literal["confirmed", "false"]
# In a chunk's topic. The cloud brokers allow 8; gateways and senders of release 0.1 know only 9.
Levels = Literal[8, 9]
EntryId = Annotated[str, Field(pattern=r"^[0-9a-z]{1,64}$")]

Reason = Literal[
    "size",
    "no_trusted_key",
    "unsigned",
    "untrusted_key",
    "signature",
    "unsupported",
    "address",
    "replayed",
    "superseded",
    "disk",
    "missing_chunk",
    "hash",
    "archive",
    "format",
    "model",
    "test_vectors",
    "turbines",
    "no_previous",
    "not_found",
    "failed",
]


class _Signed(BaseModel):
    """An unknown field is refused: a gateway must not carry out half of what was signed."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)


class Push(_Signed):
    type: Literal["push"] = "push"
    bundle: ShortHash
    turbines: list[Name] = Field(min_length=1, description="Those of the bundle that are sent.")
    size: int = Field(gt=0, description="Of the file, in bytes.")
    chunk_bytes: int = Field(gt=0, le=MOST_CHUNK_BYTES)
    chunks: list[Annotated[str, Field(pattern=r"^[0-9a-f]{64}$")]] = Field(
        description="The SHA-256 of each."
    )

    @model_validator(mode="after")
    def _chunks_cover_the_file(self) -> Self:
        if len(self.chunks) != -(-self.size // self.chunk_bytes):
            raise ValueError("the number of chunks does not fit the size")
        return self


class Rollback(_Signed):
    type: Literal["rollback"] = "rollback"
    bundle: ShortHash | None = Field(
        default=None, description="The one to leave; another stays. Null for whichever is active."
    )


class Acknowledge(_Signed):
    type: Literal["ack"] = "ack"
    turbine: Name
    alarm: Name
    since: Seconds = Field(description="The alarm's `since`, which tells it from a later one.")
    note: Note | None = None
    verdict: Verdict | None = None
    time: Seconds | None = Field(default=None, description="The date for the exported verdict.")


class Mute(_Signed):
    type: Literal["mute"] = "mute"
    turbine: Name
    component: Name | None = Field(default=None, description="Null for the whole turbine.")
    start: Seconds
    end: Seconds = Field(description="Exclusive. An empty period lifts the mute.")
    note: Note | None = None


class Replaced(_Signed):
    type: Literal["replaced"] = "replaced"
    turbine: Name
    component: Name
    time: Seconds
    note: Note | None = None


Action = Push | Rollback | Acknowledge | Mute | Replaced


class Order(_Signed):
    """What is signed."""

    format: Literal[1] = 1
    site: Name
    gateways: list[Name] | None = Field(description="Null for any gateway of the site.")
    sequence: int = Field(gt=0, lt=2**53, description="A later order has a higher one.")
    action: Action = Field(discriminator="type")


class Envelope(_Signed):
    """An order with its signature."""

    key: ShortHash = Field(description="The start of the SHA-256 of the raw public key.")
    signature: str = Field(
        pattern=r"^[0-9a-f]{128}$",
        description="Ed25519, of the line `windvigil order` and then `order`, in UTF-8.",
    )
    order: str = Field(description="An order, as JSON text.")


class _Report(BaseModel):
    model_config = ConfigDict(
        frozen=True, json_schema_serialization_defaults_required=True, defer_build=True
    )


class Upload(_Report):
    """Marks a push's chunks on the broker, so that a later push can clear them away."""

    chunks: int = Field(ge=0, le=100_000)
    started: Seconds
    ordered: bool = Field(description="Whether its order has been published.")
    levels: list[Levels] = Field(
        default=[9],
        min_length=1,
        max_length=2,
        description="Where the chunks are: 8 for chunk/<id>-<n>, 9 for chunk/<id>/<n>.",
    )


class Inventory(_Report):
    """In health: what a gateway keeps retained, so that a reader can tell if all came."""

    alarms: dict[str, int] = Field(
        default={}, description="For each alarm, on how many turbines it has a topic."
    )
    other_turbines: list[str] = Field(
        default=[], description="Those that have alarm topics, but are not in `turbines`."
    )
    feedback: int = Field(default=0, ge=0, le=100_000, description="How many entries there are.")
    last_feedback: EntryId | None = None


class Result(_Report):
    """A gateway's answer to an order. Every field is always present; some may be null."""

    order: str = Field(description="The order's id.")
    action: str | None = Field(default=None, description="Its type. Null unless a key signed it.")
    status: Literal["receiving", "done", "refused"]
    reason: Reason | None = Field(default=None, description="Why it was refused.")
    text: str = Field(description="A sentence for people. Its wording may change.")
    bundle: str | None = Field(default=None, description="The id of the active bundle.")
    received: int | None = Field(default=None, description="While receiving: bytes so far.")
    attempt: int = Field(default=1, description="2 for a push whose chunks were sent again.")


class Feedback(_Report):
    """A verdict or a replacement. Every field is always present."""

    site: str
    turbine: str
    component: str
    time: str
    kind: Literal["confirmed", "false", "replaced"]
    remark: str
    previous: EntryId | None = Field(default=None, description="The entry before this one.")
