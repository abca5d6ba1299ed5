"""Limits for the rules that need no model: what the part never did while it was healthy."""

import numpy as np

from windvigil.bundle.monitor_spec import RiseSpec, RunSpec
from windvigil.detectors.thermal.charts import ROWS_AN_HOUR
from windvigil.signals import describe_signal
from windvigil.times import DAY, HOUR, ROW_SECONDS
from windvigil_trainer.arrays import Floats
from windvigil_trainer.recipes.schema import Recipe
from windvigil_trainer.training.calibration.spread import highest_run, run_levels
from windvigil_trainer.training.preparation import MonitorRows, Prepared

ALL_SEASONS_DAYS = 270
CEILING_ROWS, RISE_ROWS, TRIP_ROWS, IMBALANCE_ROWS = 3, 2, 2, 18
# Above the history's peak: this share of the way from its median to that peak, and no less than
# a hotter summer could add.
_HEADROOM, _HOTTER_SUMMER_C = 0.25, 12.0
# What the air may reach, for a history that has not seen every season.
_SUMMER_AIR_C = 35.0
# A rise must be this many times the fastest in the history, and this share of the usual range.
_FASTER, _SHARE_OF_SWING = 1.75, 0.5
# The same, for the lead of one phase.
_FURTHER, _LEAD_SHARE_OF_SWING = 1.5, 0.1
# A lead of more than this many times that of a usual week was a fault, and must not set the limit.
_WORST_WEEK = 2.0

# Fields of a chart.
HeatLimits = dict[str, RunSpec | int]


def learn_heat_limits(
    prepared: Prepared, monitor: MonitorRows, recipe: Recipe, days: int, swing: float
) -> HeatLimits:
    """Those that a recipe sets are kept even without `heat_rules`."""
    settings, doubted = recipe.monitors[monitor.inputs.name], monitor.cleaning.doubted
    measured = np.where(doubted, np.nan, monitor.measured)
    usual = float(np.median(monitor.measured[monitor.cleaning.kept]))
    limits: HeatLimits = {}
    ceiling, rise = settings.ceiling, settings.max_rise_per_hour
    if recipe.chart.heat_rules:
        limits["trip_rows"] = TRIP_ROWS
    if recipe.chart.heat_rules and describe_signal(monitor.inputs.target).unit == "°C":
        peak = max(_seldom_above(measured, CEILING_ROWS), usual)
        headroom = max(_HEADROOM * (peak - usual), _HOTTER_SUMMER_C)
        ceiling = peak + headroom + _unseen_summer(prepared, days) if ceiling is None else ceiling
        fastest = highest_run(prepared.time, _rises(prepared, measured, usual), RISE_ROWS)
        rise = rise or max(_FASTER * fastest, _SHARE_OF_SWING * swing, 1)
        if monitor.inputs.other_phases:
            leads = np.where(doubted, np.nan, monitor.imbalance)
            lead = min(_seldom_above(leads, IMBALANCE_ROWS), _WORST_WEEK * _usual_week(leads))
            limit = max(_FURTHER * lead, lead + _LEAD_SHARE_OF_SWING * swing, 1)
            limits["imbalance"] = RunSpec(rows=IMBALANCE_ROWS, limit=round(limit, 1))
    if ceiling is not None:
        limits["ceiling"] = RunSpec(rows=CEILING_ROWS, limit=round(ceiling, 1))
    if rise is not None:
        limits["rise"] = RiseSpec(rows=RISE_ROWS, limit=round(rise, 1), above=round(usual, 1))
    return limits


def _seldom_above(values: Floats, rows: int) -> float:
    levels = run_levels(values, rows)
    return float(np.percentile(np.append(levels[np.isfinite(levels)], 0), 99.9))


def _usual_week(leads: Floats) -> float:
    weeks = np.array_split(leads, max(len(leads) // (7 * DAY // ROW_SECONDS), 1))
    read = [_seldom_above(week, IMBALANCE_ROWS) for week in weeks if np.isfinite(week).any()]
    return float(np.median(read or [0]))


def _rises(prepared: Prepared, measured: Floats, above: float) -> Floats:
    time, back = prepared.time, ROWS_AN_HOUR
    rises = measured[back:] - np.maximum(measured[:-back], above)
    return np.where(time[back:] - time[:-back] == HOUR, rises, np.nan)


def _unseen_summer(prepared: Prepared, days: int) -> float:
    if days >= ALL_SEASONS_DAYS:
        return 0.0
    if "ambient_temp" not in prepared.columns:
        return _HOTTER_SUMMER_C
    return max(_SUMMER_AIR_C - float(np.nanpercentile(prepared.columns["ambient_temp"], 99.9)), 0)
