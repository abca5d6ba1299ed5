"""A simulated fleet, and a recipe that is `default` in kind but quick to fit."""

from windvigil_trainer.simulation import SimulatedFarm

FARM = SimulatedFarm(turbines=6, days=24)
QUICK_RECIPE = """
extends = "default"
model.xgboost.trees = 5
chart.folds = 2
monitors.generator_bearing.enabled = false
monitors.generator_bearing_2.enabled = false
"""


def write_recipe(folder, more=""):
    path = folder / "quick.toml"
    path.write_text(QUICK_RECIPE + more)
    return path


def write_fleet(folder, names=FARM.names):
    folder.mkdir()
    for name in names:
        FARM.write(folder / f"{name}.csv", name)
    return folder
