"""What a status log's words and codes say of a turbine."""

import re
import unicodedata
from enum import Enum, auto
from functools import lru_cache

from windvigil_trainer.reading.columns.column_map import StatusLogColumns
from windvigil_trainer.reading.turbines.names import turbine_name as plain_text


class State(Enum):
    STOPPED = auto()
    RUNNING = auto()
    REMARK = auto()  # A warning, which leaves the turbine as it was.
    RAISED = auto()  # One alarm comes...
    CLEARED = auto()  # ...and goes.
    UNKNOWN = auto()


# Sought in this order, in lower case without accents.
_WORDS = [
    (State.RAISED, r"^(active|raised|set|came|incoming|kommt|gekommen|触发|发生)$"),
    (State.CLEARED, r"^(inactive|cleared|reset|gone|went|outgoing|geht|gegangen|复位|恢复)$"),
    (State.REMARK, r"^(warn|info|communication|hinweis|aviso|avertissement|警告|告警|提示)"),
    (State.RUNNING, r"^(no (faults?|errors?|alarms?)|in service|无故障)$"),
    (
        State.STOPPED,
        r"\b(stop|fault|fail|alarm|error|maintenance|service|downtime|shut ?down|trip|emergency"
        r"|repair|outage|paus|not (in )?(run|operat|produc)|out of|storung|fehler|wartung|ausser"
        r"|stillstand|arret|panne|defaut|parad[ao]|averia|avaria|fallo|falha|mantenimiento"
        r"|manutencao)|停|故障|维护|检修",
    ),
    (
        State.RUNNING,
        r"\b(run|operat(ing|ion)|produc|generating|ok\b|normal|on ?line|grid connected|curtail"
        r"|derat|(full|partial) performance|betrieb\b|marche|marcha|funcionamiento|operac)"
        r"|运行|正常|并网|发电(?!机)|限功率",
    ),
]


def stated_state(status: str, own: StatusLogColumns) -> State | None:
    """What the column map says, if it lists statuses."""
    for listed, state in [(own.stopped, State.STOPPED), (own.running, State.RUNNING)]:
        if _plain(status) in map(_plain, listed):
            return state
    if own.stopped and own.running:
        return State.REMARK
    return State.RUNNING if own.stopped else State.STOPPED if own.running else None


@lru_cache(maxsize=4096)
def state_in_words(text: str) -> State:
    words = re.sub(r"[\W_]+", " ", _plain(text))
    return next((state for state, pattern in _WORDS if re.search(pattern, words)), State.UNKNOWN)


@lru_cache(maxsize=4096)
def _plain(text: str) -> str:
    letters = unicodedata.normalize("NFKD", plain_text(text)).casefold()
    return "".join(letter for letter in letters if not unicodedata.combining(letter))
