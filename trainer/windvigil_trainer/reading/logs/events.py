"""Failure logbooks, and the verdicts that `windvigil feedback` exports."""

import re
import unicodedata
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from windvigil.errors import InputError
from windvigil.terminal import notice
from windvigil_trainer.reading.columns.column_map import DateOrder
from windvigil_trainer.reading.columns.headers import key
from windvigil_trainer.reading.logs.kinds import EVENT_LOG
from windvigil_trainer.reading.logs.log_table import LogTable, open_logs
from windvigil_trainer.reading.notices import Notices, quoted
from windvigil_trainer.reading.options import ReadOptions
from windvigil_trainer.reading.timing import TimeColumn, agreed_order

_IS_FAILURE = {"": True, "failure": True, "confirmed": True, "replaced": False, "false": False}
_SPELLINGS = {"gen": "generator", "gbx": "gearbox", "brg": "bearing", "bearings": "bearing"}
# Words that only say which bearing of a component is meant.
_BEARING_WORDS = re.compile(
    r"bearing|\d+|n?de|[hl]ss?|ims|non|drive|end|side|high|low|speed|intermediate|shaft|front|rear"
    r"|planet|planetary"
)
_REPLACED = r"(?:replaced|exchanged|swapped|renewed|replacement|exchange)"
_WHICH = (
    r"(?:(?:the|both|all|new|complete|front|rear|n?de|hss|ims|(?:non.)?drive.end|high.speed"
    r"|shaft) )*"
)
_NOT_DONE = re.compile(
    r"\b(not|no|never|to be|be|needs?|will|should"
    r"|plan\w*|schedul\w*|await\w*|recommend\w*|pending)\b"
)


class LogEntry(NamedTuple):
    """`replaced`: from here on the component is another. `failure`: an alarm was due before it."""

    turbine: str
    component: str
    time: int
    remark: str = ""
    replaced: bool = False
    failure: bool = True


def read_event_log(
    path: str | Path, options: ReadOptions | None = None, tell: Callable[[str], None] = notice
) -> list[LogEntry]:
    """Entries in order of time. `tell` gets the notices."""
    notices = Notices()
    logs = list(open_logs([path], EVENT_LOG, options or ReadOptions(), notices))
    times = [log.time_column("time", "clock") for log in logs]
    order = agreed_order(times)
    entries = {e for log, own in zip(logs, times, strict=True) for e in _entries(log, own, order)}
    for line in notices.lines():
        tell(line)
    return sorted(entries, key=lambda entry: (entry.time, entry))


def _entries(log: LogTable, times: TimeColumn, order: DateOrder | None) -> Iterator[LogEntry]:
    seconds = log.seconds(times, order, blanks=False)
    fields = log.turbines(), log.texts("component"), seconds, log.texts("remark"), log.texts("kind")
    for row, (turbine, part, time, remark, kind) in enumerate(zip(*fields, strict=True)):
        assert time is not None
        if key(kind) not in _IS_FAILURE:
            raise InputError(
                f"{log.place('kind', row)}: {quoted(kind)} is no kind of entry. "
                "Use failure, replaced, confirmed or false."
            )
        component = component_name(part)
        if not component:
            raise InputError(f"{log.place('component', row)} is blank. Fill it in.")
        failure = _IS_FAILURE[key(kind)]
        replaced = key(kind) == "replaced" or (failure and says_replaced(remark, component))
        yield LogEntry(turbine, component, time, remark, replaced, failure)


def component_name(text: str) -> str:
    """`GENERATOR_BEARING`, `Gen. DE bearing` and `Generator` are one component."""
    name = "_".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", text).lower()))
    name = name.replace("gear_box", "gearbox")
    words = re.findall(r"generator|gearbox|\d+|[^\d_]+", name)
    words = [_SPELLINGS.get(word, word) for word in words]
    rest = [word for word in words if not _BEARING_WORDS.fullmatch(word)]
    whole_or_bearing = len(words) == 1 or "bearing" in words
    return rest[0] if whole_or_bearing and rest in (["generator"], ["gearbox"]) else name


def says_replaced(remark: str, component: str) -> bool:
    """True of "Generator bearings replaced", but not of "Sensors in generator replaced"."""
    name = re.escape(component).replace("_", " ").replace("gearbox", "gear ?box")
    thing = rf"{_WHICH}(?:{name}(?: {_WHICH}bearings?)?|bearings?)(?: \d)?"
    passive = rf"{thing}(?: (?:\w+ed and|was|were|is|has been|have been))* {_REPLACED}\b"
    active = rf"\b{_REPLACED} (?:of )?{thing}(?:$| (?:after|and|at|because|by|due|in|on|with)\b)"
    for clause in re.split(r"[.,;:()]| - ", remark.lower()):
        clause = clause.strip()
        said = re.match(passive, clause) or re.search(active, clause)
        if (said or re.fullmatch(_REPLACED, remark.lower())) and not _NOT_DONE.search(clause):
            return True
    return False
