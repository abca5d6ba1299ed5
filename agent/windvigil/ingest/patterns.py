"""Topic and tag patterns, in which {turbine} and {tag} pick out names."""

import re

_PLACEHOLDER = re.compile(r"\{[^{}]*\}")
_MAX_WILDCARDS = 3  # Each one multiplies the time that a hostile name can take to match.


def placeholders(pattern: str) -> set[str]:
    found = [name[1:-1] for name in _PLACEHOLDER.findall(pattern)]
    for name in found:
        if name not in ("turbine", "tag"):
            raise ValueError(f"{{{name}}} is not a placeholder; write {{turbine}} or {{tag}}")
        if found.count(name) > 1:
            raise ValueError(f"{{{name}}} may appear only once")
    return set(found)


def topic_filter(pattern: str) -> str:
    """What to subscribe to: `farm/wtg-{turbine}/{tag}` gives `farm/+/+`."""
    return "/".join("+" if _PLACEHOLDER.search(level) else level for level in pattern.split("/"))


def compile_topic(pattern: str) -> re.Pattern[str]:
    placeholders(pattern)
    levels = pattern.split("/")
    if not pattern.isprintable():
        raise ValueError("a topic cannot hold control characters")
    if levels[0] == "$share":
        raise ValueError("a shared subscription would split one turbine's data between agents")
    any_below = levels[-1] == "#"
    parts = []
    for level in levels[:-1] if any_below else levels:
        if level != "+" and ("+" in level or "#" in level):
            raise ValueError("+ must be a whole level of the topic, and # the whole last level")
        parts.append("[^/]*" if level == "+" else _expression(level, "[^/]", r"(\{\w+\})"))
    tail = "" if not any_below else "(?:/.*)?" if parts else ".*"
    return re.compile("/".join(parts) + tail, re.DOTALL)


def compile_tag(pattern: str) -> re.Pattern[str]:
    names = placeholders(pattern)
    if "tag" not in names:
        raise ValueError("the pattern needs {tag}, as in Farm.{turbine}.{tag}")
    if len(names) + pattern.count("*") > _MAX_WILDCARDS:
        raise ValueError(f"use at most {_MAX_WILDCARDS} of {{turbine}}, {{tag}} and * together")
    return re.compile(_expression(pattern, ".", r"(\{\w+\}|\*)"), re.DOTALL)


def _expression(pattern: str, character: str, wildcard: str) -> str:
    pieces = re.split(wildcard, pattern)
    for index, piece in enumerate(pieces):
        if index % 2 == 0:
            pieces[index] = re.escape(piece)
        else:
            pieces[index] = ".*?" if piece == "*" else f"(?P<{piece[1:-1]}>{character}+?)"
    return "".join(pieces)
