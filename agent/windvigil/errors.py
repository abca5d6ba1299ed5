"""Failures that are told to the user in a sentence. Any other exception is our bug."""

from pydantic import ValidationError


class WindvigilError(Exception):
    """The work could not be done. Exit status 1."""

    exit_status = 1


class InputError(WindvigilError):
    """Bad input or usage. The message names the place, the cause and the fix. Exit status 2."""

    exit_status = 2


def explain(error: ValidationError, most: int = 5) -> str:
    """Pydantic's findings on one line, without the offending values: they may be secrets."""
    findings = []
    for finding in error.errors(include_input=False, include_url=False)[:most]:
        place = ".".join(str(step) for step in finding["loc"])
        unknown = finding["type"] in ("extra_forbidden", "unexpected_keyword_argument")
        cause = "unknown setting" if unknown else finding["msg"].removeprefix("Value error, ")
        findings.append(f"{place}: {cause}" if place else cause)
    return "; ".join(findings)
