"""Simulated turbines: their bundles, and the messages that they send."""

import hashlib
import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np
import polars as pl

from windvigil import __version__
from windvigil.bundle.archive import Bundle
from windvigil.core.rows import Row
from windvigil.mqtt.connecting import Message
from windvigil.terminal import notice
from windvigil.times import ROW_SECONDS, format_time
from windvigil_trainer.recipes.loading import load_recipe
from windvigil_trainer.simulation import SimulatedFarm

ROOT = Path(__file__).parents[2]
CACHE = ROOT / "build" / "footprint"
TURBINE = "SIM01"
ROWS_PER_DAY = 144
ROWS_PER_YEAR = 365 * ROWS_PER_DAY

# The farm is scored on the days it was trained on, so that no row goes unscored as unfamiliar.
FARM = SimulatedFarm(turbines=100, days=30)
# A month trains quickly. With no least leaf size, its trees still grow as large as a year's.
_FARM_RECIPE = """
extends = "default"
[model.xgboost]
min_child_weight = 0
[chart]
folds = 2
"""


def one_turbine_bundle() -> Path:
    return _trained(SimulatedFarm(turbines=1, days=365), 'extends = "default"')


def farm_bundle(turbines: int = FARM.turbines) -> Path:
    return _trained(SimulatedFarm(turbines=turbines, days=FARM.days), _FARM_RECIPE)


def small_model() -> Path:
    """One bearing's trees, for the floor with a model."""
    path = CACHE / "small.onnx"
    with Bundle.open(
        _trained(SimulatedFarm(turbines=1, days=30), 'extends = "bearings"')
    ) as bundle:
        path.write_bytes(bundle.part(bundle.spec(TURBINE).monitors[0].model.part))
    return path


def later_years(years: int) -> SimulatedFarm:
    """The one turbine, from the end of its training year."""
    return SimulatedFarm(turbines=1, days=365 * years, start=FARM.time_at(365))


def message(turbine: str, row: Row) -> Message:
    payload = json.dumps({"time": format_time(row.time), **row.values})
    return Message(f"scada/{turbine}", payload.encode())


def rows_of(frame: pl.DataFrame) -> list[Row]:
    return [Row(record.pop("time"), record) for record in frame.to_dicts()]


def farm_rows(count: int) -> dict[str, list[Row]]:
    return {name: rows_of(FARM.frame(name).drop("turbine").head(count)) for name in FARM.names}


def interleaved(rows: dict[str, list[Row]]) -> list[Message]:
    return [
        message(turbine, row)
        for same_time in zip(*rows.values(), strict=True)
        for turbine, row in zip(rows, same_time, strict=True)
    ]


def one_second_samples(rows: Sequence[Row]) -> Iterator[Row]:
    """From each row to the next, with noise: steady values would compress too well."""
    noise = np.random.default_rng(0)
    for row, following in pairwise(rows):
        names = [name for name in row.values if name != "status"]
        first, last = ([one.values[name] for name in names] for one in (row, following))
        path = np.linspace(first, last, ROW_SECONDS) * noise.normal(
            1, 0.01, (ROW_SECONDS, len(names))
        )
        for second, values in enumerate(path.round(2).tolist()):
            yield Row(row.time + second, row.values | dict(zip(names, values, strict=True)))


def _trained(farm: SimulatedFarm, recipe: str) -> Path:
    described = repr((__version__, farm, recipe, load_recipe("default")))
    bundle = CACHE / f"{farm.turbines}-{hashlib.sha256(described.encode()).hexdigest()[:12]}.wvb"
    if not bundle.exists():
        notice(f"Training {farm.turbines} simulated turbine(s) once, into {bundle}")
        CACHE.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory() as name:
            data, settings = farm.write(Path(name, "farm.parquet")), Path(name, "recipe.toml")
            settings.write_text(recipe)
            train = ["train", str(data), "--recipe", str(settings), "--out", str(bundle)]
            done = subprocess.run([sys.executable, "-m", "windvigil", *train], capture_output=True)
        if done.returncode:
            bundle.unlink(missing_ok=True)
            raise RuntimeError(f"Training failed:\n{done.stderr.decode()[-2000:]}")
    return bundle
