"""Simulated heat, added to measured rows."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import polars as pl

from windvigil.core.rows import Batch
from windvigil_trainer.arrays import Floats

# A real gearbox fault ran 0.2 °C hot at low power and 0.75 °C at full power.
_SHARE_AT_NO_LOAD = 0.25
_HALF_LIFE_SECONDS = 2400
# The share of a part's extra heat that each other sensor shows. Most of those are inputs of the
# part's model, which then expects some of the heat and so hides it.
_SPREAD = {
    "gearbox_bearing": {"gearbox_bearing": 0.3, "gearbox_oil": 0.3},
    "gearbox_oil": {"gearbox_bearing": 1.0},
    "generator_bearing": {"generator_bearing": 0.1, "stator": 0.1},
    "stator": {"stator": 0.3, "generator_bearing": 0.25},
    "main_bearing": {"main_bearing": 0.3},
    "transformer": {"transformer": 0.2},
}
_SPREAD_TO_THE_AIR = {"nacelle": 0.05}


def part_of(signal: str) -> str:
    """`gearbox_bearing_2_temp` is on a `gearbox_bearing`, and `stator_temp_3` on the `stator`."""
    return signal.partition("_temp")[0].removesuffix("_2")


def with_heat(rows: Batch, heat: Floats, shares: Mapping[str, float]) -> Batch:
    """Each signal in `shares` gains its share of `heat`. A missing reading stays missing."""
    heated = {
        signal: rows.columns[signal] + share * heat
        for signal, share in shares.items()
        if signal in rows.columns
    }
    return Batch(rows.time, rows.columns | heated)


def spread(sources: Sequence[str], signals: Iterable[str]) -> dict[str, float]:
    """The share that each of `signals` shows of the heat at `sources`, which are on one part."""
    by_part = _SPREAD.get(part_of(sources[0]), {}) | _SPREAD_TO_THE_AIR
    shares = {signal: by_part[part_of(signal)] for signal in signals if part_of(signal) in by_part}
    return shares | dict.fromkeys(sources, 1.0)


def under_load(rows: Batch, heat_at_full_load: Floats, rated_kw: float) -> Floats:
    """A fault makes less heat at part load and none at rest, and the metal follows it slowly."""
    load = np.clip(np.nan_to_num(rows.columns["power"]) / rated_kw, 0, 1)
    made = heat_at_full_load * np.where(
        load > 0, np.interp(load, [0, 1], [_SHARE_AT_NO_LOAD, 1]), 0
    )
    lagged = pl.col("made").ewm_mean_by("time", half_life=f"{_HALF_LIFE_SECONDS}i")
    return pl.DataFrame({"time": rows.time, "made": made}).select(lagged).to_series().to_numpy()
