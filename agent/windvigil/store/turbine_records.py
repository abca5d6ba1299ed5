"""A turbine's stored state: the time of its last summary on one line, then the core's JSON."""

import json

from windvigil.core.state import TurbineState, load_state
from windvigil.store.database import CorruptState
from windvigil.store.store import Store

SPACE = "turbine"


def pack_turbine(state: bytes, summarized_at: int | None) -> bytes:
    return json.dumps(summarized_at).encode() + b"\n" + state


def read_turbine(store: Store, name: str) -> tuple[TurbineState, int | None] | None:
    if (record := store.get(SPACE, name)) is None:
        return None
    summarized_at, _, state = record.partition(b"\n")
    try:
        return load_state(state), json.loads(summarized_at)
    except ValueError:
        raise CorruptState(f"the state of turbine {name} is unreadable") from None
