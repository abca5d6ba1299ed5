"""The one way of adding to a bundle, for monitors, risk models and blade baselines alike."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from windvigil.bundle.archive import Bundle
from windvigil.bundle.manifest import TurbineSpec
from windvigil.bundle.writer import BundleWriter, PartStore
from windvigil.errors import InputError


class NewBundle:
    """Holds all that its base does, except what is added in its place."""

    def __init__(self, writer: BundleWriter, base: Bundle | None) -> None:
        self.base, self._writer = base, writer
        self._unchanged = dict.fromkeys(base.turbines if base else ())

    def add(self, new: TurbineSpec, parts: PartStore | Bundle) -> None:
        """Its monitors replace the turbine's, as does its risk model; a blade, its namesake."""
        store = PartStore({name: parts.part(name) for name in new.parts()})
        if self.base and new.turbine in self._unchanged:
            del self._unchanged[new.turbine]
            new = _combine(self.base.spec(new.turbine), new)
            store.copy_from(self.base, set(new.parts()) - store.contents.keys())
        for blade in new.blades:
            check_blade_name(new, blade.name)
        self._writer.add_turbine(new, store)

    def finish(self) -> str:
        """Puts the bundle in place, and returns its id."""
        if self.base:
            for turbine in self._unchanged:
                self._writer.add_turbine(self.base.spec(turbine), self.base)
        return self._writer.finish()


@contextmanager
def new_bundle(
    out: Path, add_to: Path | None, recipe: str, rename: bool = False
) -> Iterator[NewBundle]:
    """It keeps the name of its base's recipe, unless `rename`."""
    with ExitStack() as stack:
        base = stack.enter_context(Bundle.open(add_to)) if add_to else None
        name = base.manifest.recipe if base and not rename else recipe
        yield NewBundle(stack.enter_context(BundleWriter(out, name)), base)


def refuse_losing(out: Path, turbine: str | None = None, blade: str | None = None) -> None:
    """Without --add-to, `out` may hold only what is replaced: risk models, or that blade."""
    try:
        with Bundle.open(out) as bundle:
            specs = [bundle.spec(name) for name in bundle.turbines]
    except InputError:
        return
    for spec in specs:
        others = [held for held in spec.blades if (spec.turbine, held.name) != (turbine, blade)]
        if spec.monitors or others or (blade and spec.risk):
            raise InputError(
                f"{out} holds monitors or other models, which would be lost. To keep them, pass "
                f"--add-to {out}; otherwise give another --out."
            )


def check_blade_name(spec: TurbineSpec, blade: str) -> None:
    if blade == "risk" or any(monitor.name == blade for monitor in spec.monitors):
        raise InputError(f"{blade!r} names another alarm of {spec.turbine}. Change --blade.")


def _combine(old: TurbineSpec, new: TurbineSpec) -> TurbineSpec:
    kept = old.model_copy(update={"risk": None}) if new.risk else old
    still_read = set((kept.model_copy(update={"monitors": []}) if new.monitors else kept).signals())
    aliases = {header: to for header, to in old.aliases.items() if to.signal in still_read}
    for header, known in aliases.items():
        own = new.aliases.get(header)
        meaning = (own.signal, own.scale, own.offset) if own else (header, 1.0, 0.0)
        if (own or header in new.signals()) and meaning != (
            known.signal,
            known.scale,
            known.offset,
        ):
            raise InputError(
                f"{new.turbine}, column {header!r}: the bundle's other models read it as "
                f"{known.signal}, and the new ones otherwise. Pass the --columns that they were "
                "trained with."
            )
    base, other = (new, old) if new.monitors else (old, new)
    changes: dict[str, Any] = {
        "aliases": new.aliases | aliases,
        "file_columns": base.file_columns or other.file_columns,
        "risk": new.risk or old.risk,
        "blades": list({blade.name: blade for blade in (*old.blades, *new.blades)}.values()),
    }
    return base.model_copy(update=changes)
