"""Fits imputation, scaling and feature reduction, on the steps before the split alone."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from windvigil.bundle.risk_spec import PreparationSpec, SensorScaling
from windvigil.errors import InputError
from windvigil.signals import SIGNALS
from windvigil_trainer.risk.labels import TurbineSteps
from windvigil_trainer.risk.settings import RiskSettings

_LEAST_SHARE_PRESENT = 0.5
# Few enough that a wear indicator, which falls at each repair, is not taken for a counter.
_RESETS_A_STEP_IN_A_COUNTER = 0.001
_FEWEST_STEPS_TO_TELL_A_COUNTER = 20
# Means of a constant differ in their last bits with the number of rows averaged.
_ROUNDING = 1e-9


class Preparation(NamedTuple):
    spec: PreparationSpec
    left_out: dict[str, str]


def fit_preparation(
    turbines: Sequence[TurbineSteps], split: int, settings: RiskSettings
) -> Preparation:
    """Sees the steps numbered below `split`. `left_out` gives a reason for each other sensor."""
    found = dict.fromkeys(sensor for turbine in turbines for sensor in turbine.means)
    # Of two correlated sensors the first stays, and a gateway most likely has the known ones.
    names = sorted(found, key=lambda name: name not in SIGNALS)
    if not names:
        raise InputError("The files have no sensor column besides the status. Add some.")
    table = np.vstack([turbine.table(names)[turbine.steps < split] for turbine in turbines])
    faults = (_fault(means, len(turbines)) for means in table.T)
    left_out = {name: fault for name, fault in zip(names, faults, strict=True) if fault}
    if len(left_out) == len(names):
        reasons = "; ".join(f"{name}: {why}" for name, why in list(left_out.items())[:5])
        raise InputError(f"No sensor in the files can be used ({reasons}). Give more history.")
    table = table[:, [name not in left_out for name in names]]
    names = [name for name in names if name not in left_out]

    means, lowest = np.nanmean(table, axis=0), np.nanmin(table, axis=0)
    spans = np.nanmax(table, axis=0) - lowest
    scaled = (np.where(np.isnan(table), means, table) - lowest) / spans
    if settings.reduction == "correlation":
        left_out |= _correlated(names, scaled, settings.max_correlation)
    shares = np.concatenate([t.abnormal_shares[t.steps < split] for t in turbines])
    uses_share = not settings.sensors_only and not np.isnan(shares).all()
    spec = PreparationSpec(
        sensors={
            name: SensorScaling(mean=mean, lowest=low, span=span)
            for name, mean, low, span in zip(names, means, lowest, spans, strict=True)
            if name not in left_out
        },
        components=(
            _principal_axes(scaled, settings.components) if settings.reduction == "pca" else None
        ),
        usual_abnormal_share=float(np.nanmean(shares)) if uses_share else None,
    )
    return Preparation(spec, left_out)


def _fault(means: NDArray[np.float64], turbines: int) -> str | None:
    present = means[~np.isnan(means)]
    if not len(present) or len(present) < _LEAST_SHARE_PRESENT * len(means):
        return "mostly missing or impossible"
    if np.ptp(present) <= _ROUNDING * np.abs(present).max():
        return "constant"
    changes = np.diff(present)
    resets = np.sum(changes < 0) - (turbines - 1)
    rising = resets <= _RESETS_A_STEP_IN_A_COUNTER * len(changes) and np.mean(changes > 0) > 0.5
    # A row number or an energy total only tells the date, and soon leaves its training range.
    return "a counter" if rising and len(changes) >= _FEWEST_STEPS_TO_TELL_A_COUNTER else None


def _correlated(names: list[str], scaled: NDArray[np.float64], limit: float) -> dict[str, str]:
    correlation = np.atleast_2d(np.corrcoef(scaled, rowvar=False))
    kept: list[int] = []
    dropped = {}
    for place, name in enumerate(names):
        strength = np.abs(correlation[place])
        closest = max(kept, key=strength.__getitem__, default=None)
        if closest is not None and strength[closest] > limit:
            dropped[name] = f"correlated with {names[closest]} ({correlation[place, closest]:.2f})"
        else:
            kept.append(place)
    return dropped


def _principal_axes(scaled: NDArray[np.float64], count: int) -> list[list[float]]:
    axes = np.linalg.svd(scaled - scaled.mean(axis=0), full_matrices=False).Vh[:count]
    # An axis has no sign of its own; fixing one makes the bundle the same on every machine.
    signs = np.sign(axes[np.arange(len(axes)), np.abs(axes).argmax(axis=1)])
    listed: list[list[float]] = (axes * signs[:, np.newaxis]).round(6).tolist()
    return listed
