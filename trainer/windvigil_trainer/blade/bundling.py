"""Putting baselines into a bundle of their own, or beside the SCADA models of another."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from windvigil.bundle.archive import Bundle
from windvigil.bundle.blade_spec import NAME_PATTERN, BladeSpec
from windvigil.bundle.manifest import TurbineSpec
from windvigil.bundle.writer import PartStore
from windvigil.errors import InputError
from windvigil_trainer.training.bundling import check_blade_name, new_bundle, refuse_losing

_UNNAMED_TURBINE = "turbine"


def choose_turbine(turbine: str | None, blade: str, base: Path | None, out: Path) -> str:
    """Also refuses, before the long work, whatever would be refused or lost after it."""
    if not re.fullmatch(NAME_PATTERN, blade):
        raise InputError(f"--blade {blade!r}: use up to 64 letters, digits, '-' and '_'.")
    if turbine == "":
        raise InputError("--turbine is empty. Give the turbine's name.")
    if base is None:
        turbine = turbine or _UNNAMED_TURBINE
        refuse_losing(out, turbine, blade)
        return turbine
    with Bundle.open(base) as bundle:
        if turbine is None and len(bundle.turbines) > 1:
            raise InputError(f"{base} holds {', '.join(bundle.turbines[:10])}. Pass --turbine.")
        turbine = turbine or bundle.turbines[0]
        if turbine in bundle.turbines:
            check_blade_name(bundle.spec(turbine), blade)
    return turbine


def write_blades(
    blades: Mapping[str, Sequence[BladeSpec]],
    parts: PartStore | Bundle,
    base: Path | None,
    out: Path,
) -> str:
    """A blade replaces its namesake on the same turbine. Returns the new bundle's id."""
    with new_bundle(out, base, "blade") as bundle:
        for turbine, added in blades.items():
            bundle.add(TurbineSpec(turbine=turbine, blades=list(added)), parts)
        return bundle.finish()


def all_blades(bundle: Bundle) -> dict[str, list[BladeSpec]]:
    found = {
        turbine: blades for turbine in bundle.turbines if (blades := bundle.spec(turbine).blades)
    }
    if not found:
        raise InputError(f"{bundle.name} holds no blade baseline. Make one: windvigil blade train.")
    return found


def find_blade(bundle: Bundle, turbine: str | None, name: str | None) -> tuple[str, BladeSpec]:
    held = [(t, blade) for t, blades in all_blades(bundle).items() for blade in blades]
    matches = [
        (t, blade) for t, blade in held if turbine in (None, t) and name in (None, blade.name)
    ]
    if len(matches) != 1:
        listed = ", ".join(f"{t}/{blade.name}" for t, blade in held[:12])
        raise InputError(f"{bundle.name} holds {listed}. Choose one with --turbine and --blade.")
    return matches[0]
