"""The settings of a baseline: a recipe, with flags on top."""

from collections.abc import Mapping
from pathlib import Path

from pydantic import Field, ValidationError

from windvigil.bundle.blade_spec import Preparation, Statistic
from windvigil.bundle.parts import Spec
from windvigil.errors import InputError, explain
from windvigil.toml_files import read_toml
from windvigil_trainer.shipped import shipped_folder


class BladeRecipe(Spec):
    statistic: Statistic
    false_alarm_rate: float = Field(gt=0, le=0.5)
    consecutive: int = Field(gt=0)
    order: int | None = Field(default=None, gt=0)
    preparation: Preparation = Preparation()


def load_recipe(name: str = "default", flags: Mapping[str, object] | None = None) -> BladeRecipe:
    """What a recipe leaves out comes from `default`. A flag of None was not given."""
    shipped = {path.stem: path for path in sorted(shipped_folder("blade").glob("*.toml"))}
    path = shipped.get(name, Path(name))
    if not path.is_file():
        raise InputError(f"--recipe {name}: no such recipe. Give {', '.join(shipped)} or a file.")
    settings = read_toml(shipped["default"]) | read_toml(path)
    try:
        settings = BladeRecipe.model_validate(settings).model_dump()
    except ValidationError as error:
        raise InputError(f"{path}: {explain(error)}. Correct it.") from None
    for key, value in (flags or {}).items():
        if value is not None:
            (settings["preparation"] if key in Preparation.model_fields else settings)[key] = value
    try:
        return BladeRecipe.model_validate(settings)
    except ValidationError as error:
        raise InputError(f"{explain(error)}. Correct that flag.") from None
