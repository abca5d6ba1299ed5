"""Names the turbine of each table that names none itself, after its sheet, file or folder."""

import re
from collections.abc import Sequence
from itertools import takewhile
from typing import NamedTuple

from windvigil_trainer.reading.notices import Notices, listed
from windvigil_trainer.reading.options import ReadOptions
from windvigil_trainer.reading.tables.files import DataFile
from windvigil_trainer.reading.turbines.in_table import is_turbine_header
from windvigil_trainer.reading.turbines.names import (
    LIKELY_NAME,
    SURE_NAME,
    TURBINE_WORD,
    WHOLE_WORD,
    name_key,
)

BY_FILE, BY_FOLDER, BY_SHEET = "the file's name", "the folder's name", "the sheet's name"
BY_FLAG = "--turbine"
BY_PATH = (BY_FILE, BY_FOLDER, BY_SHEET, BY_FLAG)

_SUFFIXES = re.compile(r"(\.(csv|tsv|tab|txt|dat|parquet|pq|xls[xm]?|ods|gz|zip))+$", re.I)
_MONTH = "jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?"
_MONTH += "|oct(ober)?|nov(ember)?|dec(ember)?"
_DATE = r"(19|20)\d\d([-_.]?[01]\d([-_.]?[0-3]\d)?|[-_.]?[qh][1-4])?"
_PERIOD = re.compile(
    WHOLE_WORD.format(
        rf"(\d\d[-.]){{0,2}}{_DATE}|[qh][1-4]|(fy|{_MONTH})(19|20)\d\d"
        rf"|(part|week|month|day|chunk|year|date)[-_ =]?\d[-\d]*|{_MONTH}"
    )
    # In scada2021 it is a year, and in WTG2021 a turbine's number.
    + rf"|(?<=[^\W\d_]{{3}})(?<!wtg|wec|wea|wka)(?<!turbine){_DATE}(?![^\W_])"
    + r"|\(\d+\)|(19|20)\d\d年(\d\d?月)?",
    re.IGNORECASE,
)
# Words that say what a file or folder holds, or which copy it is, and not whose it is.
_COMMON_WORD = re.compile(
    r"(export(ed)?|data(set)?|daten|scada|signal|histor(y|ian)|report|table|sheet|file|csv|parquet"
    r"|raw|clean(ed)?|old|new|archive|backup|copy|final|download|batch|run|v|rev|in|out(put)?|all"
    r"|train(ing)?|test|valid(ation)?|min(ute)?|daily|monthly|avg|mean|and|of|temp(erature)?|tmp"
    r"|power|wind|grid|value|measurement|status|log|alarm|event|stop|failure|fault|数据|导出)(e?s)?"
)


class Place(NamedTuple):
    """`pattern` is the column map's own rule for the turbine in a path."""

    file: DataFile
    sheet: str = ""
    pattern: str | None = None


class NameGuess(NamedTuple):
    """`telling` if it looks like a turbine's name, as T07 does and `export` does not.

    Files of one name but different `origin` were put together on a guess.
    """

    name: str
    telling: bool
    named_by: str = BY_FILE
    origin: str = ""


def name_places(
    places: Sequence[Place],
    options: ReadOptions,
    notices: Notices,
    stated: Sequence[str] = (),
    *,
    logs: bool = False,
) -> list[NameGuess]:
    """Looks at all the paths together. `stated` are the turbines that other tables name."""
    folders = _own_folders([place.file for place in places])
    alone = [name_in_path(place) for place in places]
    one_name = len({name_key(guess.name) for guess in alone}) == 1
    known = {name_key(name): name for name in options.known_turbines}
    guesses = []
    for place, guess, own in zip(places, alone, folders, strict=True):
        if not place.pattern and not SURE_NAME.fullmatch(guess.name):
            guess = _by_folder(guess, own, one_name) or guess
        if not guess.telling and name_key(guess.name) not in known:
            guess = _by_known(place.file, known) or guess
        if logs and not guess.telling:
            guess = _of_log(place.file, guess, known)
        guesses.append(guess._replace(origin="/".join([*own, guess.origin])))
    if len(options.turbines) == 1:
        guesses = _apply_given(places, guesses, options.turbines[0], stated, logs)
    _report(places, guesses, folders, options, notices)
    return guesses


def name_in_path(place: Place) -> NameGuess:
    """What one path says, without a look at the others."""
    path, pattern = place.file.full_path, place.pattern
    if pattern and (match := re.search(pattern, path.name) or re.search(pattern, str(path))):
        return NameGuess(match[match.lastindex or 0], telling=True)
    stem, *folders = (_SUFFIXES.sub("", name) for name in reversed(path.parts))
    for text, named_by in [(place.sheet, BY_SHEET), (stem, BY_FILE)]:
        if name := _telling_name(text):
            return NameGuess(name, True, named_by, "" if SURE_NAME.fullmatch(name) else stem)
    for folder in folders:
        # Only a folder that is nothing but a name: T07, or turbine=T07 as in partitioned Parquet.
        column, _, value = folder.rpartition("=")
        if value and (is_turbine_header(column) or _telling_name(folder) == folder):
            # P1/ may be a park's folder, with a file for each turbine.
            sure = column or SURE_NAME.fullmatch(value)
            return NameGuess(value, True, BY_FOLDER, "" if sure else stem)
        if _undated(folder) and not re.fullmatch(r"\d\d?", folder):
            break
    if name := _undated(stem):
        return NameGuess(name, False, BY_FILE, origin=stem)
    return NameGuess(next(filter(_undated, folders), stem), False, BY_FOLDER, origin=stem)


def mentions(file: DataFile, turbine: str) -> bool:
    """Whether the file or its folder is named after the turbine."""
    pattern = WHOLE_WORD.format("[-_ ]?".join(map(re.escape, re.split("[-_ ]", turbine))))
    path = file.full_path
    folder = next(filter(_undated, reversed(path.parent.parts)), "")
    whole = [_SUFFIXES.sub("", name) for name in (path.name, path.parent.name, folder)]
    named = re.search(pattern, _PERIOD.sub("", path.name), re.IGNORECASE)
    return bool(named) or name_key(turbine) in map(name_key, whole)


def _own_folders(files: Sequence[DataFile]) -> list[list[str]]:
    """Each file's folders below the one that all share, without those of a period or a kind."""
    paths = [file.full_path.parent.parts for file in files]
    shared = len(list(takewhile(lambda level: len(set(level)) == 1, zip(*paths, strict=False))))
    # In 2021/12/ the number is a month, unless there is a 2021/13/ too.
    in_years = {
        int(parts[i])
        for parts in paths
        for i in range(max(shared, 1), len(parts))
        if parts[i].isdecimal() and _undated(parts[i]) and not _undated(parts[i - 1])
    }
    are_months = all(1 <= number <= 12 for number in in_years)
    folders = []
    for parts in paths:
        own, dated = [], shared > 0 and not _undated(parts[shared - 1])
        for part in parts[shared:]:
            name = _undated(_SUFFIXES.sub("", part))
            dated = not name or (dated and are_months and name.isdecimal() and len(name) < 3)
            if not dated and not _is_common(name):
                own.append(name)
        folders.append(own)
    return folders


def _by_folder(guess: NameGuess, folders: list[str], one_name: bool) -> NameGuess | None:
    """Folders tell turbines apart where the files' own names do not."""
    says_nothing = one_name or _is_common(guess.name) or guess.named_by == BY_FOLDER
    numbered = [name for name in folders if _has_number(name)]
    if guess.telling and (guess.named_by == BY_FOLDER or not (one_name and numbered)):
        return None
    if not says_nothing and (_has_number(guess.name) or not numbered):
        return None
    if not folders:
        return None
    folder = (numbered or folders)[-1]
    sure = SURE_NAME.search(folder)
    return NameGuess(sure[1] if sure else folder, True, BY_FOLDER, guess.origin)


def _by_known(file: DataFile, known: dict[str, str]) -> NameGuess | None:
    owners = [name for name in known.values() if mentions(file, name)]
    if len(owners) != 1:
        return None
    in_name = name_key(owners[0]) in name_key(file.full_path.name)
    return NameGuess(owners[0], True, BY_FILE if in_name else BY_FOLDER)


def _of_log(file: DataFile, guess: NameGuess, known: dict[str, str]) -> NameGuess:
    """A log cannot go by a name like `status`, so it takes a slighter hint than history does."""
    if name_key(guess.name) in known:
        return guess._replace(telling=True)
    folder = file.full_path.parent.name
    named = re.fullmatch(r"(?!tmp)[^\W\d_]*[- ]?\d+", folder) and _undated(folder) == folder
    if named and not known and not _is_common(folder):
        return NameGuess(folder, True, BY_FOLDER)
    return guess


def _apply_given(
    places: Sequence[Place], guesses: list[NameGuess], given: str, stated: Sequence[str], logs: bool
) -> list[NameGuess]:
    """One --turbine names the files that name none. It never joins turbines that paths keep apart.

    The log of T02 is not taken for T01's either, whereas its history may be renamed.
    """
    telling = {name_key(guess.name) for guess in guesses if guess.telling}
    exists = name_key(given) in map(name_key, [*stated, *(guess.name for guess in guesses)])
    if logs:
        chosen = [
            not guess.telling or (len(telling) == 1 and not _are_sisters(guess.name, given))
            for guess in guesses
        ]
    elif exists:
        return guesses
    elif not any(chosen := [mentions(place.file, given) for place in places]):
        chosen = [len(telling) <= 1] * len(places)
    return [
        NameGuess(given, True, BY_FLAG) if renamed else guess
        for guess, renamed in zip(guesses, chosen, strict=True)
    ]


def _report(
    places: Sequence[Place],
    guesses: list[NameGuess],
    folders: list[list[str]],
    options: ReadOptions,
    notices: Notices,
) -> None:
    pooled: dict[str, set[str]] = {}
    for place, guess, own in zip(places, guesses, folders, strict=True):
        if guess.named_by != BY_FLAG:
            pooled.setdefault(guess.name, set()).add("/".join(own))
        if not options.turbines:
            notices.add(
                place.file.label,
                f"no turbine is named inside, so the name comes from {guess.named_by}; "
                "see --turbine.",
            )
    for name, names in pooled.items():
        if len(names - {""}) > 1:
            notices.add(
                name,
                f"its files are in the folders {listed(sorted(names - {''}))}, and were pooled. "
                "If these are different turbines, give `turbine_in_file_name` in a column map.",
            )


def _are_sisters(name: str, other: str) -> bool:
    """T02 and T01 are, and so are WTG 2 and 1, or hfj151 and hfj158."""
    kinds = {
        re.sub(rf"^({TURBINE_WORD}|t)(?![a-z])|[\W\d_]", "", name_key(n)) for n in (name, other)
    }
    return len(kinds) == 1


def _undated(text: str) -> str:
    return re.sub(r"([-_. ])[-_. ]+", r"\1", _PERIOD.sub("", text)).strip("-_. /")


def _is_common(name: str) -> bool:
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())
    return bool(words) and all(map(_COMMON_WORD.fullmatch, words))


def _has_number(name: str) -> bool:
    return any(map(str.isdecimal, name)) and not _is_common(name)


def _telling_name(text: str) -> str | None:
    return next((m[1] for pattern in (SURE_NAME, LIKELY_NAME) if (m := pattern.search(text))), None)
