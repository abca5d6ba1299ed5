"""Putting baselines into a bundle of their own, or beside the SCADA models of another."""

import re
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path

from windvigil.bundle.archive import Bundle
from windvigil.bundle.blade_spec import NAME_PATTERN, BladeSpec
from windvigil.bundle.manifest import TurbineSpec
from windvigil.bundle.parts import BundleError
from windvigil.bundle.writer import BundleWriter, PartStore
from windvigil.errors import InputError

_UNNAMED_TURBINE = "turbine"


def choose_turbine(turbine: str | None, blade: str, base: Path | None, out: Path) -> str:
    """Also refuses, before the long work, whatever would be refused or lost after it."""
    if not re.fullmatch(NAME_PATTERN, blade):
        raise InputError(f"--blade {blade!r}: use up to 64 letters, digits, '-' and '_'.")
    if turbine == "":
        raise InputError("--turbine is empty. Give the turbine's name.")
    if base is None:
        turbine = turbine or _UNNAMED_TURBINE
        _guard_contents(out, turbine, blade)
        return turbine
    with Bundle.open(base) as bundle:
        if turbine is None and len(bundle.turbines) > 1:
            raise InputError(f"{base} holds {', '.join(bundle.turbines[:10])}. Pass --turbine.")
        turbine = turbine or bundle.turbines[0]
        if turbine in bundle.turbines:
            _check_name_is_free(bundle.spec(turbine), blade)
    return turbine


def write_blades(
    blades: Mapping[str, Sequence[BladeSpec]],
    parts: PartStore | Bundle,
    base: Path | None,
    out: Path,
) -> str:
    """A blade replaces its namesake on the same turbine. Returns the new bundle's id."""
    with ExitStack() as stack:
        bundle = stack.enter_context(Bundle.open(base)) if base else None
        writer = stack.enter_context(
            BundleWriter(out, bundle.manifest.recipe if bundle else "blade")
        )
        present = bundle.turbines if bundle else []
        for turbine in dict.fromkeys([*present, *blades]):
            added, store = blades.get(turbine, ()), PartStore()
            spec = TurbineSpec(turbine=turbine)
            if bundle and turbine in present:
                spec = bundle.spec(turbine)
                store.copy_from(bundle, spec.parts())
            for blade in added:
                _check_name_is_free(spec, blade.name)
                store.contents.update((name, parts.part(name)) for name in blade.parts())
            by_name = {blade.name: blade for blade in (*spec.blades, *added)}
            writer.add_turbine(spec.model_copy(update={"blades": list(by_name.values())}), store)
        return writer.finish()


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


def _check_name_is_free(spec: TurbineSpec, blade: str) -> None:
    if blade == "risk" or any(monitor.name == blade for monitor in spec.monitors):
        raise InputError(f"{blade!r} names another alarm of {spec.turbine}. Change --blade.")


def _guard_contents(out: Path, turbine: str, blade: str) -> None:
    try:
        with Bundle.open(out) as bundle:
            spec = bundle.spec(bundle.turbines[0])
            only_this = bundle.turbines == [turbine] and spec.parts() == [
                part for held in spec.blades if held.name == blade for part in held.parts()
            ]
    except BundleError:
        return
    if not only_this:
        raise InputError(
            f"{out} holds other models, which would be lost. To keep them, pass --add-to {out}; "
            "otherwise give another --out."
        )
