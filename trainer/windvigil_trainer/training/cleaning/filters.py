"""Applies a recipe's filters in order, and remembers which one dropped each row."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from windvigil.signals import describe_signal
from windvigil_trainer.arrays import Columns, Integers, Mask
from windvigil_trainer.reading import LogEntry, Stop
from windvigil_trainer.recipes.schema import CleaningSettings, Recipe
from windvigil_trainer.training.cleaning import logged, power_curve


@dataclass(slots=True)
class Cleaning:
    """`dropped_by` holds, for each row, an index into `filters`, or -1 if it was kept.

    `healthy` marks the rows that the gateway would score and no log casts doubt on. Unlike the
    kept rows it includes those off the power curve: limits must hold there too.
    """

    dropped_by: Integers
    healthy: Mask
    # The rows, running or not, in which the part may have been unwell.
    doubted: Mask
    # When the part was replaced, if too few rows follow to train on them alone.
    replaced_at: int | None = None
    on_replacements: list[str] = field(default_factory=list)
    filters: list[str] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)

    @property
    def kept(self) -> Mask:
        return self.dropped_by < 0

    def drop(self, name: str, rows: Mask) -> None:
        self.dropped_by[rows & self.kept] = len(self.filters)
        self.filters.append(name)

    def without(self, name: str, rows: Mask) -> "Cleaning":
        """A copy, in which the part may have been unwell at `rows`."""
        cleaning = replace(self, dropped_by=self.dropped_by.copy(), filters=[*self.filters])
        cleaning.healthy, cleaning.doubted = self.healthy & ~rows, self.doubted | rows
        cleaning.drop(name, rows)
        return cleaning

    def counts(self) -> dict[str, int]:
        return {name: int(np.sum(self.dropped_by == i)) for i, name in enumerate(self.filters)}


def clean(
    recipe: Recipe,
    time: Integers,
    columns: Columns,
    needed: Sequence[str],
    scorable: Mask,
    log: Sequence[LogEntry],
    stops: Sequence[Stop],
) -> Cleaning:
    """`scorable` is the core's own verdict on each row; `log` holds this component's entries."""
    settings, power = recipe.cleaning, columns["power"]
    wind = columns.get("wind_speed", np.full(len(time), np.nan))
    cleaning = Cleaning(np.full(len(time), -1), scorable.copy(), np.zeros(len(time), dtype=bool))
    cleaning.drop("missing", np.any([np.isnan(columns[name]) for name in needed], axis=0))
    cleaning.drop("out of range", np.any([_impossible(columns, name) for name in needed], axis=0))
    windy = wind >= settings.cut_in_wind_speed
    cleaning.drop("stopped", (power <= 0) & ~windy)
    cleaning.drop("no power in wind", (power <= 0) & windy)
    alarmed = logged.during_stops(time, stops) | _abnormal_status(columns, settings, cleaning)
    cleaning.drop("controller alarm", alarmed)
    cleaning.drop("gate or sensor check", ~scorable)
    if log:
        failing = logged.around_failures(time, log, settings)
        usable = cleaning.kept & ~failing
        earlier, cleaning.replaced_at, notices = logged.before_replacement(
            time, usable, log, settings
        )
        cleaning.drop("before replacement", earlier)
        cleaning.drop("near a failure", failing)
        cleaning.healthy &= ~earlier & ~failing
        cleaning.doubted = earlier | failing
        cleaning.on_replacements = notices
    if "wind_speed" in columns:
        _clean_power_curve(columns, settings, cleaning)
    elif settings.power_curve != "none":
        cleaning.notices.append("there is no wind speed, so the power curve was not cleaned.")
    return cleaning


def _impossible(columns: Columns, name: str) -> Mask:
    signal = describe_signal(name)
    return (columns[name] < signal.lowest) | (columns[name] > signal.highest)


def _abnormal_status(columns: Columns, settings: CleaningSettings, cleaning: Cleaning) -> Mask:
    status = columns.get("status", np.full(len(cleaning.kept), np.nan))
    abnormal = np.isfinite(status) & ~np.isin(status, settings.normal_status)
    if np.sum(abnormal & cleaning.kept) <= np.sum(cleaning.kept) / 2:
        return abnormal
    cleaning.notices.append(
        "most producing rows have a status that is not in cleaning.normal_status, so status was "
        "ignored. Put this farm's codes in a recipe."
    )
    return np.zeros_like(abnormal)


def _clean_power_curve(columns: Columns, settings: CleaningSettings, cleaning: Cleaning) -> None:
    wind, power, width = columns["wind_speed"], columns["power"], settings.wind_bin
    if settings.drop_curtailment and "pitch_angle" in columns:
        pitch, cut_in = columns["pitch_angle"], settings.cut_in_wind_speed
        cleaning.drop("curtailed", power_curve.curtailed(wind, power, pitch, cleaning.kept, cut_in))
    elif settings.drop_curtailment:
        cleaning.notices.append("there is no pitch angle, so curtailment could not be told.")
    if settings.power_curve == "percentiles":
        band = settings.percentiles
        off = power_curve.outside_percentiles(wind, power, cleaning.kept, width, band)
        cleaning.drop("off the power curve", off)
    elif settings.power_curve == "fences":
        off = power_curve.outside_fences(wind, power, cleaning.kept, width)
        cleaning.drop("off the power curve", off)
