"""The recipe udo-2021 cut down to one monitor and small models, so that a fit takes a moment."""

_RECIPE = """
extends = "udo-2021"

[model]
learner = "{learner}"

[model.search]
trials = 2
folds = 2

[model.xgboost]
trees = 40
max_depth = 4

[model.lstm]
units = [12, 12]
dense_units = [8]
epochs = 6
learning_rate = 0.02

[chart]
sigmas = 12

[monitors]
gearbox_bearing_2.enabled = false
generator_bearing.enabled = {generator}
generator_bearing_2.enabled = false
"""


def quick_recipe(folder, learner="xgboost", generator=False):
    path = folder / "quick.toml"
    path.write_text(_RECIPE.format(learner=learner, generator=str(generator).lower()))
    return path
