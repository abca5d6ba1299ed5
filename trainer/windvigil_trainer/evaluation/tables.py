"""Prints a backtest for people, from the same figures that `--json` gives."""

from collections import defaultdict
from collections.abc import Sequence

from windvigil.terminal import print_table, printable
from windvigil_trainer.evaluation.injection import FAULT_DAYS
from windvigil_trainer.evaluation.totals import Figures

MOST_LINES_SHOWN = 20


def print_backtest(result: Figures, with_log: bool, verbose: bool = False) -> None:
    """What a person must act on comes first. Without `verbose`, long tables are cut short."""
    most = None if verbose else MOST_LINES_SHOWN
    print(printable(_verdict(result)))
    _print_alarms(result["alarms"], with_log, most)
    if with_log:
        _print_failures(result["score"]["failures"], most)
    _print_doubts(result["monitors"], most)
    _print_other_events(result["events"], most)
    _print_sight(result["monitors"])
    if verbose:
        _print_monitors(result["monitors"])
    if "injection" in result:
        _print_injection(result["injection"], verbose)
    sides = {result["bundle"]: result}
    if "against" in result:
        _print_comparison(result["against"]["comparison"], most)
        sides = {
            f"new {result['bundle']}": result,
            f"old {result['against']['bundle']}": result["against"],
        }
    measures = [_measures(side, with_log) for side in sides.values()]
    lines = [[name, *(side[name] for side in measures)] for name in measures[0]]
    _section("In all", ["", *sides], lines)
    if not verbose:
        print("\nPass --verbose for every event, and every monitor of every turbine.")


def percent(share: float | None) -> str | None:
    return None if share is None else f"{100 * share:.1f}%"


def _tenths(value: float | None) -> str | None:
    return None if value is None else f"{value:.1f}"


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _minute(time: str) -> str:
    return time[:16].replace("T", " ")


def _section(
    title: str, headers: Sequence[str], lines: Sequence[Sequence[object]], most: int | None = None
) -> None:
    if not lines:
        return
    print(f"\n{title}:")
    print_table(headers, lines[:most])
    if most is not None and len(lines) > most:
        print(f"... and {len(lines) - most:,} more.")


def _verdict(result: Figures) -> str:
    """Silence is good news only as far as the monitors could see."""
    monitors, alarms = result["monitors"], result["alarms"]
    if not monitors:
        return "This bundle watches no temperature of these turbines, so no alarm could come."
    turbines = _counted(len({monitor["turbine"] for monitor in monitors}), "turbine")
    if alarms:
        standing = sum(alarm["cleared"] is None for alarm in alarms)
        verdict = (
            f"{_counted(len(alarms), 'alarm')} on {len({a['turbine'] for a in alarms})} of "
            f"{turbines}; {standing or 'none'} still standing at the end."
        )
    else:
        verdict = f"No alarm on {turbines}. A fault smaller than the sizes below would not show."
    if doubted := sum(bool(monitor["doubts"]) for monitor in monitors):
        verdict += (
            f" Take care: {doubted:,} of {_counted(len(monitors), 'monitor')} could see little."
        )
    if result["failed"]:
        verdict += f" {_counted(len(result['failed']), 'other turbine')} could not be tested."
    return verdict


def _print_alarms(alarms: list[Figures], with_log: bool, most: int | None) -> None:
    def urgency(alarm: Figures) -> tuple[bool, bool, str]:
        stands = alarm["cleared"] is None
        return stands, stands and alarm["severity"] == "critical", alarm["raised"]

    lines = [
        [
            alarm["turbine"],
            alarm["severity"],
            _minute(alarm["raised"]),
            f"after {alarm['days']:.1f} days" if alarm["cleared"] else "STANDING",
            *([alarm["verdict"].replace("_", " ")] if with_log else []),
            alarm["text"],
        ]
        for alarm in sorted(alarms, key=urgency, reverse=True)
    ]
    judged = ["by the log"] if with_log else []
    headers = ["turbine", "severity", "raised (UTC)", "cleared", *judged, "what was seen"]
    # An alarm that stands is never left off.
    standing = sum(alarm["cleared"] is None for alarm in alarms)
    _section("Alarms, standing and latest first", headers, lines, most and max(most, standing))


def _print_failures(failures: list[Figures], most: int | None) -> None:
    if not failures:
        print("\nThe log has no failure of a monitored component in this period.")
    _section(
        "Logged failures, and the chance that such alarms at random times would find each",
        ["turbine", "component", "failed", "outcome", "chance", "remark"],
        [
            [
                failure["turbine"],
                failure["component"],
                failure["time"][:10],
                f"found {failure['lead_days']:.1f} days ahead" if failure["found"] else "missed",
                percent(failure["chance_at_random"]),
                failure["remark"],
            ]
            for failure in failures
        ],
        most,
    )


def _print_doubts(monitors: list[Figures], most: int | None) -> None:
    _section(
        "Monitors that could see little, so that their silence is no sign of health",
        ["turbine", "monitor", "why"],
        [[m["turbine"], m["monitor"], " ".join(m["doubts"])] for m in monitors if m["doubts"]],
        most,
    )


def _print_other_events(events: list[Figures], most: int | None) -> None:
    others = [e for e in events if e["kind"] != "component" and e["type"] != "cleared"]
    gaps = [event for event in others if event["rule"] == "gap"] if most else []
    _section(
        "Other events, latest first",
        ["turbine", "time (UTC)", "kind", "text"],
        [
            [event["turbine"], _minute(event["time"]), event["kind"], event["text"]]
            for event in reversed(others)
            if not gaps or event["rule"] != "gap"
        ],
        most,
    )
    if gaps:
        turbines = _counted(len({event["turbine"] for event in gaps}), "turbine")
        print(f"\nThe data has {_counted(len(gaps), 'gap')}, on {turbines}.")


def _print_sight(monitors: list[Figures]) -> None:
    """One line a monitor, however many turbines have it."""
    alike: dict[tuple[str, str], list[Figures]] = defaultdict(list)
    for monitor in monitors:
        alike[monitor["monitor"], monitor["unit"]].append(monitor)
    lines = []
    for (name, unit), group in alike.items():
        worst = max(group, key=lambda monitor: monitor["smallest_fault"])
        least, most = (
            _tenths(min(m["smallest_fault"] for m in group)),
            _tenths(worst["smallest_fault"]),
        )
        sizes = (
            f"{most} {unit}" if least == most else f"{least} to {most} {unit} ({worst['turbine']})"
        )
        share = min(monitor["share_of_running_scored"] or 0.0 for monitor in group)
        lines.append([name, len(group), sum(m["alarms"] for m in group), sizes, percent(share)])
    headers = ["monitor", "turbines", "alarms", "smallest steady fault", "least scored"]
    _section(
        "What each monitor can see, and its least share of running rows scored", headers, lines
    )


def _print_monitors(monitors: list[Figures]) -> None:
    columns = ("turbine", "monitor", "rows_scored", "rmse", "mae", "r2", "alarms")
    _section(
        "Every monitor",
        ["turbine", "monitor", "rows scored", "RMSE", "MAE", "R²", "alarms", "smallest fault"],
        [[*(m[c] for c in columns), f"{m['smallest_fault']:.1f} {m['unit']}"] for m in monitors],
    )


def _print_injection(injection: Figures, verbose: bool) -> None:
    if not injection["faults"]:
        print(
            f"\nNo fault was injected: that takes {FAULT_DAYS} days of history "
            "away from logged failures."
        )
        return
    _print_ladders(injection["lifelike"])
    if not verbose:
        return
    _print_ladders(injection["lifelike_by_turbine"])
    _section(
        "Simulated ramps and steps, added to one temperature alone",
        ["turbine", "monitor", "fault", "found", "median days", "alarmed anyway", "left out"],
        [
            [
                fault["turbine"],
                fault["monitor"],
                f"{fault['shape']} of +{fault['size']:g} {fault['unit']}",
                f"{fault['found']} of {fault['trials']}",
                _tenths(fault["median_days"]),
                fault["alarmed_anyway"],
                fault["left_out"],
            ]
            for fault in injection["faults"]
        ],
    )


def _print_ladders(ladders: list[Figures]) -> None:
    def size(ladder: Figures, key: str) -> str:
        if ladder[key] is None:
            return "none of the sizes" if ladder["trials"] else "no fair trial"
        return f"+{ladder[key]:g} {ladder['unit']}"

    def subject(ladder: Figures) -> str:
        phases = {None: "", "one": ", one phase", "all": ", all phases"}[ladder["phases"]]
        return f"{ladder.get('turbine', '')} {ladder['monitor']}{phases}".strip()

    _section(
        f"Simulated lifelike faults: the size at full load that is found within {FAULT_DAYS} days",
        ["monitor", "9 times in 10", "5 times in 10", "trials", "left out: in alarm anyway"],
        [
            [
                subject(ladder),
                size(ladder, "size_found_9_in_10"),
                size(ladder, "size_found_5_in_10"),
                ladder["trials"],
                ladder["left_out"],
            ]
            for ladder in ladders
        ],
    )


def _print_comparison(lines: list[Figures], most: int | None) -> None:
    def change(line: Figures) -> tuple[int, float]:
        alarms = abs((line["new_alarms"] or 0) - (line["old_alarms"] or 0))
        new, old = line["new_rmse"], line["old_rmse"]
        return alarms, abs(new / old - 1) if new and old else float("inf")

    columns = [f"{side}_{figure}" for figure in ("rmse", "alarms") for side in ("new", "old")]
    columns = ["turbine", "monitor", "common_rows", *columns]
    _section(
        "The two bundles, the most changed monitors first",
        [column.replace("_", " ").replace("rmse", "RMSE") for column in columns],
        [[line[c] for c in columns] for line in sorted(lines, key=change, reverse=True)],
        most,
    )


def _measures(side: Figures, with_log: bool) -> dict[str, object]:
    score = side["score"]
    alarms, time = ("False alarms", "Healthy time") if with_log else ("Alarms", "Time")
    measures: dict[str, object] = {
        "Turbine-years": f"{score['turbine_years']:.2f}",
        alarms: score["false_alarms"],
        f"{alarms} per turbine-year": _tenths(score["false_alarms_per_turbine_year"]),
        f"{time} in alarm": percent(score["healthy_time_in_alarm"]),
    }
    if with_log:
        measures["Failures found"] = f"{score['failures_found']} of {len(score['failures'])}"
        measures["Found by as many random alarms"] = _tenths(score["failures_found_at_random"])
    for kind, rate in score["events_per_turbine_year"].items():
        measures[f"{kind.capitalize()} events per turbine-year"] = _tenths(rate)
    if "injection" in side:
        ramps = side["injection"]["ramps"]
        measures["Reference ramps found on bearings"] = f"{ramps['found']} of {ramps['trials']}"
        measures["Median days to find one"] = _tenths(ramps["median_days"])
    return measures
