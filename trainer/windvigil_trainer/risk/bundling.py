"""Writes a risk model into a bundle of its own, or beside the monitors of another."""

from collections.abc import Sequence
from pathlib import Path

from windvigil.bundle.archive import Bundle
from windvigil.bundle.manifest import TurbineSpec
from windvigil.bundle.risk_spec import RiskSpec
from windvigil.bundle.writer import BundleWriter, PartStore
from windvigil.errors import InputError
from windvigil_trainer.reading import ColumnMap
from windvigil_trainer.risk.history import TurbineSteps


def write_turbines(
    writer: BundleWriter,
    risk: RiskSpec,
    risk_parts: PartStore,
    turbines: Sequence[TurbineSteps],
    columns: ColumnMap | None,
    base: Bundle | None,
) -> None:
    """The turbines get `risk` in place of any earlier risk model; all else in `base` is kept."""
    trained = {turbine.turbine: turbine for turbine in turbines}
    for name in sorted({*trained, *(base.turbines if base else ())}):
        parts, spec = PartStore(dict(risk_parts.contents)), TurbineSpec(turbine=name)
        if base is not None and name in base.turbines:
            spec = base.spec(name)
            parts.copy_from(base, spec.parts())
        if name in trained:
            spec = _with_risk(spec, risk, trained[name], columns)
        writer.add_turbine(spec, parts)


def _with_risk(
    spec: TurbineSpec, risk: RiskSpec, turbine: TurbineSteps, columns: ColumnMap | None
) -> TurbineSpec:
    read = set(risk.signals())
    aliases = {header: to for header, to in turbine.aliases.items() if to.signal in read}
    kept = spec.aliases if spec.monitors else {}
    for header, known in kept.items():
        own = aliases.get(header)
        meaning = (own.signal, own.scale, own.offset) if own else (header, 1.0, 0.0)
        if (own or header in read) and meaning != (known.signal, known.scale, known.offset):
            raise InputError(
                f"{spec.turbine}, column {header!r}: the bundle's monitors read it as "
                f"{known.signal}, and the risk model otherwise. Pass the --columns that the "
                "monitors were trained with."
            )
    own_columns = columns.model_dump(mode="json", exclude={"name"}) if columns else None
    changes = {"aliases": aliases | kept, "file_columns": spec.file_columns or own_columns}
    return spec.model_copy(update={"risk": risk, **changes})


def refuse_losing_monitors(out: Path) -> None:
    if _holds_more_than_risk(out):
        raise InputError(
            f"{out} holds monitors, which would be lost. Pass --add-to {out} to keep them beside "
            "the risk model, or choose another --out."
        )


def _holds_more_than_risk(path: Path) -> bool:
    try:
        with Bundle.open(path) as bundle:
            return any(spec.monitors or spec.blades for spec in map(bundle.spec, bundle.turbines))
    except InputError:
        return False
