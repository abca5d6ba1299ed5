"""A column map: which of an export's columns hold which signal, and in what unit."""

import re
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StringConstraints,
    ValidationError,
    model_validator,
)

from windvigil.errors import InputError, explain
from windvigil.ingest.patterns import compile_tag
from windvigil.signals import Alias, describe_signal
from windvigil.times import DAY
from windvigil.toml_files import read_toml
from windvigil_trainer.reading.cells.units import conversion, known_unit, suits
from windvigil_trainer.reading.cells.zones import find_zone
from windvigil_trainer.reading.tables.decoding import decode_bytes
from windvigil_trainer.shipped import shipped_folder

DateOrder = Literal["day-first", "month-first"]


def _listed(value: object) -> object:
    return [value] if isinstance(value, str) else value


Headers = Annotated[tuple[str, ...], BeforeValidator(_listed)]
"""One header, or several of which the first that a file has is used."""


class Source(BaseModel):
    """Where one signal comes from. In TOML, a bare header stands for `{column = "..."}`.

    `otherwise` is a second choice with a unit of its own.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    column: Headers = Field(min_length=1)
    unit: str = ""
    rated: float | None = Field(default=None, gt=0)
    scale: float = 1.0
    offset: float = 0.0
    otherwise: "Source | None" = None

    @model_validator(mode="before")
    @classmethod
    def _from_header(cls, value: object) -> object:
        return {"column": value} if isinstance(value, str | list) else value

    @classmethod
    def from_alias(cls, header: str, alias: Alias) -> Self:
        if suits(alias.signal, alias.unit):
            by_unit = cls(column=(header,), unit=alias.unit)
            if by_unit.alias(alias.signal) == alias:
                return by_unit
        if (alias.scale, alias.offset) == (1, 0):
            return cls(column=(header,))
        unit = describe_signal(alias.signal).unit
        return cls(column=(header,), unit=unit, scale=alias.scale, offset=alias.offset)

    def choices(self) -> list["Source"]:
        return [self, *(self.otherwise.choices() if self.otherwise else ())]

    def alias(self, signal: str, unit_in_file: str = "") -> Alias:
        """`scale` and `offset` apply first, and give a value in `unit`."""
        unit = self.unit or unit_in_file
        scale, offset = conversion(signal, unit, self.rated)
        return Alias(
            signal=signal,
            unit=known_unit(unit) or unit or describe_signal(signal).unit,
            scale=self.scale * scale,
            offset=self.offset * scale + offset,
        )


def _as_texts(value: object) -> object:
    values = value if isinstance(value, list | tuple) else [value]
    return [str(each) if isinstance(each, int) else each for each in values]


Cells = Annotated[tuple[str, ...], BeforeValidator(_as_texts)]
"""Words or codes that a column holds."""


class _LogColumns(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    turbine: Headers = ()
    time_format: str | None = None


class StatusLogColumns(_LogColumns):
    """`[columns.status_log]`. `stopped` or `running` lists statuses, and the rest are the other."""

    start: Headers = ()
    end: Headers = ()
    duration: Headers = ()
    status: Headers = ()
    reason: Headers = ()
    stopped: Cells = ()
    running: Cells = ()


class FailureLogColumns(_LogColumns):
    """`[columns.failure_log]`. `components` turns the log's own words into components."""

    component: Headers = ()
    time: Headers = ()
    remark: Headers = ()
    kind: Headers = ()
    components: dict[str, str] = {}


class ColumnMap(BaseModel):
    """The `[columns]` table of a recipe. A bare name, `columns = "edp"`, is that shipped map."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    name: str = "custom"
    recognised_by: Headers = ()
    time: Headers = ()
    time_of_day: Headers = ()
    time_format: str | None = None
    turbine: Headers = ()
    turbine_in_file_name: str | None = None
    timezone: str | None = None
    date_order: DateOrder | None = None
    stamped_at: Literal["start", "end"] = "start"
    tag: Headers = ()
    value: Headers = ()
    quality: Headers = ()
    good_quality: Cells = ()
    tag_pattern: str | None = None
    hold_seconds: float | None = Field(default=None, gt=0, le=30 * DAY)
    status_log: StatusLogColumns | None = None
    failure_log: FailureLogColumns | None = None
    partial: bool = False
    other_temperatures: Headers = ()
    missing: tuple[float, ...] = ()
    signals: dict[Annotated[str, StringConstraints(pattern=r"^[a-z][a-z0-9_]*$")], Source] = {}

    @model_validator(mode="before")
    @classmethod
    def _extend(cls, value: Any) -> Any:
        if isinstance(value, str):
            value = {"extends": value}
        if not isinstance(value, dict) or "extends" not in value:
            return value
        own = dict(value)
        name = own.pop("extends")
        if not isinstance(name, str) or name not in shipped_maps():
            raise ValueError(f"{name!r} is not one of the maps {', '.join(shipped_maps())}")
        base = shipped_maps()[name].model_dump()
        if isinstance(own.get("signals"), dict):
            own["signals"] = base["signals"] | own["signals"]
        return base | own

    @model_validator(mode="after")
    def _check(self) -> Self:
        for signal, source in self.signals.items():
            if signal in ("time", "turbine"):
                raise ValueError(f"{signal} is no signal; move it up, under [columns]")
            for choice in source.choices():
                choice.alias(signal)
        if self.timezone and find_zone(self.timezone) is None:
            raise ValueError("timezone must be a name like Europe/Paris or an offset like +01:00")
        if self.tag_pattern:
            compile_tag(self.tag_pattern)
        try:
            re.compile(self.turbine_in_file_name or "")
        except re.error as error:
            raise ValueError(f"turbine_in_file_name is no regular expression: {error}") from None
        return self

    @classmethod
    def from_aliases(cls, aliases: Mapping[str, Alias]) -> Self:
        """The map that a bundle remembers from its training."""
        sources: dict[str, Source] = {}
        for header, alias in aliases.items():
            source = Source.from_alias(header, alias)
            known = sources.setdefault(alias.signal, source)
            if known is not source and known.alias(alias.signal) == source.alias(alias.signal):
                sources[alias.signal] = known.model_copy(update={"column": (*known.column, header)})
        return cls.model_construct(name="bundle", signals=sources)


@cache
def shipped_maps() -> dict[str, ColumnMap]:
    return {path.stem: _read_map(path) for path in sorted(shipped_folder("columns").glob("*.toml"))}


def load_column_map(name_or_file: str) -> ColumnMap:
    """A shipped map by name, or the `[columns]` table of a TOML file, which may be a recipe."""
    if name_or_file in shipped_maps():
        return shipped_maps()[name_or_file]
    if not Path(name_or_file).is_file():
        raise InputError(
            f"--columns {name_or_file}: no such file or map. "
            f"Give a TOML file or one of {', '.join(shipped_maps())}."
        )
    return _read_map(Path(name_or_file))


def _read_map(path: Path) -> ColumnMap:
    document = read_toml(path, decode_bytes)
    if "columns" not in document:
        raise InputError(
            f"{path} has no [columns] table. `windvigil inspect DATA --write-recipe FILE` "
            "writes one to start from."
        )
    table = document["columns"]
    try:
        return ColumnMap.model_validate(
            {"name": path.stem} | table if isinstance(table, dict) else table
        )
    except ValidationError as error:
        raise InputError(f"{path}, [columns]: {explain(error)}.") from None
