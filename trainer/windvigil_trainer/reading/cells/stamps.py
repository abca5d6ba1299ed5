"""A column of timestamps, read as far as it can be without knowing the zone or the date order."""

from collections.abc import Callable

import polars as pl

from windvigil.times import DAY
from windvigil_trainer.reading.cells.dates import CLOCK, parse_clock, parse_day

DAY_MS = DAY * 1000
_EXCEL_DAYS_TO_1970 = 25_569
_YEARS_1980_TO_2100 = (315_532_800, 4_102_444_800)

# Times written without colons, such as 20170810T001000Z and 10.08.2017 00.10, get them.
_PACKED = r"^((?:19|20)\d\d[01]\d[0-3]\d)[T _-]?([0-2]\d)([0-5]\d)"
_WITHOUT_COLONS = {
    _PACKED + r"([0-5]\d)(Z|[-+]\d+|\.0)?$": "${1} ${2}:${3}:${4}${5}",
    _PACKED + r"(Z|[-+]\d+)?(?:\.0)?$": "${1} ${2}:${3}${4}",
    r"^(\d+\D\d+\D\d+)[T _-](\d\d?)[-._h ]?(\d\d)[-._ ]?(\d\d)$": "${1} ${2}:${3}:${4}",
    r"^(\d+\D\d+\D\d+)[T _-](\d\d?)[-._h ]?(\d\d)$": "${1} ${2}:${3}",
}
_SCHEMA = {
    "day_first": pl.Int64,
    "month_first": pl.Int64,
    "order_matters": pl.Boolean,
    "short_year": pl.Boolean,
    "milliseconds": pl.Int64,
    "offset_seconds": pl.Int64,
}


def parse_stamps(
    cells: pl.Series, time_of_day: pl.Series | None = None, time_format: str | None = None
) -> pl.DataFrame:
    """The fields of dates.Day and dates.Clock for each cell, and its `text` for messages."""
    if time_format and not cells.dtype.is_temporal():
        text = as_text(cells)
        if time_of_day is not None:
            text, time_of_day = text + " " + as_text(time_of_day), None
        stamps = _from_datetimes(text.str.to_datetime(time_format, strict=False))
    elif cells.dtype in (pl.Datetime, pl.Date):
        stamps, text = _from_datetimes(cells), cells
    else:
        text = as_text(cells)
        stamps = _from_text(text)
    if time_of_day is not None:
        clocks = _each(_clock_text(time_of_day), parse_clock, "milliseconds", "offset_seconds")
        stamps = stamps.with_columns(clocks)
    return stamps.with_columns(text=text)


def as_text(cells: pl.Series) -> pl.Series:
    if cells.dtype == pl.Duration:
        cells = cells.dt.total_milliseconds() / DAY_MS
    return cells.cast(pl.String).str.strip_chars(" \t\n\"'\xa0\ufeff")


def _from_datetimes(cells: pl.Series) -> pl.DataFrame:
    aware = isinstance(cells.dtype, pl.Datetime) and cells.dtype.time_zone is not None
    return _from_instants(cells.dt.epoch("ms"), pl.lit(0 if aware else None))


def _from_instants(milliseconds: pl.Series, offset: pl.Expr | pl.Series) -> pl.DataFrame:
    instant = pl.col("instant")
    return (
        milliseconds.to_frame("instant")
        .select(
            day_first=instant // DAY_MS,
            month_first=instant // DAY_MS,
            order_matters=instant.is_null() & False,
            short_year=instant.is_null() & False,
            milliseconds=instant % DAY_MS,
            offset_seconds=offset,
        )
        .cast(pl.Schema(_SCHEMA))
    )


def _from_text(text: pl.Series) -> pl.DataFrame:
    if text.str.contains(r"[^\x00-\x7f]").any():
        text = text.str.normalize("NFKC")
    if not text.str.contains(":", literal=True).all():
        for pattern, with_colons in _WITHOUT_COLONS.items():
            text = text.str.replace(pattern, with_colons)
    text = text.str.replace(r"(\d{4}):(\d\d:)", "${1} ${2}")  # SAS: 13AUG2017:14:10:00
    numbers = text.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
    counted = _from_numbers(numbers)
    is_counted = counted["day_first"].is_not_null()
    text = text.zip_with(~is_counted, text.clear(len(text)))
    # A year has few distinct dates and times of day, so Python can afford to read each once.
    days = _each(text.str.replace(CLOCK, " "), parse_day, *list(_SCHEMA)[:4])
    clocks = _each(text.str.extract(CLOCK, 0).fill_null("0:00"), parse_clock, *list(_SCHEMA)[4:])
    written = days.hstack(clocks)
    return pl.DataFrame(counted[name].zip_with(is_counted, written[name]) for name in _SCHEMA)


def _from_numbers(numbers: pl.Series) -> pl.DataFrame:
    """Excel's serial days, which are wall-clock time, or an epoch in s, ms, µs or ns."""
    number = pl.col("number")
    earliest, latest = _YEARS_1980_TO_2100
    serial_seconds = ((number - _EXCEL_DAYS_TO_1970) * DAY).round()
    is_serial = serial_seconds.is_between(earliest, latest)
    epochs = [
        pl.when((number / ticks).is_between(earliest, latest)).then(number * (1000 / ticks))
        for ticks in (1.0, 1e3, 1e6, 1e9)
    ]
    read = numbers.to_frame("number").select(
        instant=pl.coalesce(pl.when(is_serial).then(serial_seconds * 1000), *epochs).round(),
        offset=pl.when(~is_serial).then(0),
    )
    return _from_instants(read["instant"].cast(pl.Int64), read["offset"])


def _clock_text(cells: pl.Series) -> pl.Series:
    """A time of day may also be a fraction of a day, or 0010 or 001000 without colons."""
    text = as_text(cells)
    numbers = text.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
    if numbers.null_count() == len(numbers) or text.str.contains(":").any():
        return text.str.replace(r"^(\d\d?)\.(\d\d)\.", "${1}:${2}:").str.extract(CLOCK, 0)
    if numbers.is_between(0, 1).all():
        seconds = (numbers * DAY).round().cast(pl.Int64, strict=False)
        digits = seconds // 3600 * 10_000 + seconds // 60 % 60 * 100 + seconds % 60
    else:
        digits = text.str.replace(r"^(\d\d?)[.,](\d\d)$", "${1}${2}").cast(pl.Int64, strict=False)
        digits = (
            digits
            if (text.str.len_chars() > 4).any() and not text.str.contains("[.,]").any()
            else digits * 100
        )
    padded = digits.cast(pl.String).str.zfill(6)
    return padded.str.replace(r"^(\d\d)(\d\d)(\d\d)$", "${1}:${2}:${3}")


def _each(
    text: pl.Series, parse: Callable[[str], tuple[object, ...]], *fields: str
) -> pl.DataFrame:
    spellings = text.drop_nulls().unique()
    schema = {field: _SCHEMA[field] for field in fields}
    parsed = pl.DataFrame([tuple(parse(s)) for s in spellings], schema=schema, orient="row")
    lookup = parsed.with_columns(spelling=spellings)
    joined = text.to_frame("spelling").join(lookup, "spelling", "left", maintain_order="left")
    return joined.drop("spelling")
