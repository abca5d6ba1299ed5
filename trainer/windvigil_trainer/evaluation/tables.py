"""Prints a backtest for people, from the same figures that `--json` gives."""

from windvigil.terminal import print_table
from windvigil_trainer.evaluation.totals import Figures

MOST_EVENTS_SHOWN = 40


def print_backtest(result: Figures, with_log: bool) -> None:
    columns = ("turbine", "monitor", "rows_scored", "rmse", "mae", "r2", "alarms")
    headers = ["turbine", "monitor", "rows scored", "RMSE", "MAE", "R²", "alarms"]
    print_table(headers, [[monitor[c] for c in columns] for monitor in result["monitors"]])
    _print_events(result["events"])
    if with_log:
        _print_failures(result["score"])
    if "injection" in result:
        _print_injection(result["injection"])
    sides = {result["bundle"]: result}
    if "against" in result:
        _print_comparison(result["against"]["comparison"])
        sides = {
            f"new {result['bundle']}": result,
            f"old {result['against']['bundle']}": result["against"],
        }
    measures = [_measures(side, with_log) for side in sides.values()]
    print()
    print_table(["", *sides], [[name, *(side[name] for side in measures)] for name in measures[0]])


def percent(share: float | None) -> str | None:
    return None if share is None else f"{100 * share:.1f}%"


def _tenths(value: float | None) -> str | None:
    return None if value is None else f"{value:.1f}"


def _print_events(events: list[Figures]) -> None:
    told = [event for event in events if event["type"] != "cleared"]
    if not told:
        print("\nNo events.")
        return
    print()
    columns = ("time", "turbine", "type", "kind", "text")
    print_table(columns, [[event[c] for c in columns] for event in told[-MOST_EVENTS_SHOWN:]])
    if len(told) > MOST_EVENTS_SHOWN:
        print(f"These are the last {MOST_EVENTS_SHOWN} of {len(told):,}; --json has them all.")


def _print_failures(score: Figures) -> None:
    print()
    if not score["failures"]:
        print("The log has no failure of a monitored component in this period.")
        return
    print_table(
        ["turbine", "component", "failed", "outcome", "at random", "remark"],
        [
            [
                failure["turbine"],
                failure["component"],
                failure["time"][:10],
                f"found {failure['lead_days']:.1f} days ahead" if failure["found"] else "missed",
                percent(failure["chance_at_random"]),
                failure["remark"],
            ]
            for failure in score["failures"]
        ],
    )


def _print_injection(injection: Figures) -> None:
    print()
    if not injection["faults"]:
        print("No fault was injected: that takes 30 days of history away from logged failures.")
        return
    print_table(
        ["turbine", "monitor", "injected fault", "found", "median days", "alarmed anyway"],
        [
            [
                fault["turbine"],
                fault["monitor"],
                f"{fault['shape']} of +{fault['size']:g} {fault['unit']}",
                f"{fault['found']} of {fault['trials']}",
                _tenths(fault["median_days"]),
                fault["alarmed_anyway"],
            ]
            for fault in injection["faults"]
        ],
    )


def _print_comparison(lines: list[Figures]) -> None:
    print()
    columns = (
        "turbine",
        "monitor",
        "common_rows",
        "new_rmse",
        "old_rmse",
        "new_alarms",
        "old_alarms",
    )
    headers = [column.replace("_", " ").replace("rmse", "RMSE") for column in columns]
    print_table(headers, [[line[column] for column in columns] for line in lines])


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
        measures["Full-size ramps found"] = f"{ramps['found']} of {ramps['trials']}"
        measures["Median days to find one"] = _tenths(ramps["median_days"])
    return measures
