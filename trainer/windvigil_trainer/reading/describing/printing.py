"""A description of data files and logs, as tables for people."""

from itertools import groupby
from typing import Any

from windvigil.signals import SIGNALS
from windvigil.terminal import print_table, printable
from windvigil_trainer.reading.notices import counted, listed

_DETAILED_TURBINES = 8
_GAPS_SHOWN = 3


def print_description(description: dict[str, Any]) -> None:
    parts = {"turbines": _print_history, "events": _print_events, "stops": _print_stops}
    for number, name in enumerate(name for name in parts if name in description):
        if number:
            print()
        parts[name](description)


def _print_history(description: dict[str, Any]) -> None:
    turbines = description["turbines"]
    if not turbines:
        return
    _say(f"Column map: {', '.join(description['column_maps'])}")
    named_by = dict.fromkeys(way for turbine in turbines for way in turbine["named_by"])
    _say(f"Turbines are named by {listed(list(named_by))}")
    print()
    print_table(
        ["turbine", "rows", "first", "last", "coverage", "gaps", "repeats", "frozen"],
        [
            [
                *(t["turbine"], t["rows"], t["first"], t["last"], f"{t['coverage']:.1%}"),
                *(t["gaps"], t["repeats"], len({spell["signal"] for spell in t["frozen"]})),
            ]
            for t in turbines
        ],
    )
    detailed = turbines if len(turbines) <= _DETAILED_TURBINES else turbines[:1]
    for turbine in detailed:
        _print_turbine(turbine)
    print()
    if len(detailed) < len(turbines):
        print("For another turbine's signals, pass --turbine NAME or --json.")
    if absent := [s for s in SIGNALS if not any(s in t["signals"] for t in turbines)]:
        print(f"Not found: {', '.join(absent)}")
    if unused := description["unused_columns"]:
        _say(f"{counted(len(unused), 'numeric column')} not used: {listed(unused)}")
    if doubts := description["doubtful_columns"]:
        print("\nThese were left unmapped. If you know what they are, name them in a column map.")
        print_table(
            ["column", "may be", "doubt"],
            [[d["column"], " or ".join(d["candidates"]), d["reason"]] for d in doubts],
        )
    if description["suggested_columns"]:
        print(
            "\nNo known export has these columns, so the map above is a guess from their names\n"
            "and values, and other commands will not use it unasked. Save it with --write-recipe\n"
            "FILE, check it, and pass it to `train` as --recipe FILE."
        )


def _print_turbine(turbine: dict[str, Any]) -> None:
    print()
    _say(turbine["turbine"])
    fields = ["column", "unit", "count", "mean", "min", "max", "implausible"]
    signals = turbine["signals"].items()
    print_table(["signal", *fields], [[name, *(s[f] for f in fields)] for name, s in signals])
    for gap in turbine["longest_gaps"][:_GAPS_SHOWN]:
        print(f"Gap of {_length(gap['hours'])} from {gap['from']}")
    for signal, spells in groupby(turbine["frozen"], key=lambda spell: spell["signal"]):
        longest, *others = spells
        _say(
            f"Frozen: {signal} at {longest['value']:g} for {_length(longest['hours'])} from "
            f"{longest['from']}" + (f", and {counted(len(others), 'time')} more" if others else "")
        )


def _print_events(description: dict[str, Any]) -> None:
    print("Failure log, for --events:")
    print_table(
        ["turbine", "component", "time", "failure", "replaced", "remark"],
        [
            [
                *(entry["turbine"], entry["component"], entry["time"]),
                *("yes" if entry[flag] else "no" for flag in ("failure", "replaced")),
                entry["remark"],
            ]
            for entry in description["events"]
        ],
    )


def _print_stops(description: dict[str, Any]) -> None:
    print("Status log, for --status-log:")
    rows = []
    for turbine, of_turbine in groupby(description["stops"], key=lambda stop: stop["turbine"]):
        stops = list(of_turbine)
        longest = max(stops, key=lambda stop: stop["hours"])
        period = stops[0]["from"], max(stop["until"] for stop in stops)
        rows.append([turbine, len(stops), *period, _length(longest["hours"]), longest["reason"]])
    print_table(["turbine", "stops", "first", "last", "longest", "its reason"], rows)


def _length(hours: float) -> str:
    if hours < 1:
        return f"{hours * 60:.0f} min"
    return f"{hours:.1f} h" if hours < 48 else f"{hours / 24:,.1f} days"


def _say(text: str) -> None:
    print(printable(text))
