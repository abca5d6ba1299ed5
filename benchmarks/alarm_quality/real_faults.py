"""Studies of the measured rows as they are, against EDP's failure log."""

from collections.abc import Iterator, Sequence

import numpy as np

from benchmarks.alarm_quality.rig import (
    BACKWARD,
    EDP,
    EDP_LOG,
    FORWARD,
    HAUTE_BORNE,
    HAUTE_BORNE_REBUILT,
    TWO_WAY,
    UNLOGGED,
    Rig,
    Table,
    by_turbine,
)
from windvigil.times import DAY, format_time
from windvigil_trainer.evaluation.backtest import TurbineBacktest
from windvigil_trainer.evaluation.scoring import (
    FINDING_WINDOW,
    FailureOutcome,
    merge_entries,
    near_failures,
)
from windvigil_trainer.evaluation.totals import Figures, alarm_figures, alarm_list
from windvigil_trainer.evaluation.two_bundles import compare_monitors

# The logged faults that show in the temperatures, and where. This selection is model-labelled.
VISIBLE = {
    ("T07", "generator", "2017-08-20"): "generator_bearing_2",
    ("T06", "gearbox", "2017-10-17"): "gearbox_bearing",
    ("T07", "transformer", "2016-07-10"): "transformer",
    ("T06", "generator", "2016-09-04"): "stator",
}
USEFUL_LEAD_DAYS = 7
HEAT_RULES = ("ceiling", "rise", "trip")
LEVELS = ("ok", "watch", "warning", "critical")


def two_way(rig: Rig) -> Iterator[Table]:
    results = rig.watch(*TWO_WAY)
    visible, others = [], []
    for result in results:
        for outcome in _outcomes(result):
            if monitor := VISIBLE.get(_key(outcome)):
                visible.append(_failure(result, outcome) | _levels(result, outcome, monitor))
            else:
                others.append(_failure(result, outcome) | {"remark": outcome.entry.remark})
    yield Table(
        "faults",
        "EDP, both ways: the four logged faults that show in the temperatures (model-labelled).\n"
        f"Levels are those of the monitor that shows it, from 30 to {USEFUL_LEAD_DAYS} days ahead.",
        visible,
    )
    yield Table("other_entries", "The log's other entries", others)
    yield Table(
        "false_alarms",
        "False alarms. Two unlogged conditions (model-labelled) count neither way.",
        [{"turbine": name} | _totals(own) for name, own in by_turbine(results).items()],
    )
    yield Table("alarms", "Every alarm", _alarms(results))


def la_haute_borne(rig: Rig) -> Iterator[Table]:
    measured, rebuilt = rig.watch(HAUTE_BORNE), rig.watch(HAUTE_BORNE_REBUILT)
    named = {r.spec.turbine: r for r in measured} | {
        f"{r.spec.turbine}, rebuilt": r for r in rebuilt
    }
    yield Table(
        "turbines",
        "La Haute Borne, trained until 2017-10-01. It has no log, so every alarm counts as false.",
        [
            {"turbine": name, "monitors": len(result.monitors)} | _totals([result])
            for name, result in named.items()
        ],
    )
    yield Table("alarms", "Every alarm", _alarms(list(named.values())))


def budgets(rig: Rig) -> Iterator[Table]:
    lines = []
    for budget in (0.5, 2.0, 8.0):
        runs = (run._replace(flags=("--false-alarms", f"{budget:g}")) for run in TWO_WAY)
        lines.append({"requested": budget} | _totals(rig.watch(*runs)))
    yield Table("budgets", "EDP, both ways: false alarms requested and achieved", lines)


def leave_one_out(rig: Rig) -> Iterator[Table]:
    files, together = rig.files([EDP]), rig.watch(*TWO_WAY)
    lines = []
    for absent in files:
        others = tuple(str(file) for file in files if file != absent)
        without = rig.watch(*(run._replace(files=others) for run in TWO_WAY))
        same = [result for result in together if result.spec.turbine != absent.stem]
        watched = ", ".join(file.stem for file in files if file != absent)
        lines.append({"watched": watched, "trained": f"with {absent.stem}"} | _totals(same))
        lines.append({"watched": watched, "trained": f"without {absent.stem}"} | _totals(without))
    yield Table("sisters", "EDP, both ways: how much a turbine's result leans on one sister", lines)


def heat_rules(rig: Rig) -> Iterator[Table]:
    unseen = {
        "EDP, both ways": TWO_WAY,
        "EDP, unfiltered": [BACKWARD._replace(watched_files=("edp_unfiltered/T*.parquet",))],
        "La Haute Borne": [HAUTE_BORNE, HAUTE_BORNE_REBUILT],
    }
    # The rest of the data, which every run trains on.
    seen = [FORWARD._replace(watched=("2016-11-01", "2017-01-01"))]
    seen += [run._replace(watched=run.trained) for run in (HAUTE_BORNE, HAUTE_BORNE_REBUILT)]
    sets = {name: rig.watch(*runs) for name, runs in unseen.items()}
    sets["all rows not trained on"] = [result for results in sets.values() for result in results]
    sets["rows trained on"] = rig.watch(*seen)
    sets["all"] = sets["all rows not trained on"] + sets["rows trained on"]
    lines = []
    for name, results in sets.items():
        years = sum(result.score.years for result in results)
        false = [alarm["rule"] for alarm in alarm_list(results) if alarm["verdict"] == "false"]
        counts = {rule: false.count(rule) for rule in HEAT_RULES}
        rate = sum(counts.values()) / years
        lines.append({"data": name, "turbine_years": years, **counts, "per_turbine_year": rate})
    yield Table("false_alarms", "False alarms of the rules that need no model", lines)
    raised = [alarm for alarm in _alarms(sets["all"]) if alarm["rule"] in HEAT_RULES]
    yield Table("alarms", "Every alarm of those rules", raised)


def other_histories(rig: Rig) -> Iterator[Table]:
    runs = {
        "2016": FORWARD,
        "2016, with the log": FORWARD._replace(flags=("--events", str(rig.data / EDP_LOG))),
        "its last 6 months": FORWARD._replace(trained=("2016-07-01", "2017-01-01")),
        "its last 2 months": FORWARD._replace(trained=("2016-11-01", "2017-01-01")),
    }
    lines = [{"trained_on": name} | _totals(rig.watch(run)) for name, run in runs.items()]
    yield Table("histories", "EDP, watched over 2017 after other training", lines)


def against_shewhart(rig: Rig) -> Iterator[Table]:
    ours = rig.watch(*TWO_WAY)
    published = rig.watch(*(run._replace(flags=("--recipe", "shewhart")) for run in TWO_WAY))
    lines = [{"recipe": "shewhart"} | _totals(published), {"recipe": rig.recipe} | _totals(ours)]
    yield Table("recipes", "EDP, both ways: against the published method", lines)
    forward = len(ours) // 2
    errors = [
        {name: line[name] for name in ("turbine", "monitor", "common_rows")}
        | {"shewhart": line["old_rmse"], "this_recipe": line["new_rmse"]}
        for line in compare_monitors(ours[:forward], published[:forward])
        if line["old_rmse"] and line["new_rmse"]
    ]
    yield Table("rmse", "RMSE on the same rows of 2017, °C", errors)


def _totals(results: Sequence[TurbineBacktest]) -> Figures:
    score = alarm_figures(results)
    visible = [o for result in results for o in _outcomes(result) if _key(o) in VISIBLE]
    early = sum((outcome.lead_days or 0) >= USEFUL_LEAD_DAYS for outcome in visible)
    others = score["events_per_turbine_year"]
    return {
        "turbine_years": score["turbine_years"],
        "alarms": score["alarms"],
        "false": score["false_alarms"],
        "false_per_turbine_year": score["false_alarms_per_turbine_year"],
        "healthy_time_in_alarm": score["healthy_time_in_alarm"],
        "faults": len(visible),
        "found_a_week_ahead": early,
        "sensor_events_a_year": others["sensor"],
        "model_events_a_year": others["model"],
    }


def _alarms(results: Sequence[TurbineBacktest]) -> list[Figures]:
    shown = ("turbine", "monitor", "rule", "severity", "raised", "days", "verdict")
    alarms = sorted(alarm_list(results), key=lambda alarm: alarm["turbine"])
    return [{name: alarm[name] for name in shown} for alarm in alarms]


def _outcomes(result: TurbineBacktest) -> list[FailureOutcome]:
    """Of the failures within the period. One on a component that nothing watches is missed."""
    unwatched = {e.component for e in result.log} - {m.component for m in result.spec.monitors}
    outcomes = result.score.failures + [
        FailureOutcome(failure, None, 0.0)
        for component in sorted(unwatched)
        for failure in merge_entries(e for e in result.log if e.component == component)
    ]
    return [outcome for outcome in outcomes if result.first < outcome.entry.time <= result.last]


def _key(outcome: FailureOutcome) -> tuple[str, str, str]:
    return outcome.entry.turbine, outcome.entry.component, format_time(outcome.entry.time)[:10]


def _failure(result: TurbineBacktest, outcome: FailureOutcome) -> Figures:
    turbine, component, logged = _key(outcome)
    failed = outcome.entry.time
    finders = (
        alarm.raised.monitor
        for alarm in result.score.alarms
        if alarm.raised.component == component
        and alarm.stands_within(failed - FINDING_WINDOW, failed)
    )
    return {
        "turbine": turbine,
        "component": component,
        "logged": logged,
        "found_by": next(finders, None),
        "lead_days": outcome.lead_days,
        "chance_at_random": outcome.chance,
    }


def _levels(result: TurbineBacktest, outcome: FailureOutcome, monitor: str) -> Figures:
    """`watch` before a fault means little if the monitor is as often at `watch` when healthy."""
    rows = next((m.detail for m in result.monitors if m.name == monitor), None)
    time, level = (rows.time, rows.level) if rows else np.zeros((2, 0), dtype=np.int64)
    failed = outcome.entry.time
    ahead = level[(time >= failed - FINDING_WINDOW) & (time <= failed - USEFUL_LEAD_DAYS * DAY)]
    unwell = near_failures(time, [e for e in result.log if e.component == outcome.entry.component])
    for span in UNLOGGED.get(result.spec.turbine, ()):
        unwell |= (span.monitor == monitor) & (time >= span.start) & (time < span.end)
    return {
        "shows_on": monitor,
        "highest_level": LEVELS[ahead.max()] if len(ahead) else None,
        "share_above_ok": float(np.mean(ahead > 0)) if len(ahead) else None,
        "share_when_healthy": None if unwell.all() else float(np.mean(level[~unwell] > 0)),
    }
