"""Sample time: whole seconds since 1970, in UTC."""

from datetime import UTC, datetime, timedelta

from windvigil.errors import InputError

MINUTE = 60
HOUR = 3600
DAY = 86_400
YEAR = 31_557_600
ROW_SECONDS = 10 * MINUTE

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def format_time(seconds: float) -> str:
    """The form used on the wire: 2017-10-12T09:40:00Z."""
    return (_EPOCH + timedelta(seconds=int(seconds))).isoformat().replace("+00:00", "Z")


def parse_time(text: str) -> int:
    """Reads ISO 8601, as UTC when it has no offset. Raises ValueError otherwise."""
    moment = datetime.fromisoformat(text.strip())
    return int((moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp())


def parse_time_flag(flag: str, text: str | None) -> int | None:
    if text is None:
        return None
    try:
        return parse_time(text)
    except ValueError:
        raise InputError(
            f"{flag} {text!r} is not a time. Write it as 2017-01-31 or 2017-01-31T12:00:00Z."
        ) from None


def parse_period(start: str | None, end: str | None) -> tuple[int | None, int | None]:
    """Reads --from (inclusive) and --until (exclusive)."""
    first, last = parse_time_flag("--from", start), parse_time_flag("--until", end)
    if first is not None and last is not None and first >= last:
        raise InputError(f"--from {start} is not before --until {end}. Swap or widen them.")
    return first, last
