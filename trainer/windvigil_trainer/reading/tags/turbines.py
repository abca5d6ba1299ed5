"""Takes the turbine out of each tag: WF1.T01.ActivePower is ActivePower of T01."""

import re
from collections import Counter
from collections.abc import Collection, Iterator
from typing import NamedTuple

from windvigil.ingest.patterns import compile_tag
from windvigil_trainer.reading.columns.column_map import ColumnMap
from windvigil_trainer.reading.columns.headers import key
from windvigil_trainer.reading.columns.matching import TURBINE_PLACEHOLDER
from windvigil_trainer.reading.columns.vocabulary import guess_signal, names_a_part
from windvigil_trainer.reading.turbines.names import SURE_NAME, name_key

_EDGES = " _.:/|\\-[]"
_LEVEL = re.compile(r"[^./\\|:\[\]]+")
_WORD = re.compile(r"[^_ ]+")
_NUMBERED = re.compile(r"([^\W\d_]*)[-_ ]?\d+[a-z]?(?:#|号(?:风?机|机组)?)?", re.IGNORECASE)
_NOT_A_TURBINE = re.compile(
    r"wf|wp|(wind)?(farm|park)|site|plant|plc|ns|channel|ch|sys|line|feeder|string|mast|met|mm"
    r"|blade|sensor|ai|di|db|pump|motor|fan|cab(inet)?|.*(srv|server)",
    re.IGNORECASE,
)


class Split(NamedTuple):
    """`prefix` is what stood before the turbine, such as its farm."""

    turbine: str
    name: str
    prefix: str = ""


def split_tags(tags: Collection[str], columns: ColumnMap) -> dict[str, Split]:
    """Tags that do not fit the map's `tag_pattern` are left out."""
    if columns.tag_pattern:
        pattern = compile_tag(columns.tag_pattern)
        return {
            tag: Split(match.groupdict().get("turbine", ""), match["tag"])
            for tag in tags
            if (match := pattern.fullmatch(tag))
        }
    splits = _by_number(tags)
    if len(splits) <= len(tags) / 2:  # Lookalikes, such as Stator.T1.
        splits = _by_power(tags)
    splits = _keep_farms_apart(splits)
    return _as_the_map_spells({tag: splits.get(tag, Split("", tag)) for tag in tags}, columns)


def _by_number(tags: Collection[str]) -> dict[str, Split]:
    """A name like T01 or WTG 1, or else the deepest level at which most tags have a number."""
    sure = {tag: match for tag in tags if (match := SURE_NAME.search(tag))}
    splits = {tag: _around(tag, *match.span()) for tag, match in sure.items()}
    splits = {tag: split for tag, split in splits.items() if split.name}
    if len(splits) > len(tags) / 2:
        return splits
    numbered = {tag: dict(_numbered_levels(tag)) for tag in tags}
    depths = Counter(depth for own in numbered.values() for depth in own)
    if usual := [depth for depth, count in depths.items() if count > len(tags) / 2]:
        return {tag: own[max(usual)] for tag, own in numbered.items() if max(usual) in own}
    last = {tag: Split(m[1], tag[: m.start()].strip(_EDGES)) for tag, m in sure.items()}
    return {tag: split for tag, split in last.items() if split.name} | splits


def _numbered_levels(tag: str) -> Iterator[tuple[int, Split]]:
    levels = list(_LEVEL.finditer(tag))
    # Without a path, only a short prefix tells A03_Power from VoltPhase1_Avg.
    is_path = len(levels) > 1
    for depth, part in enumerate(levels[:-1] if is_path else list(_WORD.finditer(tag))[:-1][:3]):
        match = _NUMBERED.fullmatch(part[0])
        if not match or _NOT_A_TURBINE.fullmatch(match[1]) or names_a_part(match[1]):
            continue
        if is_path or (len(match[1]) <= 3 and (match[1] or not depth)):
            yield depth, _around(tag, *part.span())


def _by_power(tags: Collection[str]) -> dict[str, Split]:
    """Turbines without numbers are the level under which the same power or wind tag recurs."""
    levels = {tag: list(_LEVEL.finditer(tag)) for tag in tags}
    for depth in range(max(map(len, levels.values()), default=0) - 1, 0, -1):
        splits = {t: _around(t, *own[depth - 1].span()) for t, own in levels.items() if own[depth:]}
        named = {tag: split for tag, split in splits.items() if not names_a_part(split.turbine)}
        recurring = Counter(name for _, name in {(s.turbine, s.name) for s in named.values()})
        guesses = (guess_signal(name, "") for name, count in recurring.items() if count > 1)
        if any(guess and guess.family[0] in ("power", "wind_speed") for guess in guesses):
            return named
    return {}


def _around(tag: str, start: int, end: int) -> Split:
    return Split(tag[start:end].strip(), tag[end:].lstrip(_EDGES), tag[:start])


def _keep_farms_apart(splits: dict[str, Split]) -> dict[str, Split]:
    """If two farms each have a T01 with the same tag, every name keeps its farm's."""
    places = {(name_key(s.turbine), s.name, name_key(s.prefix)) for s in splits.values()}
    if len(places) == len({place[:2] for place in places}):
        return splits
    return {
        tag: split._replace(turbine=re.sub(r"^(\[.*?\])?\W*", "", split.prefix) + split.turbine)
        for tag, split in splits.items()
    }


def _as_the_map_spells(splits: dict[str, Split], columns: ColumnMap) -> dict[str, Split]:
    """A map may give a whole tag, with the turbine's name or {turbine} in it."""
    choices = (choice for source in columns.signals.values() for choice in source.choices())
    spellings = [spelling for choice in choices for spelling in choice.column]
    whole = {key(spelling) for spelling in spellings if TURBINE_PLACEHOLDER not in spelling}
    patterns = {
        re.compile(re.escape(s).replace(re.escape(TURBINE_PLACEHOLDER), "(.+)"), re.IGNORECASE): s
        for s in spellings
        if TURBINE_PLACEHOLDER in s
    }
    for tag, split in splits.items():
        if key(tag) in whole:
            splits[tag] = split._replace(name=tag)
        for pattern, spelling in patterns.items():
            if match := pattern.fullmatch(tag):
                splits[tag] = Split(
                    match[1], spelling.replace(TURBINE_PLACEHOLDER, "").strip(_EDGES)
                )
    return splits
