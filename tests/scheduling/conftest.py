from types import SimpleNamespace

import pytest

from support.command_line import windvigil
from support.inputs.small_fleet import write_fleet, write_recipe


@pytest.fixture(scope="session")
def fleet(tmp_path_factory):
    """Data, a recipe, and the bundle that one undisturbed process makes of them."""
    folder = tmp_path_factory.mktemp("fleet")
    data, recipe, bundle = write_fleet(folder / "data"), write_recipe(folder), folder / "plain.wvb"
    windvigil("train", data, "--recipe", recipe, "--out", bundle)
    return SimpleNamespace(folder=folder, data=data, recipe=recipe, bundle=bundle)
