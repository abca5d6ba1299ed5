"""The flags that say how to read data files. Here because `inspect` is in the base install."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from typing import Annotated, Any

import typer


class DateOrderFlag(Enum):
    DAY_FIRST = "day-first"
    MONTH_FIRST = "month-first"


class DecimalFlag(Enum):
    POINT = "point"
    COMMA = "comma"


@dataclass(frozen=True, slots=True)
class ReadingFlags:
    columns: Annotated[
        str | None,
        typer.Option(
            "--columns",
            metavar="NAME|FILE",
            help="A column map, or a recipe that holds one. Known exports need none.",
        ),
    ] = None
    timezone: Annotated[
        str | None,
        typer.Option(
            "--timezone",
            metavar="ZONE",
            help="The zone of times that name none, such as Europe/Paris or +01:00.",
        ),
    ] = None
    date_order: Annotated[
        DateOrderFlag | None, typer.Option("--date-order", help="How to read 03/04/2017.")
    ] = None
    turbine: Annotated[
        list[str] | None,
        typer.Option(
            "--turbine",
            metavar="NAME",
            help="Only this turbine (repeatable). Also names the turbine of files that name none.",
        ),
    ] = None
    encoding: Annotated[
        str | None,
        typer.Option("--encoding", metavar="NAME", help="The text encoding, such as shift_jis."),
    ] = None
    decimal: Annotated[
        DecimalFlag | None, typer.Option("--decimal", help="The decimal mark in 1,234 or 1.234.")
    ] = None


def with_reading_flags(
    command: Callable[..., None], convert: Callable[[ReadingFlags], object] = lambda flags: flags
) -> Callable[..., None]:
    """Shows Typer the flags in place of the parameter `reading`, which gets them converted."""
    flags = [
        flag.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for flag in inspect.signature(ReadingFlags).parameters.values()
    ]
    signature = inspect.signature(command, eval_str=True)
    parameters = [p for p in signature.parameters.values() if p.name != "reading"] + flags

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        given = ReadingFlags(**{flag.name: arguments.pop(flag.name) for flag in flags})
        command(**arguments, reading=convert(given))

    run.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run
