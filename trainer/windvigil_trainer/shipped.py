"""Where the recipes and column maps that ship with windvigil are."""

from pathlib import Path


def shipped_folder(kind: str) -> Path:
    """The folder `models/<kind>`: inside the package in a wheel, at the top in a checkout."""
    package = Path(__file__).resolve().parent
    in_wheel = package / "models"
    return (in_wheel if in_wheel.is_dir() else package.parents[1] / "models") / kind
