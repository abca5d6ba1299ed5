"""A survey's findings as tables for people."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from windvigil.terminal import format_table, printable

_MOST_LINES = 60


def render_survey(survey: dict[str, Any]) -> str:
    topics = sorted(survey["topics"], key=lambda one: one["format"] is None)
    tags = sorted(survey["tags"], key=lambda one: one["signal"] is None)
    known = {one["turbine"] for one in survey["turbines"]}
    sections = [
        _table(
            ["Topic", "Messages", "Read as"],
            [(one["topic"], one["messages"], one["format"] or "no subscription") for one in topics],
        ),
        _table(
            ["Tag", "Turbine", "Signal", "Values", "Latest"],
            [
                (one["tag"], one["turbine"], _fate(one, known), one["count"], one["last"])
                for one in tags
            ],
        ),
        _table(
            ["Turbine", "Latest sample", "Signals", "Still lacks"],
            [_turbine_line(one) for one in survey["turbines"]],
        ),
        _table(
            ["Problem", "Turbine", "Count", "First case"],
            [
                (str(one["reason"]), one["turbine"], one["count"], one["detail"])
                for one in survey["problems"]
            ],
        ),
        *map(_suggestion, survey["suggestions"]),
        "\n".join(map(printable, [*_clashes(tags), _verdict(survey)])),
    ]
    return "\n\n".join(filter(None, sections))


def _table(headers: list[str], rows: Sequence[Sequence[object]]) -> str:
    if not rows:
        return ""
    more = len(rows) - _MOST_LINES
    rest = f"\n... and {more:,} more, which --json lists" if more > 0 else ""
    return format_table(headers, rows[:_MOST_LINES]) + rest


def _suggestion(one: dict[str, Any]) -> str:
    first, *others = one["topics"]
    topics = printable(first) + (f" and {len(others):,} more like it" if others else "")
    heading = f"On {topics} came:\n  {one['sample']}\n"
    if one["format"] is None:
        return heading + "That is none of the known formats."
    if not one["toml"]:
        return heading + f"That looks like the format {one['format']}, but it cannot be read here."
    return heading + f"To read it, put this in the config file:\n\n{one['toml']}"


def _fate(tag: dict[str, Any], known: set[str]) -> str:
    if tag["turbine"] is None:
        return "(does not fit tag_pattern)"
    return tag["signal"] or ("(not used)" if tag["turbine"] in known else "(unknown turbine)")


def _turbine_line(turbine: dict[str, Any]) -> tuple[object, ...]:
    found, lacking = len(turbine["signals"]), turbine["lacking"]
    share = f"{found} of {found + len(lacking)}"
    return turbine["turbine"], turbine["latest"], share, ", ".join(lacking) or "nothing"


def _clashes(tags: list[dict[str, Any]]) -> list[str]:
    by_signal = defaultdict(list)
    for tag in tags:
        if tag["signal"]:
            by_signal[tag["turbine"], tag["signal"]].append(tag["tag"])
    return [
        f"{turbine}: {' and '.join(names[:3])} are each read as {signal}. Name one under signals."
        for (turbine, signal), names in by_signal.items()
        if len(names) > 1
    ][:_MOST_LINES]


def _verdict(survey: dict[str, Any]) -> str:
    if not any(one["format"] for one in survey["topics"]):
        return (
            f"Nothing came on {', '.join(survey['topic_filters'])}. Check the topic, or listen "
            "for longer: a source of 10-minute rows can be silent for 600 s."
        )
    if not survey["turbines"]:
        return "No bundle is set, so it is not known which signals are needed."
    if survey["complete"]:
        return "Every signal that the bundle needs has come."
    return (
        "Signals are lacking. Map their tags under [subscriptions.signals], or listen for longer "
        "if they are sent only on change."
    )
