"""Studies of simulated heat, added to the measured rows."""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import polars as pl

from benchmarks.alarm_quality.rig import (
    EDP,
    FORWARD,
    HAUTE_BORNE,
    TWO_WAY,
    Rig,
    Table,
    by_turbine,
    load,
)
from windvigil.times import HOUR, ROW_SECONDS
from windvigil_trainer.evaluation.added_heat import part_of, with_heat
from windvigil_trainer.evaluation.backtest import BacktestTask, as_batch
from windvigil_trainer.evaluation.injection import (
    LIFELIKE,
    REFERENCE_RAMP,
    REFERENCE_SIZES,
    Fault,
    healthy_periods,
)
from windvigil_trainer.evaluation.totals import Figures, injection_figures, pool_trials

COOLER_FAULT_C, COOLER_FAULT_DAYS, SOON_HOURS = 8.0, 7, 24
FARMS = (("edp", "EDP, both ways", TWO_WAY), ("la_haute_borne", "La Haute Borne", (HAUTE_BORNE,)))
RAMP_TO_5_C = Fault("ramp", 5 / REFERENCE_SIZES["gearbox_bearing"])


def ramps(rig: Rig) -> Iterator[Table]:
    for name, title, runs in FARMS:
        results = rig.watch(*runs, faults=[REFERENCE_RAMP])
        lines = []
        for turbine, own in by_turbine(results).items():
            for part in REFERENCE_SIZES:
                trials = [t for result in own for t in result.trials if t.monitor.startswith(part)]
                lines.append({"turbine": turbine, "part": part} | pool_trials(trials))
            lines.append({"turbine": turbine, "part": "both"} | injection_figures(own)["ramps"])
        what = "simulated 30-day ramps to +3 °C (gearbox) and +20 °C (generator)"
        yield Table(name, f"{title}: {what}", lines)


def ladder(rig: Rig) -> Iterator[Table]:
    for name, title, runs in FARMS:
        ladders = injection_figures(rig.watch(*runs, faults=[LIFELIKE]))["lifelike"]
        lines = [{k: v for k, v in line.items() if not isinstance(v, list)} for line in ladders]
        yield Table(name, f"{title}: simulated lifelike faults, by their size at full load", lines)


def oil_and_bearing(rig: Rig) -> Iterator[Table]:
    hours: dict[str, list[float | None]] = defaultdict(list)
    for task in (task for run in TWO_WAY for task in rig.tasks(run)):
        hours[task.source.turbine] += _running_hours_to_alarm(task)
    hours["all"] = [each for own in hours.values() for each in own]
    yield Table(
        "running_hours",
        f"EDP, both ways: a simulated step of +{COOLER_FAULT_C:g} °C on gearbox oil and bearing "
        "together, in each healthy week. Hours are running hours.",
        [{"turbine": turbine} | _delays(own) for turbine, own in hours.items()],
    )


def _running_hours_to_alarm(task: BacktestTask) -> Iterator[float | None]:
    """Infinite for a miss, and None for a week that is in alarm anyway."""
    scorer, data = load(task)
    heated = {s: 1.0 for s in data.signals if part_of(s) in ("gearbox_oil", "gearbox_bearing")}
    for week in healthy_periods(scorer, as_batch(data), task.log, "gearbox", COOLER_FAULT_DAYS):
        rows, heat = week.rows, np.full(len(week.rows), COOLER_FAULT_C)
        if week.alarm_stands or week.alarms_anyway_at is not None:
            yield None
        elif (found := week.first_alarm(with_heat(rows, heat, heated))) is None:
            yield math.inf
        else:
            running = (rows.time <= found) & (rows.column("power") > 0)
            yield int(running.sum()) * ROW_SECONDS / HOUR


def _delays(hours: list[float | None]) -> Figures:
    fair = sorted(each for each in hours if each is not None)

    def within(tenths: int) -> float | None:
        delay = fair[math.ceil(len(fair) * tenths / 10) - 1] if fair else math.inf
        return delay if math.isfinite(delay) else None

    return {
        "trials": len(fair),
        "left_out": len(hours) - len(fair),
        f"within_{SOON_HOURS}_hours": sum(delay <= SOON_HOURS for delay in fair),
        "missed_that_week": fair.count(math.inf),
        "median_hours": within(5),
        "hours_9_in_10": within(9),
        "most_hours": within(10),
    }


def two_weeks_with_sisters(rig: Rig) -> Iterator[Table]:
    files, lines = rig.files([EDP]), []
    for file in files:
        short = rig.folder / file.name
        since = pl.col("Timestamp").cast(pl.String) >= "2016-12-18"
        pl.read_parquet(file).filter(since).write_parquet(short)
        together = tuple(str(short if other == file else other) for other in files)
        run = FORWARD._replace(files=together, watched_files=(str(file),))
        (result,) = rig.watch(run, faults=[RAMP_TO_5_C])
        ramped = pool_trials([t for t in result.trials if t.monitor == "gearbox_bearing"])
        lines.append(
            {
                "turbine": file.stem,
                "monitors": len(result.monitors),
                "alarms": len(result.score.alarms),
                "false": result.score.false_alarms,
                "healthy_time_in_alarm": result.score.healthy_years_in_alarm
                / result.score.healthy_years,
                "ramps": ramped.pop("trials"),
                **ramped,
            }
        )
    yield Table(
        "turbines",
        "EDP: one turbine trained on the last 14 days of 2016 beside its sisters, and watched over "
        "2017, with simulated 30-day ramps to +5 °C on the gearbox bearing",
        lines,
    )
