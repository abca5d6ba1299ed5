"""What `inspect` says of a bundle."""

import zipfile
from pathlib import Path
from typing import Any

from windvigil.bundle.archive import MANIFEST_NAME, Bundle
from windvigil.bundle.manifest import TurbineSpec
from windvigil.terminal import print_table, printable

BUNDLE_SUFFIXES = (".wvb", ".bundle")


def is_bundle(path: Path) -> bool:
    """By content, since a zip may hold data too; a file too damaged to tell, by its name."""
    try:
        with zipfile.ZipFile(path) as archive:
            return MANIFEST_NAME in archive.namelist()
    except (OSError, zipfile.BadZipFile):
        return path.suffix.lower() in BUNDLE_SUFFIXES


def describe_bundle(bundle: Bundle) -> dict[str, Any]:
    bundle.check_hashes()
    return {
        "id": bundle.id,
        "format": bundle.manifest.format,
        "written_by": bundle.manifest.written_by,
        "recipe": bundle.manifest.recipe,
        "turbines": [_describe_turbine(bundle.spec(turbine)) for turbine in bundle.turbines],
    }


def _describe_turbine(spec: TurbineSpec) -> dict[str, Any]:
    described = spec.model_dump(mode="json", exclude={"file_columns"})
    for owner in filter(None, [*described["monitors"], described["risk"]]):
        owner["model"] = {key: owner["model"][key] for key in ("learner", "features", "window")}
        owner.pop("preparation", None)
    return described | {"signals": spec.signals()}


def print_bundle(description: dict[str, Any]) -> None:
    print(
        printable(
            f"Bundle {description['id']}: format {description['format']}, recipe "
            f"{description['recipe']}, written by {description['written_by']}"
        )
    )
    turbines = description["turbines"]
    monitors = [_monitor_line(t["turbine"], m) for t in turbines for m in t["monitors"]]
    if monitors:
        print()
        headers = ["turbine", "monitor", "learner", "trained on", "rows", "RMSE", "R²", "limit"]
        print_table([*headers, "drift limit", "inputs"], monitors)
    for turbine in turbines:
        others = [f"blade baseline {blade['name']}" for blade in turbine["blades"]]
        if turbine.get("risk"):
            others.append("a risk model")
        if others:
            print(printable(f"{turbine['turbine']} has {', '.join(others)}."))


def _monitor_line(turbine: str, monitor: dict[str, Any]) -> list[object]:
    training, chart = monitor["training"], monitor["chart"]
    limits = dict.fromkeys(f"{pick(chart['limits']):.1f}" for pick in (min, max))
    return [
        turbine,
        monitor["name"],
        monitor["model"]["learner"],
        f"{training['first'][:10]} to {training['last'][:10]}",
        training["rows"],
        training["metrics"].get("rmse"),
        training["metrics"].get("r2"),
        f"{'±' if chart['two_sided'] else '+'}{' to '.join(limits)} {monitor['unit']}",
        f"+{chart['drift']['limit']:.1f} {monitor['unit']}" if chart["drift"] else None,
        ", ".join(monitor["inputs"]),
    ]
