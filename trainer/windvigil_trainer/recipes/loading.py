"""Finds a recipe by name or path, and folds in the one it extends."""

from pathlib import Path
from typing import Any

from pydantic import ValidationError

from windvigil.errors import InputError, explain
from windvigil.toml_files import read_toml
from windvigil_trainer.recipes.schema import Recipe
from windvigil_trainer.shipped import shipped_folder


def shipped_recipes() -> dict[str, Path]:
    return {path.stem: path for path in sorted(shipped_folder("recipes").glob("*.toml"))}


def load_recipe(name_or_file: str, overrides: dict[str, Any] | None = None) -> Recipe:
    """`overrides` has the shape of the TOML, and wins over it."""
    path = _locate(name_or_file, Path())
    document = _merge({"name": path.stem} | _read(path, seen=()), overrides or {})
    try:
        return Recipe.model_validate(document)
    except ValidationError as error:
        raise InputError(
            f"Recipe {name_or_file}: {explain(error)}. "
            "docs/reference/recipes.md lists the settings."
        ) from None


def _locate(name_or_file: str, folder: Path) -> Path:
    path = shipped_recipes().get(name_or_file, folder / name_or_file)
    if not path.is_file():
        raise InputError(
            f"There is no recipe {name_or_file}. "
            f"Give a TOML file or one of {', '.join(shipped_recipes())}."
        )
    return path


def _read(path: Path, seen: tuple[Path, ...]) -> dict[str, Any]:
    if path.resolve() in seen:
        raise InputError(f"Recipe {path} extends itself. Remove one `extends`.")
    document = read_toml(path)
    if "extends" not in document:
        return document
    base = _read(_locate(str(document.pop("extends")), path.parent), (*seen, path.resolve()))
    base.pop("name", None)
    if "columns" in document:  # Two farms' maps must not blend.
        base.pop("columns", None)
    return _merge(base, document)


def _merge(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in changes.items():
        both_tables = isinstance(value, dict) and isinstance(base.get(key), dict)
        merged[key] = _merge(base[key], value) if both_tables else value
    return merged
