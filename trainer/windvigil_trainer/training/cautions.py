"""What a user must hear about a trained turbine: where its silence may not mean health."""

from collections.abc import Iterator, Sequence

from windvigil.bundle.monitor_spec import MonitorSpec
from windvigil.signals import AIR_TEMPERATURES, describe_signal
from windvigil.times import format_time
from windvigil_trainer.reading import TurbineData
from windvigil_trainer.recipes.schema import ChartSettings, Recipe
from windvigil_trainer.training.calibration.heat_limits import ALL_SEASONS_DAYS
from windvigil_trainer.training.monitor import FittedMonitor

ONE_SEASON_DAYS = 90


def cautions(
    fitted: Sequence[FittedMonitor], monitors: Sequence[MonitorSpec], recipe: Recipe
) -> Iterator[str]:
    borrowing: dict[str, list[str]] = {}
    short: dict[str, dict[str, int]] = {}
    for one, spec in zip(fitted, monitors, strict=True):
        if sisters := spec.training.sisters:
            borrowed = (
                f"little history of its own, so the model is that of {', '.join(sisters)}, "
                f"with wider limits. Train again after {ONE_SEASON_DAYS} days."
            )
            borrowing.setdefault(borrowed, []).append(spec.name)
            continue
        yield from one.cleaning.on_replacements
        if cost := _cost_of_short_history(one.days):
            short.setdefault(cost, {})[spec.name] = one.days
        if one.change:
            yield _change(one, spec, recipe.cleaning.unlogged_faults)
    yield from (f"{', '.join(names)}: {text}" for text, names in borrowing.items())
    for cost, days in short.items():
        span = " to ".join(map(str, sorted({min(days.values()), max(days.values())})))
        yield f"{', '.join(days)}: only {span} days of history. {cost}"
    yield from _unspent_budget(recipe, monitors)


def unwatched_temperatures(data: TurbineData, monitors: Sequence[MonitorSpec]) -> list[str]:
    """By their headers in the files. The air is no part of the turbine."""
    watched = {*AIR_TEMPERATURES, *(name for monitor in monitors for name in monitor.targets())}
    known = (x for x in data.headers if x not in watched and describe_signal(x).unit == "°C")
    return [*(data.headers[name] for name in known), *data.unread_temperatures]


def _change(monitor: FittedMonitor, spec: MonitorSpec, corrected: bool) -> str:
    assert monitor.change is not None
    is_step, time, size, lasts = monitor.change
    day, by = format_time(time)[:10], f"{size:+.1f} {spec.unit}"
    what = f"a step of {by} around {day}" if is_step else f"a trend of {by} from about {day}"
    if not corrected:
        outcome = "The model and its limits have learnt it: train on a healthy period."
    elif lasts:
        outcome = "The model expects the level from before, so look at that part and its sensor."
    else:
        outcome = "The model expects the later level."
    return f"{spec.name}: its history holds {what}. {outcome}"


def _unspent_budget(recipe: Recipe, monitors: Sequence[MonitorSpec]) -> Iterator[str]:
    """A user who raised the budget should hear when that bought nothing."""
    raised = recipe.chart.false_alarms_per_year > ChartSettings().false_alarms_per_year
    floors = ((m.chart.drift, recipe.monitors[m.name].min_drift_limit) for m in monitors)
    if raised and all(drift and drift.limit <= floor for drift, floor in floors):
        yield (
            "the false-alarm budget is not used up: every drift limit rests on the recipe's "
            "min_drift_limit. Lower that to spend more."
        )


def _cost_of_short_history(days: int) -> str | None:
    if days >= ALL_SEASONS_DAYS:
        return None
    cost = "has not seen every season, so expect more false alarms than budgeted"
    if days < ONE_SEASON_DAYS:
        cost = (
            "has seen less than one season: its limits are a rough estimate, false alarms may be "
            "several times the budget, and it knows little of other weather"
        )
    return f"The model {cost}. Train again when there is a year."
